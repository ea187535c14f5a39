//! Finds how to read the numbers of a result, using only what a test of the crate can see.

use std::collections::BTreeSet;

use super::instance::Instance;
use super::verdicts::Verdicts;
use crate::files;
use crate::interface::{
    Bindings, Fields, Function, Head, Index, Kind, Type, identifier, last_segment,
};
use crate::tree::fill;

const MAX_TUPLE: usize = 8;
const MAX_GETTERS: usize = 12;

/// What reading some types needs.
#[derive(Clone, Default)]
pub(super) struct Reading {
    /// An `impl Numbers` for each type that the prelude has none for.
    pub impls: BTreeSet<String>,
    /// The types of float that may be read.
    pub floats: BTreeSet<String>,
    seen: BTreeSet<Type>,
}

pub(super) struct Readers<'a> {
    index: &'a Index,
    /// The methods that only give a field, and so cannot fail.
    getters: Vec<&'a Function>,
}

/// Whether the source of a function is a signature and then just a field of `self`.
fn is_getter(source: &str) -> bool {
    let Some((_, body)) = source.split_once('{') else { return false };
    let body = body.trim().trim_end_matches('}').trim().trim_start_matches(['&', '*']);
    let body = [".clone()", ".as_slice()", "[..]"]
        .iter()
        .fold(body, |body, end| body.trim_end_matches(end));
    body.strip_prefix("self.")
        .is_some_and(|field| field.chars().all(|c| c.is_alphanumeric() || "_.".contains(c)))
}

impl<'a> Readers<'a> {
    pub fn new(index: &'a Index) -> Self {
        let mut file: (Option<&std::path::Path>, Vec<String>) = Default::default();
        let getters = index.functions.iter().filter(|function| {
            let is_plain = function.inputs.len() == 1
                && function.receiver().is_some_and(|receiver| receiver.head == Head::Reference)
                && function.of.is_none()
                && !function.is_unsafe
                && !function.is_hidden
                && function.generics.parameters.len() == function.inherited;
            if is_plain && file.0 != Some(&function.file) {
                file = (Some(&function.file), files::read_lines(&function.file));
            }
            let lines = (function.line as usize).saturating_sub(1)..function.last_line as usize;
            is_plain && file.1.get(lines).is_some_and(|lines| is_getter(&lines.join(" ")))
        });
        Self { index, getters: getters.collect() }
    }

    /// The type of the items, if `source` is an iterator.
    pub fn item(&self, source: &Type) -> Option<Type> {
        let is_iterator =
            |bound: &Type| bound.standard().is_some_and(|name| name.ends_with("Iterator"));
        let item = match &source.head {
            Head::Impl | Head::Dyn => {
                source.args.iter().find(|bound| is_iterator(bound)).map(|bound| {
                    bound.binding("Item").cloned().unwrap_or(Type::new(Head::Other("an item"), []))
                })
            }
            Head::Named(_) if source.standard() == Some("Box") => self.item(source.args.first()?),
            Head::Named(_) if source.standard().is_some_and(|name| name.contains("Iter")) => {
                self.index.associated(source, None, "Item")
            }
            Head::Named(_) if source.standard().is_none() => {
                let iterator = Type::named("core::iter::traits::iterator::Iterator", []);
                self.index.associated(source, Some(&iterator), "Item")
            }
            _ => None,
        };
        item.map(|item| self.index.resolve(&item))
    }

    /// Adds to `reading` what it takes to read a value of this type. False if that cannot be done.
    pub fn add(&self, read: &Type, reading: &mut Reading, verdicts: &mut Verdicts) -> bool {
        let mut first =
            || read.args.first().is_some_and(|inner| self.add(inner, reading, verdicts));
        match (&read.head, read.standard()) {
            (Head::Primitive(name), _) => {
                reading.floats.extend(read.is_float().then(|| name.clone()));
                read.is_float()
                    || read.is_integer()
                    || ["bool", "char", "str"].contains(&name.as_str())
            }
            (Head::Tuple, _) => {
                read.args.len() <= MAX_TUPLE
                    && read.args.iter().all(|part| self.add(part, reading, verdicts))
            }
            (Head::Array | Head::Slice | Head::Reference | Head::MutableReference, _)
            | (_, Some("Option" | "Result" | "Vec" | "Box")) => first(),
            (_, Some("String")) => true,
            (Head::Named(_), _) => self.add_named(read, reading, verdicts).is_some(),
            _ => false,
        }
    }

    fn add_named(&self, read: &Type, reading: &mut Reading, verdicts: &mut Verdicts) -> Option<()> {
        let code = self.index.speller.code(read).filter(|_| !read.is_inferred())?;
        // If rustc refuses references to its fields, it may be packed, and they must be copied.
        let is_packed = verdicts.refusal(&format!("impl Numbers for {code}")).is_some();
        let header =
            format!("impl Numbers for {code}{}", if is_packed { " /* packed */" } else { "" });
        verdicts.refusal(&header).is_none().then_some(())?;
        if !reading.seen.insert(read.clone()) {
            return Some(());
        }
        let name = last_segment(read.path()?);
        let body = match (self.index.definition(read).map(|d| &d.kind), read.standard()) {
            (Some(Kind::Enum(variants)), _) => {
                let path = self.index.speller.path(read.path()?)?;
                let arms = variants.iter().map(|(variant, fields)| {
                    let parts = self.readable(read, fields, reading, verdicts);
                    let bound = parts
                        .iter()
                        .enumerate()
                        .map(|(place, field)| format!("{}: v{place}, ", identifier(field)));
                    let shown = parts
                        .iter()
                        .enumerate()
                        .map(|(place, field)| (field.clone(), format!("v{place}")));
                    let (bound, write) = (bound.collect::<String>(), write_fields(variant, shown));
                    format!("{path}::{} {{ {bound}.. }} => {write}, ", identifier(variant))
                });
                format!("match self {{ {}_ => out.text(\"..\") }}", arms.collect::<String>())
            }
            (_, Some("Range")) if self.add(read.args.first()?, reading, verdicts) => write_fields(
                name,
                ["start", "end"].map(|end| (end.to_owned(), format!("&self.{end}"))),
            ),
            (_, Some("Ordering" | "FpCategory" | "Duration")) => {
                "out.text(&format!(\"{:?}\", self))".to_owned()
            }
            (kind, _) => {
                let fields = match kind {
                    Some(Kind::Struct(fields)) => self.readable(read, fields, reading, verdicts),
                    _ => Vec::new(),
                };
                let (open, close) = if is_packed { ("{ ", " }") } else { ("", "") };
                let mut parts: Vec<_> = fields
                    .into_iter()
                    .map(|f| (f.clone(), format!("&{open}self.{}{close}", identifier(&f))))
                    .collect();
                if !matches!(kind, Some(Kind::Struct(Fields { is_sealed: false, .. }))) {
                    parts.extend(self.through_getters(read, reading, verdicts));
                }
                let elements =
                    parts.is_empty().then(|| self.elements(read, &code, reading, verdicts));
                elements.flatten().unwrap_or_else(|| write_fields(name, parts))
            }
        };
        reading.impls.insert(format!("{header} {{ fn write(&self, out: &mut Out) {{ {body} }} }}"));
        Some(())
    }

    /// The names of the public fields that can be read.
    fn readable(
        &self,
        owner: &Type,
        fields: &Fields,
        reading: &mut Reading,
        verdicts: &mut Verdicts,
    ) -> Vec<String> {
        let fields = self.index.fields(owner, fields).into_iter();
        let real = fields.filter(|field| field.1.standard() != Some("PhantomData"));
        real.filter(|field| self.add(&field.1, reading, verdicts)).map(|field| field.0).collect()
    }

    fn through_getters(
        &self,
        read: &Type,
        reading: &mut Reading,
        verdicts: &mut Verdicts,
    ) -> Vec<(String, String)> {
        let getters = self.getters.iter().filter_map(|getter| {
            let mut bindings = Bindings::new();
            getter.owner.as_ref()?.matches(read, &mut bindings).then_some(())?;
            let instance = Instance::new(self.index, getter, &bindings).ok()?;
            verdicts.allows(&instance.probe(self.index, true).ok()?).ok()?;
            self.add(&instance.output, reading, verdicts).then_some(())?;
            Some((
                getter.name().to_owned(),
                format!("&{}", fill(&instance.code, &["self".to_owned()])),
            ))
        });
        getters.take(MAX_GETTERS).collect()
    }

    /// For a collection of its first argument, if rustc agrees that it is one.
    fn elements(
        &self,
        read: &Type,
        code: &str,
        reading: &mut Reading,
        verdicts: &mut Verdicts,
    ) -> Option<String> {
        let element = match read.args.first()? {
            Type { head: Head::Array, args } => &args[0],
            other => other,
        };
        // The order of a hash table differs from run to run.
        let is_ordered = !read.path()?.contains("Hash") && self.item(read).is_none();
        let spelt = self.index.speller.code(element).filter(|_| is_ordered)?;
        let probe = format!("let _: Option<&{spelt}> = any::<&{code}>().iter().next();");
        (verdicts.allows(&probe).is_ok() && self.add(element, reading, verdicts))
            .then(|| "list(self.iter(), out)".to_owned())
    }
}

/// The statement that writes `name(label: part, ..)`. The fields of a tuple have no labels.
fn write_fields(name: &str, parts: impl IntoIterator<Item = (String, String)>) -> String {
    let parts = parts.into_iter().map(|(label, code)| match label.parse::<usize>() {
        Ok(_) => format!("(\"\", {code})"),
        Err(_) => format!("(\"{label}: \", {code})"),
    });
    format!("fields({name:?}, &[{}], out)", parts.collect::<Vec<_>>().join(", "))
}

#[test]
fn a_getter_gives_a_field_and_computes_nothing() {
    for body in ["self.mean", "&self.0", "self.inner.scale.clone()", "&self.items[..]"] {
        assert!(is_getter(&format!("pub fn get(&self) -> T {{ {body} }}")), "{body}");
    }
    for body in ["self.a * self.b", "self.items[0]", "self.area()", "todo!()"] {
        assert!(!is_getter(&format!("pub fn get(&self) -> T {{ {body} }}")), "{body}");
    }
}
