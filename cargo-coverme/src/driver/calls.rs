//! Plans a call for every public function of a crate.

use std::collections::{BTreeSet, HashMap};

use super::exchange::MAX_PARAMETERS;
use super::instance::Instance;
use super::plan::{Call, Parameter, Passing, Source};
use super::readers::{Readers, Reading};
use super::strings;
use super::values::{DEPTH, Values};
use crate::conditions::Condition;
use crate::files;
use crate::interface::{Bindings, Function, Head, Index, Kind, Type, short};

/// With more generic functions than this, a crate is searched at `f64` alone.
const MAX_GENERIC_FOR_SINGLES: usize = 200;
/// Beyond this, the search would spread too thinly over the numbers of one call.
const MAX_SLOTS: usize = 1024;

/// For each generic parameter, the types that the user wants.
type Types = Vec<(String, Vec<String>)>;

/// What the user asks of the function with a given name.
#[derive(Clone, Copy)]
pub(crate) struct Wishes<'w> {
    pub types: &'w dyn Fn(&str) -> Types,
    pub conditions: &'w dyn Fn(&str) -> Vec<Condition>,
    /// Whether it may be searched.
    pub is_wanted: &'w dyn Fn(&str) -> bool,
}

pub(super) struct Planner<'a, 'v> {
    pub values: Values<'a, 'v>,
    pub readers: &'a Readers<'a>,
    pub wishes: Wishes<'a>,
    pub calls: Vec<Call>,
    pub uncalled: Vec<(Source, String)>,
}

/// The name that a function has in reports, apart from its generic arguments.
fn source(function: &Function) -> Source {
    let path = |named: &Type| named.path().map_or_else(|| short(named), String::from);
    let name = match (&function.owner, &function.of) {
        (Some(owner), Some(of)) => format!("<{} as {}>::{}", path(owner), path(of), function.path),
        (Some(owner), None) => format!("{}::{}", path(owner), function.path),
        (None, _) => function.path.clone(),
    };
    Source { name, file: function.file.clone(), line: function.line, last_line: function.last_line }
}

/// Whether a type is made only of numbers, in tuples, arrays, and structs with public fields.
/// Without `index`, no struct or enum is allowed.
fn is_plain(index: Option<&Index>, checked: &Type) -> bool {
    let all = |parts: &[Type]| parts.iter().all(|part| is_plain(index, part));
    match (&checked.head, index.and_then(|index| Some((index, &index.definition(checked)?.kind)))) {
        (Head::Primitive(name), _) => checked.is_float() || checked.is_integer() || name == "bool",
        (Head::Tuple, _) => all(&checked.args),
        (Head::Array, _) => all(&checked.args[..1]),
        (_, Some((index, Kind::Struct(fields)))) => {
            let types: Vec<Type> =
                index.fields(checked, fields).into_iter().map(|field| field.1).collect();
            !fields.is_sealed && all(&types)
        }
        (_, Some((_, Kind::Enum(variants)))) => {
            variants.len() > 1 && variants.iter().all(|v| v.1.public.is_empty() && !v.1.is_sealed)
        }
        _ => index.is_some() && matches!(checked.standard(), Some("PhantomData")),
    }
}

fn is_plain_parameter(index: Option<&Index>, parameter: &Type) -> bool {
    let inner = if parameter.is_reference() { &parameter.args[0] } else { parameter };
    is_plain(index, if inner.head == Head::Slice { &inner.args[0] } else { inner })
}

impl<'a> Planner<'a, '_> {
    pub fn plan_all(&mut self) {
        let index = self.values.index;
        let is_wanted = |f: &&Function| {
            !f.is_constant
                && !f.is_derived
                && f.of.as_ref().and_then(Type::standard) != Some("Drop")
        };
        let own: Vec<&Function> = index.functions[..index.own].iter().filter(is_wanted).collect();
        let generic =
            own.iter().filter(|f| f.generics.parameters.iter().any(|p| !p.is_anonymous)).count();
        let mut written = HashMap::new();
        for function in own {
            // The pass's own thunk serves such a function, and its tests are a table of numbers.
            let needs_no_driver = function.owner.is_none()
                && (self.wishes.conditions)(&source(function).name).is_empty()
                && function.generics.parameters.is_empty()
                && function.inputs.iter().all(|input| is_plain_parameter(None, &input.1))
                && is_plain(None, &function.output)
                && written
                    .entry(&function.file)
                    .or_insert_with(|| files::read_lines(&function.file))
                    .get((function.line as usize).wrapping_sub(1))
                    .is_some_and(|line| line.contains(&format!("fn {}", function.name())));
            let planned = match function {
                _ if needs_no_driver => Ok(()),
                Function { is_unsafe: true, .. } => Err("it is unsafe".to_owned()),
                Function { is_async: true, .. } => Err("it is async".to_owned()),
                _ => self.plan_instances(function, generic <= MAX_GENERIC_FOR_SINGLES),
            };
            self.uncalled.extend(planned.err().map(|why| (source(function), why)));
        }
    }

    fn plan_instances(&mut self, function: &'a Function, with_singles: bool) -> Result<(), String> {
        if let Some(wished) = self.wished(function)? {
            let planned: Vec<_> = wished.iter().map(|given| self.plan(function, given)).collect();
            let failures = planned.into_iter().filter_map(Result::err);
            self.uncalled.extend(
                failures
                    .map(|why| (source(function), format!("with its `instances` setting, {why}"))),
            );
            return Ok(());
        }
        let doubles = self.plan(function, &Bindings::new())?;
        let narrowed =
            |part: &Type| (part.as_primitive() == Some("f64")).then(|| Type::primitive("f32"));
        // Only where the float is itself a parameter, and not the element of an iterator.
        let named = function.generics.parameters.iter().filter(|p| !p.is_anonymous);
        let floats = named.filter_map(|p| Some((p.name.clone(), narrowed(doubles.get(&p.name)?)?)));
        let singles: Bindings = floats.collect();
        if with_singles && !singles.is_empty() {
            // Where it cannot be had, the instance at `f64` is enough.
            let _ = self.plan(function, &singles);
        }
        Ok(())
    }

    /// Every combination of the types that the settings give for the parameters of `function`.
    fn wished(&self, function: &Function) -> Result<Option<Vec<Bindings>>, String> {
        let mut wishes = (self.wishes.types)(&source(function).name);
        wishes.retain(|wish| function.generics.parameters.iter().any(|p| p.name == wish.0));
        let mut combinations = vec![Bindings::new()];
        for (name, texts) in &wishes {
            let types = texts.iter().map(|text| self.values.index.parse(text));
            let types: Vec<Type> = types.collect::<Result<_, _>>()?;
            let extended = |old: &Bindings, value: &Type| {
                old.clone().into_iter().chain([(name.clone(), value.clone())]).collect()
            };
            combinations = combinations
                .iter()
                .flat_map(|old| types.iter().map(move |value| extended(old, value)))
                .collect();
        }
        Ok((!wishes.is_empty()).then_some(combinations))
    }

    /// Adds a call of one instance, and gives the types that it has chosen.
    fn plan(&mut self, function: &'a Function, given: &Bindings) -> Result<Bindings, String> {
        let readers = self.readers;
        let (mut call, bindings) = self.values.first_instance(
            (function, given),
            false,
            |values, instance, bindings| Ok((call(values, readers, instance)?, bindings.clone())),
        )?;
        call.conditions = (self.wishes.conditions)(&call.source.name);
        // An instance of a generic function has no code, and no name, until it is called.
        call.is_left_out = function.generics.parameters.is_empty()
            && call.conditions.is_empty()
            && !(self.wishes.is_wanted)(&call.source.name);
        self.calls.push(call);
        Ok(bindings)
    }
}

/// The key under which rustc's refusal of a call's driver function is recorded.
pub(super) fn key(call: &Call) -> String {
    let declared: Vec<&str> = call.parameters.iter().map(|p| p.declared.as_str()).collect();
    let reads = call.is_read || call.parameters.iter().any(|p| p.is_read);
    format!("{} with {declared:?}, reading: {reads}", call.code)
}

fn call(
    values: &mut Values<'_, '_>,
    readers: &Readers<'_>,
    instance: &Instance<'_>,
) -> Result<Call, String> {
    let index = values.index;
    let mut reading = Reading::default();
    let mut read = |read: &Type, values: &mut Values<'_, '_>| {
        let mut more = reading.clone();
        let is_read = readers.add(read, &mut more, values.verdicts);
        if is_read {
            reading = more;
        }
        is_read
    };
    let mut parameters = Vec::new();
    for (place, (name, input)) in instance.inputs.iter().enumerate() {
        let is_word = name.chars().all(|c| c.is_alphanumeric() || c == '_') && name != "_";
        let name = if is_word { name.clone() } else { format!("arg{place}") };
        let (is_mutable, inner) = (input.head == Head::MutableReference, input.args.first());
        let reference = |is_slice| Passing::Reference { is_mutable, is_slice };
        let (tree, passing) = match inner.filter(|_| input.is_reference()) {
            Some(text) if text.as_primitive() == Some("str") && !is_mutable => {
                (Ok(values.strings(&strings::literals_in(&instance.function.file))), Passing::Value)
            }
            Some(Type { head: Head::Slice, args }) => {
                (values.build(&Type::vector(args[0].clone()), DEPTH), reference(true))
            }
            Some(target) => (values.build(target, DEPTH), reference(false)),
            None => (values.build(input, DEPTH), Passing::Value),
        };
        let tree = tree.map_err(|why| format!("`{name}`: {why}"))?;
        // A hasher's state is not something that a test should pin.
        let is_read =
            is_mutable && input.args[0].standard() != Some("DefaultHasher") && read(input, values);
        parameters.push(Parameter { name, declared: short(input), tree, passing, is_read });
    }
    if parameters.iter().map(|p| values.forest.size(p.tree).total()).sum::<usize>() > MAX_SLOTS {
        return Err(format!("its arguments are built from more than {MAX_SLOTS} numbers"));
    }
    let (code, output) = match readers.item(&instance.output) {
        Some(item) => (format!("drained({})", instance.code), Type::vector(item)),
        None => (instance.code.clone(), instance.output.clone()),
    };
    let is_read = output != Type::unit() && read(&output, values);
    let mut call = Call {
        symbol: String::new(),
        source: source(instance.function),
        is_drained: code != instance.code,
        code,
        is_plain: parameters.len() <= MAX_PARAMETERS
            && instance.inputs.len() == instance.function.inputs.len()
            && instance.inputs.iter().all(|input| is_plain_parameter(Some(index), &input.1)),
        parameters,
        is_read,
        floats: reading.floats,
        readers: reading.impls,
        conditions: Vec::new(),
        is_left_out: false,
    };
    // If the driver's function does not compile, we may have the type of the result wrong.
    if values.verdicts.refusal(&key(&call)).is_some() {
        (call.is_read, call.floats, call.readers) = (false, BTreeSet::new(), BTreeSet::new());
        call.parameters.iter_mut().for_each(|parameter| parameter.is_read = false);
    }
    match values.verdicts.refusal(&key(&call)) {
        Some(refusal) => Err(format!("rustc refuses the call: {refusal}")),
        None => Ok(call),
    }
}
