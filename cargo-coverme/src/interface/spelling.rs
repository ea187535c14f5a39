//! Writes types and paths as a test of the crate would, and in short for people.

use std::collections::HashMap;

use super::items::Crate;
use super::types::{Head, Type, crate_of, is_standard, last_segment};

/// `name` as code, which needs a prefix if it is a keyword.
pub(crate) fn identifier(name: &str) -> String {
    let is_word = name.starts_with(char::is_alphabetic);
    let is_keyword = is_word && (name == "gen" || syn::parse_str::<syn::Ident>(name).is_err());
    if is_keyword { format!("r#{name}") } else { name.to_owned() }
}

/// A type without its modules, for a report or a message.
pub(crate) fn short(shown: &Type) -> String {
    write(shown, &|named| named.path().map(|path| (last_segment(path).to_owned(), 0)), true)
        .unwrap_or_default()
}

/// Knows the public path of each definition.
pub(crate) struct Speller {
    paths: HashMap<String, String>,
    /// How a test names each crate that it can name.
    roots: HashMap<String, String>,
    lifetimes: HashMap<String, usize>,
    /// The crates whose exports are all in `paths`.
    indexed: Vec<String>,
}

impl Speller {
    /// The first of `crates` is the selected one. A path through it is preferred, since the
    /// package that gets the tests may depend on nothing else.
    pub(super) fn new(crates: &[Crate], direct: &[String]) -> Self {
        let (mut paths, mut roots) = (HashMap::new(), HashMap::new());
        roots.insert(crates[0].name.clone(), crates[0].name.clone());
        for (place, each) in crates.iter().enumerate() {
            let Some(root) = roots.get(&each.name).cloned() else { continue };
            for (definition, path) in &each.exports {
                let known = if definition.contains("::") { &mut paths } else { &mut roots };
                known.entry(definition.clone()).or_insert(format!("{root}{path}"));
            }
            for name in direct.iter().filter(|_| place == 0) {
                roots.entry(name.clone()).or_insert(name.clone());
            }
        }
        let definitions = crates.iter().flat_map(|each| &each.definitions);
        let lifetimes = definitions.map(|(path, d)| (path.clone(), d.generics.lifetimes)).collect();
        Self { paths, roots, lifetimes, indexed: crates.iter().map(|c| c.name.clone()).collect() }
    }

    /// How a test names the crate called `name`.
    pub fn root(&self, name: &str) -> Option<&str> {
        self.roots.get(name).map(String::as_str)
    }

    /// The public path of a definition. For a crate that was not read, it is a guess.
    pub fn path(&self, definition: &str) -> Option<String> {
        let name = last_segment(definition);
        if is_standard(definition) {
            return Some(match (definition.split("::").nth(1)?, name) {
                (_, "Option" | "Result" | "Vec" | "Box" | "String")
                    if !definition.contains("::fmt::") =>
                {
                    name.to_owned()
                }
                (_, "DefaultHasher") => "std::collections::hash_map::DefaultHasher".to_owned(),
                (_, "Sum" | "Product") => format!("std::iter::{name}"),
                (module, _) => format!("std::{module}::{name}"),
            });
        }
        let owner = crate_of(definition);
        let guess = || Some(format!("{}::{name}", self.root(owner)?));
        let is_known = self.indexed.iter().any(|other| other == owner);
        self.paths.get(definition).cloned().or_else(|| guess().filter(|_| !is_known))
    }

    /// Whether a value of this type may hold a reference.
    pub fn borrows(&self, held: &Type) -> bool {
        let lifetimes = |part: &Type| part.path().and_then(|path| self.lifetimes.get(path));
        held.contains(&|part| part.is_reference() || lifetimes(part).is_some_and(|&n| n > 0))
    }

    /// `None` if a test cannot name it. A closure, and an associated type that we could not look up,
    /// are written `_` for rustc to infer.
    pub fn code(&self, written: &Type) -> Option<String> {
        let named = |named: &Type| {
            let path = named.path()?;
            Some((self.path(path)?, self.lifetimes.get(path).copied().unwrap_or(0)))
        };
        write(written, &named, false)
    }

    /// The type at the start of an expression, as in `Point::<f64>::new` or `<[f64]>::len`.
    pub fn qualifier(&self, written: &Type) -> Option<String> {
        // An expression needs no lifetimes.
        let code = write(written, &|named| Some((self.path(named.path()?)?, 0)), false)?;
        Some(if written.path().is_some() {
            code.replacen('<', "::<", 1)
        } else {
            format!("<{code}>")
        })
    }
}

/// `named` gives the path of a named type and how many lifetimes it takes. Where there is no
/// code for a type, `describes` allows words in its place.
fn write(
    written: &Type,
    named: &impl Fn(&Type) -> Option<(String, usize)>,
    describes: bool,
) -> Option<String> {
    if matches!(written.head, Head::Associated(_)) && !describes {
        return (!written.has_parameters()).then(|| "_".to_owned());
    }
    let args = written.args.iter().map(|arg| write(arg, named, describes));
    let args: Vec<String> = args.collect::<Option<_>>()?;
    let function = |name: &str| format!("{name}{} -> {}", args[0].replace(",)", ")"), args[1]);
    // `&dyn A + B` would be read as `(&dyn A) + B`.
    let referent = || match &written.args[0] {
        Type { head: Head::Dyn, args: bounds } if bounds.len() > 1 => format!("({})", args[0]),
        _ => args[0].clone(),
    };
    Some(match &written.head {
        Head::Primitive(name) | Head::Constant(name) => name.clone(),
        Head::Tuple if args.len() == 1 => format!("({},)", args[0]),
        Head::Tuple => format!("({})", args.join(", ")),
        Head::Array => format!("[{}; {}]", args[0], args[1]),
        Head::Slice => format!("[{}]", args[0]),
        Head::Reference => format!("&{}", referent()),
        Head::MutableReference => format!("&mut {}", referent()),
        Head::Named(_)
            if matches!(written.standard(), Some("Fn" | "FnMut" | "FnOnce")) && args.len() == 2 =>
        {
            function(written.standard()?).replace("-> Output = ", "-> ")
        }
        Head::Named(_) => match named(written)? {
            (path, 0) if args.is_empty() => path,
            (path, lifetimes) => {
                let all: Vec<&str> = vec!["'_"; lifetimes]
                    .into_iter()
                    .chain(args.iter().map(String::as_str))
                    .collect();
                format!("{path}<{}>", all.join(", "))
            }
        },
        Head::Binding(name) => format!("{name} = {}", args[0]),
        Head::Dyn => format!("dyn {}", args.join(" + ")),
        Head::FunctionPointer => function("fn"),
        Head::Generator => "Generator".to_owned(),
        Head::Closure if describes => function("impl Fn"),
        Head::Closure => "_".to_owned(),
        _ if !describes => return None,
        Head::Parameter(name) => name.clone(),
        Head::Associated(name) => format!("{}::{name}", args[0]),
        Head::Impl => format!("impl {}", args.join(" + ")),
        Head::Other(what) => (*what).to_owned(),
    })
}
