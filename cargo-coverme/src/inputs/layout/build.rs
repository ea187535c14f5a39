//! Works out a function's search space from its signature and its contract.

use super::declared::{blame_field, is_counted};
use super::{Argument, Buffer, Cell, DEFAULT_LENGTH, Layout, Length, NULL, Obstacle};
use crate::driver::exchange::RAW_BYTES;
use crate::engine::{Axis, Number, Rank};
use crate::inputs::built::{Driven, SLOT};
use crate::inputs::contract::{Contract, Range, Rules};
use crate::inputs::scalar::Scalar;
use crate::inputs::shape::{Leaf, MAX_NUMBERS, Shape};
use crate::program::{Kind, Parameter, Signature, Type};
use crate::tree::{Node, Pool};

/// The largest size that every vector and every matrix can have.
const MAX_SHARED_SIZE: u64 = 5;

/// What a pointer or a slice refers to.
struct Referent<'a> {
    element: &'a Type,
    is_single: bool,
    is_writable: bool,
    slice: Option<(usize, usize)>,
}

fn referent(declared: &Type) -> Option<Referent<'_>> {
    match &declared.kind {
        Kind::Pointer { element, single, writable } => {
            Some(Referent { element, is_single: *single, is_writable: *writable, slice: None })
        }
        Kind::Struct { fields, .. }
            if ["&[", "&mut ["].iter().any(|p| declared.name.starts_with(p)) =>
        {
            let [data, length] = &fields[..] else { return None };
            let is_writable = declared.name.starts_with("&mut");
            let slice = Some((data.offset, length.offset));
            Some(Referent { is_writable, slice, is_single: false, ..referent(&data.declared)? })
        }
        _ => None,
    }
}

fn name_of(parameter: &Parameter, index: usize) -> String {
    if parameter.name.is_empty() { format!("arg{index}") } else { parameter.name.clone() }
}

pub(super) fn names(signature: &Signature) -> impl Iterator<Item = String> {
    signature.parameters.iter().enumerate().flat_map(|(index, parameter)| {
        let declared = referent(&parameter.declared).map_or(&parameter.declared, |r| r.element);
        let leaves = Shape::of(declared, true).map(|shape| shape.leaves()).unwrap_or_default();
        let paths = leaves.into_iter().map(|leaf| leaf.path).chain([String::new()]);
        paths.map(move |path| name_of(parameter, index) + &path)
    })
}

pub(super) fn layout(signature: &Signature, contract: &Contract) -> Result<Layout, Obstacle> {
    if let Some(obstacle) = &signature.obstacle {
        return Err(Obstacle::Unsupported(obstacle.clone()));
    }
    let mut layout = Layout {
        frame_size: signature.frame_size,
        result: signature.result.as_ref().and_then(|result| Shape::of(result, true).ok()),
        result_size: signature.result.as_ref().map_or(0, |result| result.size),
        ..Layout::default()
    };
    // Buffers come second, since their lengths may be other arguments.
    let mut order: Vec<_> = signature.parameters.iter().enumerate().collect();
    order.sort_by_key(|(_, parameter)| referent(&parameter.declared).is_some());
    for &(index, parameter) in &order {
        let name = name_of(parameter, index);
        let argument =
            argument(&mut layout, &name, (parameter, is_counted(signature, index)), contract)
                .map_err(|fault| about(&name, fault))?;
        layout.arguments.push(argument);
    }
    let mut numbered: Vec<_> = order.iter().map(|pair| pair.0).zip(layout.arguments).collect();
    numbered.sort_by_key(|pair| pair.0);
    layout.arguments = numbered.into_iter().map(|pair| pair.1).collect();
    for (argument, parameter) in layout.arguments.iter_mut().zip(&signature.parameters) {
        let rules = contract.args.get(&argument.name).cloned().unwrap_or_default();
        let is_pointer = matches!(parameter.declared.kind, Kind::Pointer { single: false, .. });
        // A contract that describes the buffer promises that there is one.
        let is_described = rules.length.is_some() || rules.values.is_some();
        if rules.null.unwrap_or(parameter.tests_null && is_pointer && !is_described) {
            let Some(buffer) = argument.buffer.as_mut().filter(|_| is_pointer) else {
                let fault = Obstacle::Contract("only a pointer can be null".to_owned());
                return Err(about(&argument.name, fault));
            };
            buffer.null_axis = Some(layout.axes.len());
            layout.axes.push(Axis::unsigned(0, 1));
        }
    }
    Ok(layout)
}

fn about(name: &str, fault: Obstacle) -> Obstacle {
    match fault {
        Obstacle::Unsupported(why) => Obstacle::Unsupported(format!("`{name}`: {why}")),
        Obstacle::Contract(why) => Obstacle::Contract(format!("`{name}`: {why}")),
    }
}

/// Arguments that are plain numbers are laid out as for the pass's own thunk, so that contracts,
/// reports and proofs treat them alike with and without a driver. Others are built from slots.
pub(super) fn driven(
    signature: &Signature,
    contract: &Contract,
    driven: &Driven,
) -> Result<Layout, Obstacle> {
    let call = driven.call();
    // A contract on the fields of a struct says that any such numbers make one.
    let is_described = |(name, rules): (&String, &Rules)| {
        let is_of_field = names(signature).any(|own| own == *name)
            && !built_names(driven).any(|own| own == *name);
        is_of_field || rules.length.is_some() || rules.values.is_some()
    };
    if driven.objects.is_some() && contract.args.iter().any(is_described) {
        match layout(signature, contract) {
            Err(Obstacle::Unsupported(_)) => {}
            plain => return plain,
        }
    }
    let is_plain = call.is_plain && signature.parameters.len() == call.parameters.len();
    match is_plain.then(|| layout(signature, contract)) {
        None | Some(Err(Obstacle::Unsupported(_))) => {}
        Some(plain) => {
            let plain = plain?;
            let result =
                plain.result.filter(|_| plain.result_size <= RAW_BYTES && !call.is_drained);
            let result_size = result.as_ref().map_or(0, |result| result.size);
            return Ok(Layout { result, result_size, driven: Some(driven.clone()), ..plain });
        }
    }
    let mut layout = Layout { driven: Some(driven.clone()), is_built: true, ..Layout::default() };
    for parameter in &call.parameters {
        let (name, offset) = (parameter.name.clone(), layout.frame_size);
        let shape = Shape::of_built(&parameter.declared, driven.built(parameter.tree));
        let rules = contract.args.get(&name).cloned().unwrap_or_default();
        if rules.length.is_some() && driven.objects.is_none() {
            return Err(about(
                &name,
                Obstacle::Contract("an argument that is built takes no `length`".to_owned()),
            ));
        }
        let mut cells = cells(&mut layout, &name, (&shape, 1), false, contract)
            .map_err(|fault| about(&name, fault))?;
        let size = driven.plan.forest.size(parameter.tree);
        if rules.null == Some(false) && is_nullable(driven.plan.forest.node(parameter.tree)) {
            cells[size.starts().get(Pool::Choices)].source = Err(0);
        }
        layout.frame_size += shape.size;
        layout.arguments.push(Argument {
            name,
            offset,
            shape,
            is_promoted: false,
            buffer: None,
            cells,
        });
    }
    let cells = layout.arguments.iter_mut().flat_map(|argument| &mut argument.cells);
    let sizes = cells.filter(|cell| is_size(&cell.scalar));
    if sizes.map(|cell| cell.shared = Some(layout.axes.len())).count() > 0 {
        layout.axes.push(Axis::unsigned(1, MAX_SHARED_SIZE));
    }
    Ok(layout)
}

fn is_size(slot: &Scalar) -> bool {
    matches!(slot, Scalar::Enum { bytes: SLOT, .. })
}

fn is_nullable(node: &Node) -> bool {
    matches!(node, Node::Choice(alternatives) if alternatives.iter().any(|each| each.0 == NULL))
}

/// As [`names`], for the arguments that a driver builds.
pub(super) fn built_names(driven: &Driven) -> impl Iterator<Item = String> {
    driven.call().parameters.iter().flat_map(|parameter| {
        let slots = driven.plan.forest.slots(parameter.tree);
        let paths = slots.iter().map(|slot| &*slot.path).chain([""]);
        paths.map(|path| parameter.name.clone() + path).collect::<Vec<_>>()
    })
}

fn argument(
    layout: &mut Layout,
    name: &str,
    (parameter, is_counted): (&Parameter, bool),
    contract: &Contract,
) -> Result<Argument, Obstacle> {
    let rules = contract.args.get(name).cloned().unwrap_or_default();
    let referent = referent(&parameter.declared);
    let declared = referent.as_ref().map_or(&parameter.declared, |referent| referent.element);
    let shape = Shape::of(declared, false)
        .map_err(|why| Obstacle::Unsupported(blame_field(declared, name).unwrap_or(why)))?;
    let buffer = referent
        .map(|r| buffer(layout, (parameter, is_counted), &r, &shape, &rules))
        .transpose()?;
    if buffer.is_none() && rules.length.is_some() {
        return Err(Obstacle::Contract("only a pointer or a slice has a length".to_owned()));
    }
    let is_output = parameter.unread && buffer.as_ref().is_some_and(|b| b.slice.is_none());
    let count = buffer.as_ref().map_or(1, |buffer| buffer.capacity);
    let cells = cells(layout, name, (&shape, count), is_output, contract)?;
    Ok(Argument {
        name: name.to_owned(),
        offset: parameter.offset,
        shape,
        is_promoted: parameter.promoted,
        buffer,
        cells,
    })
}

/// The numbers of `count` values of one shape, each with its axes or its fixed value.
fn cells(
    layout: &mut Layout,
    name: &str,
    (shape, count): (&Shape, usize),
    is_output: bool,
    contract: &Contract,
) -> Result<Vec<Cell>, Obstacle> {
    let (rules, leaves) = (contract.args.get(name).cloned().unwrap_or_default(), shape.leaves());
    let numbers = leaves.len().saturating_mul(count);
    if numbers.saturating_add(layout.axes.len()) > MAX_NUMBERS {
        let fault =
            format!("the arguments would hold more than the limit of {MAX_NUMBERS} numbers");
        let is_asked = rules.length.is_some() || rules.values.is_some();
        return Err(if is_asked {
            Obstacle::Contract(fault)
        } else {
            Obstacle::Unsupported(fault)
        });
    }
    if rules.values.as_ref().is_some_and(|values| values.len() != numbers) {
        return Err(Obstacle::Contract(format!("`values` must list {numbers} numbers")));
    }
    let mut cells = Vec::new();
    for (index, leaf) in leaves.iter().cycle().take(numbers).enumerate() {
        let has_rules = !contract.args.is_empty();
        let named = has_rules.then(|| contract.args.get(&format!("{name}{}", leaf.path))).flatten();
        let own = named.unwrap_or(&rules);
        // A size that has a rule of its own is an integer like any other.
        let is_ruled = shape.built().is_some()
            && is_size(&leaf.scalar)
            && named.is_some_and(|own| own.range.is_some() || own.value.is_some())
            && (leaves.len() == 1 || !leaf.path.is_empty());
        let integer = Scalar::Integer { signed: false, bytes: SLOT };
        let whole = is_ruled.then(|| Leaf { scalar: integer, ..leaf.clone() });
        let leaf = whole.as_ref().unwrap_or(leaf);
        // A rule for the numbers of a built value is not for its choice of constructor.
        let is_choice = shape.built().is_some() && matches!(leaf.scalar, Scalar::Enum { .. });
        let own = if is_choice { &Rules::default() } else { own };
        let finite = own.finite.or(rules.finite).or(contract.finite) == Some(true);
        let listed = rules.values.as_ref().map(|values| &values[index]);
        let source = match listed.or(own.value.as_ref()) {
            Some(literal) => Err(leaf.scalar.parse(&literal.0).ok_or_else(|| {
                Obstacle::Contract(format!(
                    "`{}` is not a value of type {}",
                    literal.0,
                    leaf.scalar.kind()
                ))
            })?),
            None => source(layout, leaf, own.range.as_ref(), finite, is_output)?,
        };
        let offset = index / leaves.len() * shape.size + leaf.offset;
        cells.push(Cell { offset, scalar: leaf.scalar.clone(), source, shared: None });
    }
    Ok(cells)
}

fn source(
    layout: &mut Layout,
    leaf: &Leaf,
    range: Option<&Range>,
    finite: bool,
    is_output: bool,
) -> Result<Result<usize, u128>, Obstacle> {
    let axes = range.map_or_else(|| Ok(leaf.scalar.axes()), |range| range.restrict(&leaf.scalar));
    let mut axes = axes.map_err(Obstacle::Contract)?;
    if finite {
        axes[0] = axes[0].finite();
    }
    if is_output {
        let zero: Vec<Rank> = axes.iter().map(|axis| axis.nearest(0.0)).collect();
        return Ok(Err(leaf.scalar.encode(&zero)));
    }
    layout.axes.extend(&axes);
    Ok(Ok(layout.axes.len() - axes.len()))
}

fn buffer(
    layout: &mut Layout,
    (parameter, is_counted): (&Parameter, bool),
    referent: &Referent<'_>,
    element: &Shape,
    rules: &Rules,
) -> Result<Buffer, Obstacle> {
    let per_element = element.leaves().len().max(1);
    let listed = rules.values.as_ref().map(|values| (values.len() / per_element).to_string());
    let stated = rules.length.as_ref().map(|literal| literal.0.clone()).or(listed);
    let (mut is_guessed, mut former_capacity) = (false, None);
    let (length, capacity) = match stated {
        _ if referent.is_single => (Length::Fixed, 1),
        Some(text) => stated_length(layout, &text, referent).map_err(Obstacle::Contract)?,
        None if referent.slice.is_some() => free_length(layout, 0, DEFAULT_LENGTH),
        None if element.declared.ends_with("char") && !element.declared.contains("signed") => {
            return Err(Obstacle::Unsupported(
                "it looks like a string, and has no `length` contract".into(),
            ));
        }
        None => {
            let guess = if element.is_scalar() { DEFAULT_LENGTH } else { 1 };
            let known = parameter.extent.map(|bytes| bytes.div_ceil(element.size.max(1)).max(1));
            former_capacity = Some(known.unwrap_or(guess));
            let fits = |count: &usize| {
                count.saturating_mul(per_element)
                    <= MAX_NUMBERS.saturating_sub(layout.axes.len()) / 2
            };
            // Old code writes `x[1]` for an array of any length.
            let declared = parameter.length.filter(|count| *count > 1 && fits(count));
            let length = known.into_iter().chain(declared).min();
            is_guessed = length.is_none();
            let several = Some(DEFAULT_LENGTH).filter(|count| is_counted && fits(count));
            (Length::Fixed, length.or(several).unwrap_or(guess))
        }
    };
    let Referent { is_writable, slice, .. } = *referent;
    let declared = parameter.declared.name.clone();
    Ok(Buffer {
        declared,
        length,
        capacity,
        former_capacity,
        is_guessed,
        is_writable,
        slice,
        null_axis: None,
    })
}

fn free_length(layout: &mut Layout, least: usize, most: usize) -> (Length, usize) {
    layout.axes.push(Axis::unsigned(least as u64, most as u64));
    (Length::Axis(layout.axes.len() - 1, Number::Unsigned), most)
}

fn stated_length(
    layout: &mut Layout,
    text: &str,
    referent: &Referent<'_>,
) -> Result<(Length, usize), String> {
    if let Ok(count) = text.parse() {
        return Ok((Length::Fixed, count));
    }
    if text.contains("..") && referent.slice.is_some() {
        let (least, most) = text.parse::<Range>()?.integers();
        let count = |bound: i128| bound.clamp(0, u32::MAX.into()) as usize;
        return Ok(free_length(layout, count(least.min(most)), count(most)));
    }
    let holder = layout.arguments.iter().find(|argument| argument.name == text);
    match holder.map(|holder| (&holder.buffer, &holder.cells[..])) {
        Some((Some(other), _)) => Ok((other.length, other.capacity)),
        Some((None, [cell @ Cell { scalar: Scalar::Integer { bytes: ..=8, .. }, .. }])) => {
            let index = match cell.source {
                Ok(index) => index,
                Err(bits) => return Ok((Length::Fixed, bits as usize)),
            };
            let whole = cell.scalar.axes()[0];
            let axis = &mut layout.axes[index];
            axis.low = axis.nearest(0.0);
            if axis.high == whole.high {
                axis.high = axis.nearest(DEFAULT_LENGTH as f64);
            }
            let most = usize::try_from(axis.number.bits(axis.high) as i64);
            Ok((
                Length::Axis(index, axis.number),
                most.map_err(|_| format!("`{text}` is negative"))?,
            ))
        }
        _ => Err(format!("its length `{text}` is neither a count nor an integer parameter")),
    }
}
