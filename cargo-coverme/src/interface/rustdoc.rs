//! Reads a crate's items from rustdoc's JSON.
//!
//! The format changes with most releases of Rust. So this looks only at the fields that it needs,
//! and takes what it does not understand for a type that cannot be made. Whatever it gets wrong
//! is caught later, since rustc checks every call that we write.

mod signature;

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::path::Path;

use serde_json::Value;

use self::signature::{Paths, list, tagged, text};
use super::items::{Crate, Definition, Fields, Function, Generics, Impl, Kind};
use super::types::{Bindings, Head, Type};
use crate::files;

struct Reader<'a> {
    index: &'a Value,
    paths: Paths<'a>,
    /// Where rustdoc ran, which its file names start from.
    folder: &'a Path,
}

/// Ids were strings in older formats, and are numbers now.
fn key(id: &Value) -> String {
    id.as_str().map_or_else(|| id.to_string(), String::from)
}

fn has_attribute(item: &Value, word: &str) -> bool {
    list(&item["attrs"]).iter().any(|attribute| attribute.to_string().contains(word))
}

/// `folder` is where rustdoc ran. The error says what is wrong with the JSON.
pub(crate) fn read(json: &[u8], folder: &Path) -> Result<Crate, String> {
    let document: Value = serde_json::from_slice(json).map_err(|cause| cause.to_string())?;
    let reader = Reader { index: &document["index"], paths: Paths(&document["paths"]), folder };
    let root = reader.item(&document["root"]);
    let (Some(items), ("module", _)) = (reader.index.as_object(), tagged(&root["inner"])) else {
        return Err(format!("its format, {}, is unknown to us", document["format_version"]));
    };
    let mut read = Crate { name: text(&root["name"]).to_owned(), ..Crate::default() };
    read.exports = reader.exports(root);
    for item in items.values().filter(|item| item["crate_id"] == 0) {
        reader.add(item, &mut read);
    }
    // The order of ids is not stable, and a search must not depend on it.
    read.functions.sort_by_cached_key(|f| {
        (f.file.clone(), f.line, f.path.clone(), f.owner.clone(), f.of.clone())
    });
    read.impls.sort_by(|a, b| (&a.of, &a.owner).cmp(&(&b.of, &b.owner)));
    Ok(read)
}

impl Reader<'_> {
    fn item(&self, id: &Value) -> &Value {
        &self.index[key(id)]
    }

    /// Walks the public modules breadth first, so that the first path found is a shortest one.
    fn exports(&self, root: &Value) -> BTreeMap<String, String> {
        let (mut exports, mut seen) = (BTreeMap::new(), HashSet::new());
        let mut modules = VecDeque::from([(root, String::new())]);
        while let Some((module, prefix)) = modules.pop_front() {
            if !seen.insert(key(&module["id"])) {
                continue;
            }
            for id in list(&module["inner"]["module"]["items"]) {
                let item = self.item(id);
                let (id, name) = match tagged(&item["inner"]) {
                    ("use", import) if import["is_glob"] == true => {
                        modules.push_front((self.item(&import["id"]), prefix.clone()));
                        continue;
                    }
                    ("use", import) => (&import["id"], text(&import["name"])),
                    ("extern_crate", names) => {
                        // Which of the two is the new name has changed between formats.
                        let [a, b] = [text(&names["name"]), text(&names["rename"])];
                        let name = text(&item["name"]);
                        let original = if b.is_empty() || b == name { a } else { b };
                        exports.entry(original.to_owned()).or_insert(format!("{prefix}::{name}"));
                        continue;
                    }
                    _ => (id, text(&item["name"])),
                };
                let path = format!("{prefix}::{}", super::identifier(name));
                if self.item(id)["inner"].get("module").is_some() {
                    modules.push_back((self.item(id), path));
                } else if let Some(definition) = self.paths.of(id).filter(|_| name != "_") {
                    exports.entry(definition).or_insert(path);
                }
            }
        }
        exports
    }

    fn add(&self, item: &Value, read: &mut Crate) {
        let (tag, inner) = tagged(&item["inner"]);
        if tag == "impl" {
            return self.add_impl(item, inner, read);
        }
        let Some(path) = self.paths.of(&item["id"]) else { return };
        let kind = match tag {
            "struct" => Kind::Struct(self.fields(item, &inner["kind"])),
            "enum" => {
                let variants = list(&inner["variants"]).iter().map(|id| self.item(id));
                let variants = variants.map(|variant| {
                    let fields = self.fields(variant, &variant["inner"]["variant"]["kind"]);
                    (text(&variant["name"]).to_owned(), fields)
                });
                Kind::Enum(variants.collect())
            }
            "type_alias" => Kind::Alias(self.paths.read_type(&inner["type"])),
            "trait" => Kind::Trait,
            _ => {
                let function = self.function(item).filter(|_| read.exports.contains_key(&path));
                return read.functions.extend(function.map(|f| Function { path, ..f }));
            }
        };
        let generics = self.paths.generics(&inner["generics"]);
        read.definitions.insert(path, Definition { generics, kind });
    }

    fn fields(&self, item: &Value, kind: &Value) -> Fields {
        let (tag, inner) = tagged(kind);
        let ids = list(if tag == "tuple" { inner } else { &inner["fields"] });
        let fields = ids.iter().map(|id| self.item(id)).filter(|field| !field.is_null());
        let public = fields.map(|field| {
            (text(&field["name"]).to_owned(), self.paths.read_type(&field["inner"]["struct_field"]))
        });
        let public: Vec<_> = public.collect();
        let is_sealed = public.len() < ids.len()
            || inner["has_stripped_fields"] == true
            || has_attribute(item, "non_exhaustive");
        Fields { public, is_tuple: tag == "tuple", is_unit: inner.is_null(), is_sealed }
    }

    /// A function or a constant, as if it were in no `impl`.
    fn function(&self, item: &Value) -> Option<Function> {
        let (tag, inner) = tagged(&item["inner"]);
        let mut generics = self.paths.generics(&inner["generics"]);
        let (inputs, output) = match tag {
            "function" => {
                (self.paths.inputs(&inner["sig"], &mut generics), &inner["sig"]["output"])
            }
            "constant" | "assoc_const" => (Vec::new(), &inner["type"]),
            _ => return None,
        };
        let line = |end: &str| item["span"][end][0].as_u64().unwrap_or(0) as u32;
        Some(Function {
            path: text(&item["name"]).to_owned(),
            owner: None,
            of: None,
            generics,
            inherited: 0,
            inputs,
            output: self.paths.read_type(output),
            is_constant: tag != "function",
            is_unsafe: inner["header"]["is_unsafe"] == true,
            is_async: inner["header"]["is_async"] == true,
            is_derived: false,
            is_hidden: has_attribute(item, "hidden"),
            file: files::normalise(&self.folder.join(text(&item["span"]["filename"]))),
            line: line("begin"),
            last_line: line("end"),
        })
    }

    fn add_impl(&self, item: &Value, inner: &Value, read: &mut Crate) {
        let is_own = inner["is_synthetic"] != true && inner["blanket_impl"].is_null();
        if !is_own || inner["is_negative"] == true {
            return;
        }
        let owner = self.paths.read_type(&inner["for"]);
        let mut bindings = Bindings::from([("Self".to_owned(), owner.clone())]);
        let of = (!inner["trait"].is_null())
            .then(|| self.paths.named(&inner["trait"]).substituted(&bindings));
        let outer = self.paths.generics(&inner["generics"]);
        let items = || list(&inner["items"]).iter().map(|id| self.item(id));
        let types = items().filter_map(|item| {
            let value = self.paths.read_type(item["inner"].get("assoc_type")?.get("type")?);
            Some((text(&item["name"]).to_owned(), value.substituted(&bindings)))
        });
        let types: BTreeMap<String, Type> = types.collect();
        let mut functions: Vec<Function> = items().filter_map(|item| self.function(item)).collect();
        let own_type = |part: &Type| match &part.head {
            Head::Associated(name) if part.args[0] == Type::parameter("Self") => {
                types.get(name).cloned()
            }
            _ => None,
        };
        let adopt = |function: &mut Function, bindings: &Bindings| {
            function.change_types(|old| {
                let new = |part: &Type| match &part.head {
                    Head::Parameter(name) => bindings.get(name).cloned(),
                    _ => own_type(part),
                };
                old.replaced(&new)
            });
            (function.owner, function.of) = (Some(owner.clone()), of.clone());
            function.is_derived = has_attribute(item, "automatically_derived");
            inherit(function, &outer, &owner);
        };
        functions.iter_mut().for_each(|function| adopt(function, &bindings));
        // The methods that a trait of this crate provides, and that this `impl` does not replace.
        let definition = self.item(&inner["trait"]["id"]);
        if let Some(of) = of.as_ref().filter(|_| definition["crate_id"] == 0) {
            let definition = &definition["inner"]["trait"];
            let mut given = of.positional().cloned();
            for parameter in self.paths.generics(&definition["generics"]).parameters {
                let value = given.next().or(parameter.default.map(|t| t.substituted(&bindings)));
                bindings.extend(value.map(|value| (parameter.name, value)));
            }
            let provided = list(&definition["items"]).iter().map(|id| self.item(id));
            let provided = provided.filter(|item| item["inner"]["function"]["has_body"] == true);
            for mut function in provided.filter_map(|item| self.function(item)) {
                if functions.iter().all(|own| own.path != function.path) {
                    let bindings = renamed_apart(&mut function, &outer, &bindings);
                    adopt(&mut function, &bindings);
                    functions.push(function);
                }
            }
        }
        read.functions.extend(functions);
        read.impls.extend(of.map(|of| Impl { generics: outer, of, owner, types }));
    }
}

/// Puts the parameters and bounds of an `impl` before a method's own.
fn inherit(function: &mut Function, outer: &Generics, owner: &Type) {
    let bindings = Bindings::from([("Self".to_owned(), owner.clone())]);
    let bounds = outer.bounds.iter();
    function
        .generics
        .bounds
        .extend(bounds.map(|(a, b)| (a.substituted(&bindings), b.substituted(&bindings))));
    function.generics.parameters.splice(..0, outer.parameters.iter().cloned());
    function.inherited = outer.parameters.len();
}

/// A provided method may use a name for a parameter that the `impl` uses too. This renames it, and
/// gives `bindings` with the new names added.
fn renamed_apart(function: &mut Function, outer: &Generics, bindings: &Bindings) -> Bindings {
    let mut bindings = bindings.clone();
    for parameter in &mut function.generics.parameters {
        if outer.parameters.iter().any(|other| other.name == parameter.name) {
            let new = format!("{}'", parameter.name);
            let old = std::mem::replace(&mut parameter.name, new);
            bindings.insert(old, Type::parameter(&parameter.name));
        }
    }
    bindings
}
