//! Finds a way to build a value of a type from numbers, using only what safe code outside the
//! crate can do. A private field is never filled, since the crate may rely on what it holds.

mod closures;
mod constructors;
mod standard;

use std::collections::{BTreeMap, HashMap};

use super::instance::Instance;
use super::instances;
use super::verdicts::Verdicts;
use crate::interface::{
    Bindings, Fields, Function, Head, Index, Kind, Type, identifier, last_segment, short,
};
use crate::tree::{Expression, Forest, MAX_ALTERNATIVES, Node, NodeId};

/// How many constructors deep a value may be built.
pub(super) const DEPTH: i32 = 3;
/// A longer array repeats one element.
const MAX_ARRAY_SLOTS: usize = 64;
/// About how many slots the elements of one list may take.
const LIST_SLOTS: usize = 36;
const LIST_LENGTHS: (usize, usize) = (3, 8);

/// The tree, or why there is none.
pub(super) type Built = Result<NodeId, String>;

pub(super) struct Values<'a, 'v> {
    pub index: &'a Index,
    pub verdicts: &'v mut Verdicts,
    pub forest: Forest,
    /// The type of each tree that the driver builds in a function of its own.
    pub shared: BTreeMap<NodeId, String>,
    pub has_generator: bool,
    known: HashMap<(Type, i32), Built>,
    /// The types whose literals are being planned, to notice one that contains itself.
    open: Vec<Type>,
    members: constructors::Members<'a>,
}

impl<'a, 'v> Values<'a, 'v> {
    pub fn new(index: &'a Index, verdicts: &'v mut Verdicts, has_generator: bool) -> Self {
        let (forest, shared, known, open) = Default::default();
        let members = constructors::Members::of(index);
        Self { index, verdicts, forest, shared, has_generator, known, open, members }
    }

    /// The first instance of `function` that agrees with `given`, that rustc takes, and that `make`
    /// has a use for. The error is the one met with the likeliest instance.
    pub fn first_instance<T>(
        &mut self,
        (function, given): (&'a Function, &Bindings),
        checks_output: bool,
        mut make: impl FnMut(&mut Self, &Instance<'a>, &Bindings) -> Result<T, String>,
    ) -> Result<T, String> {
        let mut first_error = None;
        for bindings in instances::guesses(self.index, function, given) {
            let made = Instance::new(self.index, function, &bindings).and_then(|instance| {
                let probe = instance.probe(self.index, checks_output);
                if let Some(refusal) =
                    probe.as_ref().ok().and_then(|probe| self.verdicts.refusal(probe))
                {
                    return Err(format!("rustc refuses the call: {refusal}"));
                }
                let made = make(self, &instance, &bindings)?;
                self.verdicts.allows(&probe?).map(|()| made)
            });
            match made {
                Ok(made) => return Ok(made),
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
        Err(first_error.unwrap_or_else(|| "no types were found that fit its bounds".to_owned()))
    }

    pub fn build(&mut self, wanted: &Type, depth: i32) -> Built {
        let key = (wanted.clone(), depth);
        if let Some(known) = self.known.get(&key) {
            return known.clone();
        }
        let code = self.index.speller.code(wanted);
        let built = match code.as_ref().and_then(|code| self.verdicts.refusal(code)) {
            Some(refusal) => Err(format!("rustc refuses our `{}`: {refusal}", short(wanted))),
            None => self.plan(wanted, depth),
        };
        let can_be_returned = wanted.path().is_some()
            && !self.index.speller.borrows(wanted)
            && !wanted.is_inferred()
            && !wanted.contains(&|part| part.head == Head::Dyn);
        if let (Ok(node), Some(code), true) = (&built, code, can_be_returned) {
            self.shared.entry(*node).or_insert(code);
        }
        self.known.insert(key, built.clone());
        built
    }

    /// An expression that reads the same as code and as text.
    pub fn plain(&mut self, template: impl Into<String>, parts: &[NodeId]) -> NodeId {
        let parts = parts.iter().map(|&part| (String::new(), part)).collect();
        self.forest.add(Node::Expression(Expression::plain(template, parts)))
    }

    /// Names that occur twice get a number, since a report finds an alternative by its name.
    pub fn choice(&mut self, mut alternatives: Vec<(String, NodeId)>) -> Option<NodeId> {
        alternatives.truncate(MAX_ALTERNATIVES);
        for place in (0..alternatives.len()).rev() {
            let earlier =
                alternatives[..place].iter().filter(|other| other.0 == alternatives[place].0);
            if let count @ 1.. = earlier.count() {
                alternatives[place].0 += &(count + 1).to_string();
            }
        }
        match alternatives[..] {
            [] => None,
            [(_, only)] => Some(only),
            _ => Some(self.forest.add(Node::Choice(alternatives))),
        }
    }

    pub fn list(&mut self, element: &Type, depth: i32) -> Built {
        let element = self.build(element, depth)?;
        let fitting = LIST_SLOTS / self.forest.size(element).total().max(1);
        Ok(self
            .forest
            .add(Node::List { element, most: fitting.clamp(LIST_LENGTHS.0, LIST_LENGTHS.1) }))
    }

    /// One of these strings.
    pub fn strings(&mut self, texts: &[String]) -> NodeId {
        let texts = ["", "1.5"].into_iter().chain(texts.iter().map(String::as_str));
        let literals = texts.map(|text| {
            ("text".to_owned(), self.plain(format!("{text:?}").replace('$', "$$"), &[]))
        });
        let literals = literals.collect();
        self.choice(literals).unwrap_or_else(|| self.plain("\"\"", &[]))
    }

    /// A reference to a new value. With `outlives`, it is valid beyond the statement.
    fn borrow(&mut self, reference: &Type, depth: i32, outlives: bool) -> Built {
        let (target, is_mutable) = (&reference.args[0], reference.head == Head::MutableReference);
        let (value, slicing) = match &target.head {
            Head::Primitive(name) if name == "str" && !is_mutable => return Ok(self.strings(&[])),
            Head::Slice => (self.list(&target.args[0], depth)?, "[..]"),
            _ => (self.build(target, depth)?, ""),
        };
        let sign = if is_mutable { "&mut " } else { "&" };
        let code = match (outlives, slicing) {
            (true, "") => format!("{sign}*kept($0)"),
            (true, _) => format!("{sign}kept($0){slicing}"),
            (false, _) => format!("{sign}$0{slicing}"),
        };
        let parts = vec![(String::new(), value)];
        Ok(self.forest.add(Node::Expression(Expression {
            code,
            ..Expression::plain(format!("{sign}$0"), parts)
        })))
    }

    fn plan(&mut self, wanted: &Type, depth: i32) -> Built {
        let unknown = || format!("we know no way to make a `{}`", short(wanted));
        match &wanted.head {
            Head::Primitive(name) if name == "char" => {
                let byte = self.build(&Type::primitive("u8"), depth)?;
                Ok(self.plain("char::from($0)", &[byte]))
            }
            Head::Primitive(name) if wanted.is_float() || wanted.is_integer() || name == "bool" => {
                Ok(self.forest.add(Node::Number(name.clone())))
            }
            Head::Tuple => {
                let names = (0..).map(|place: usize| place.to_string());
                let parts = self.parts(names.zip(wanted.args.iter().cloned()), depth)?;
                let comma = if parts.len() == 1 { "," } else { "" };
                let template = format!("({}{comma})", places(parts.len()));
                Ok(self.forest.add(Node::Expression(Expression::plain(template, parts))))
            }
            Head::Array => {
                let (element, length) =
                    (self.build(&wanted.args[0], depth)?, wanted.length().ok_or_else(unknown)?);
                Ok(match length.saturating_mul(self.forest.size(element).total().max(1)) {
                    ..=MAX_ARRAY_SLOTS => {
                        self.plain(format!("[{}]", places(length)), &vec![element; length])
                    }
                    _ => self.plain(format!("[$0; {length}]"), &[element]),
                })
            }
            Head::Reference | Head::MutableReference => self.borrow(wanted, depth, true),
            Head::Closure => closures::family(self, wanted, depth),
            Head::FunctionPointer => closures::pointer(self, wanted),
            Head::Generator if self.has_generator => {
                let word = self.build(&Type::primitive("u64"), depth)?;
                let template = format!("Generator::new([{}])", places(super::generator::SEARCHED));
                Ok(self.plain(template, &[word; super::generator::SEARCHED]))
            }
            Head::Dyn => {
                let types = instances::implementing(self.index, &wanted.args);
                types.iter().find_map(|each| self.build(each, depth).ok()).ok_or_else(unknown)
            }
            Head::Named(_) if depth < 0 => Err(format!("`{}` is nested too deeply", short(wanted))),
            Head::Named(_) => {
                let is_recursive = self.open.iter().any(|open| open.head == wanted.head)
                    && wanted.standard().is_none();
                self.open.push(wanted.clone());
                let built = self.named(wanted, depth - i32::from(is_recursive));
                self.open.pop();
                built
            }
            _ => Err(unknown()),
        }
    }

    fn named(&mut self, wanted: &Type, depth: i32) -> Built {
        let Some(definition) = self.index.definition(wanted) else {
            return standard::build(self, wanted, depth);
        };
        let name = last_segment(wanted.path().unwrap_or_default());
        let path = self.index.speller.qualifier(wanted);
        let path = path.ok_or_else(|| format!("a test cannot name `{}`", short(wanted)))?;
        let literal = match &definition.kind {
            Kind::Struct(fields) if !fields.is_sealed => {
                self.literal(wanted, fields, [&path, name], depth)
            }
            Kind::Enum(variants) => {
                let open = variants.iter().filter(|variant| !variant.1.is_sealed);
                let literals = open.filter_map(|(variant, fields)| {
                    let [code, text] =
                        [&path, name].map(|head| format!("{head}::{}", identifier(variant)));
                    Some((
                        variant.clone(),
                        self.literal(wanted, fields, [&code, &text], depth).ok()?,
                    ))
                });
                let literals = literals.collect();
                self.choice(literals).ok_or_else(|| format!("no variant of `{name}` can be made"))
            }
            _ => Err(format!("`{name}` has private fields, and no constructor that we can call")),
        };
        literal.or_else(|why| constructors::build(self, wanted, depth).ok_or(why))
    }

    fn parts(
        &mut self,
        fields: impl IntoIterator<Item = (String, Type)>,
        depth: i32,
    ) -> Result<Vec<(String, NodeId)>, String> {
        fields.into_iter().map(|(name, field)| Ok((name, self.build(&field, depth)?))).collect()
    }

    /// `heads` are what comes before the fields, as code and as text.
    fn literal(&mut self, owner: &Type, fields: &Fields, heads: [&str; 2], depth: i32) -> Built {
        let parts = self.parts(self.index.fields(owner, fields), depth)?;
        let named = parts
            .iter()
            .enumerate()
            .map(|(place, part)| format!("{}: ${place}", identifier(&part.0)));
        let body = match (fields.is_tuple, named.collect::<Vec<_>>().join(", ")) {
            (true, _) => format!("({})", places(parts.len())),
            (false, list) if list.is_empty() => {
                (if fields.is_unit { "" } else { " {}" }).to_owned()
            }
            (false, list) => format!(" {{ {list} }}"),
        };
        let (code, text) = (format!("{}{body}", heads[0]), format!("{}{}", heads[1], body));
        Ok(self.forest.add(Node::Expression(Expression { code, ..Expression::plain(text, parts) })))
    }
}

/// `$0, $1, $2`.
fn places(count: usize) -> String {
    (0..count).map(|place| format!("${place}")).collect::<Vec<_>>().join(", ")
}
