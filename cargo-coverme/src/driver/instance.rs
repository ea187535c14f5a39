//! A function with types in the place of its parameters, and how a call of it is written.

use super::strings;
use crate::interface::{Bindings, Function, Head, Index, Type, identifier, last_segment, short};
use crate::tree::fill;

#[derive(Clone)]
pub(super) struct Instance<'a> {
    pub function: &'a Function,
    pub inputs: Vec<(String, Type)>,
    pub output: Type,
    pub owner: Option<Type>,
    /// The call, with `$0`, `$1` and so on for the arguments.
    pub code: String,
    /// The same as a person would write it, without whole paths.
    pub text: String,
}

/// The traits of `std::fmt`, each with its letter in a format string.
const FORMATS: [(&str, &str); 8] = [
    ("Display", ""),
    ("Debug", "?"),
    ("LowerExp", "e"),
    ("UpperExp", "E"),
    ("LowerHex", "x"),
    ("UpperHex", "X"),
    ("Octal", "o"),
    ("Binary", "b"),
];

/// A `Formatter` cannot be made on stable Rust, so `fmt` is called through `format!`, once with
/// each kind of option that code commonly looks at.
fn formatting(function: &Function) -> Option<String> {
    let name = function.of.as_ref()?.standard()?;
    let (_, letter) = FORMATS.iter().find(|known| known.0 == name)?;
    let forms = ["", ".2", "+#012.1", ">8"].map(|options| format!("{{0:{options}{letter}}}"));
    Some(format!("format!({:?}, $0)", forms.join(" | ")))
}

impl<'a> Instance<'a> {
    /// The error says why a test cannot write the call.
    pub fn new(index: &Index, function: &'a Function, bindings: &Bindings) -> Result<Self, String> {
        let concrete = |generic: &Type| index.instantiate(generic, bindings);
        let unnamed = |hidden: &Type| format!("a test cannot name `{}`", short(hidden));
        let spell = |written: &Type| index.speller.code(written).ok_or_else(|| unnamed(written));
        let mut inputs: Vec<_> =
            function.inputs.iter().map(|(name, t)| (name.clone(), concrete(t))).collect();
        let (owner, name) = (function.owner.as_ref().map(concrete), identifier(function.name()));
        if let Some((name, _)) = inputs.iter().find(|(name, t)| strings::may_name_a_place(name, t))
        {
            return Err(format!(
                "`{name}` may name a file or a host, so we make up no text for it"
            ));
        }
        if let Some(code) = formatting(function) {
            inputs.truncate(1);
            let (text, output) = (code.clone(), Type::named("alloc::string::String", []));
            return Ok(Self { function, inputs, output, owner, code, text });
        }
        let mut path = match (&owner, function.of.as_ref().map(concrete)) {
            (Some(owner), Some(of)) => format!("<{} as {}>::{name}", spell(owner)?, spell(&of)?),
            (Some(owner), None) => {
                format!("{}::{name}", index.speller.qualifier(owner).ok_or_else(|| unnamed(owner))?)
            }
            (None, _) => index.speller.path(&function.path).ok_or("it has no public path")?,
        };
        let own =
            function.generics.parameters[function.inherited..].iter().filter(|p| !p.is_anonymous);
        let own: Vec<String> =
            own.map(|p| spell(&concrete(&Type::parameter(&p.name)))).collect::<Result<_, _>>()?;
        if !own.is_empty() {
            path += &format!("::<{}>", own.join(", "));
        }
        let arguments = |from: usize| {
            let places: Vec<String> =
                (from..inputs.len()).map(|place| format!("${place}")).collect();
            if function.is_constant { String::new() } else { format!("({})", places.join(", ")) }
        };
        let text = match &owner {
            _ if function.receiver().is_some() => format!("$0.{name}{}", arguments(1)),
            Some(owner) => {
                let owner =
                    owner.path().map_or_else(|| short(owner), |p| last_segment(p).to_owned());
                format!("{owner}::{name}{}", arguments(0))
            }
            None => format!("{name}{}", arguments(0)),
        };
        let code = path + &arguments(0);
        Ok(Self { function, output: concrete(&function.output), inputs, owner, code, text })
    }

    /// The body of a function that compiles only if the call does. With `checks_output`, it also
    /// shows that we have the type of the result right.
    pub fn probe(&self, index: &Index, checks_output: bool) -> Result<String, String> {
        // A function pointer implements what a closure does, and has a name.
        let spell = |written: &Type| {
            let pointer = |part: &Type| {
                (part.head == Head::Closure)
                    .then(|| Type::new(Head::FunctionPointer, part.args.clone()))
            };
            let code = index.speller.code(&written.replaced(&pointer));
            code.ok_or_else(|| format!("a test cannot name `{}`", short(written)))
        };
        let arguments =
            self.inputs.iter().map(|input| Ok(format!("any::<{}>()", spell(&input.1)?)));
        let call = fill(&self.code, &arguments.collect::<Result<Vec<_>, String>>()?);
        // An error is only dropped, so its type need not have a name.
        let mut output = self.output.clone();
        if output.standard() == Some("Result") && output.args.len() == 2 {
            output.args[1] = Type::constant("_");
        }
        let output = if checks_output { spell(&output)? } else { "_".to_owned() };
        Ok(format!("let _: {output} = {call};"))
    }
}
