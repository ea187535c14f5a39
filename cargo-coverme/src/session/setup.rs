//! The calls that `--setup` asks for. They are made once, as the last step of loading the library,
//! so every search and every trial starts from the state that they leave.

use super::Pattern;
use crate::error::{Error, Result};
use crate::program::{Function, Program};
use crate::report::{Language, Setup};
use crate::worker::Library;

/// Whether `function` can be called with no arguments, here and from an exported test.
pub(crate) fn can_set_up(function: &Function) -> bool {
    const REGISTER: usize = 8;
    let signature = &function.signature;
    function.file.is_some()
        && function.language != Language::Rust
        && !function.is_local
        && function.symbol != "main"
        && signature.obstacle.is_none()
        && signature.parameters.is_empty()
        && signature.result.as_ref().is_none_or(|r| r.size <= REGISTER && !r.passed_unlike_c)
}

/// Calls each of `names` in turn.
pub(super) fn run(names: &[String], library: &Library, program: &Program) -> Result<Vec<Setup>> {
    let call = |name: &String| {
        let named = program.functions.iter().enumerate();
        let named: Vec<_> = named.filter(|(_, f)| is_called(f, name)).collect();
        let usable = named.iter().find(|(_, function)| can_set_up(function));
        let Some(&(id, function)) = usable else {
            return Err(refuse(name, program, !named.is_empty()));
        };
        library.set_up(program, id)?.map_err(|fault| {
            Error::usage(format!("the setup function `{name}` {fault}"))
                .hint("it is called with no arguments, after those named before it")
        })?;
        Ok(Setup { name: name.clone(), symbol: function.symbol.clone() })
    };
    names.iter().map(call).collect()
}

fn is_called(function: &Function, name: &str) -> bool {
    function.file.is_some() && crate::declarations::declared_name(&function.name) == name
}

fn refuse(name: &str, program: &Program, exists: bool) -> Error {
    const RULE: &str = "a setup function is C or C++, is not static, takes no arguments, and \
                        returns at most a number or a pointer";
    if exists {
        return Error::usage(format!("`{name}` cannot be a setup function")).hint(format!(
            "{RULE}; write one that makes this call, and add its file to the build"
        ));
    }
    let usable = program.functions.iter().filter(|function| can_set_up(function));
    let pattern = name.parse::<Pattern>().ok();
    let hint = match pattern.and_then(|typed| typed.most_like(usable.map(|f| &*f.name))) {
        Some(other) => format!("did you mean `{other}`?"),
        None => "give its name alone, and have its file in the build".to_owned(),
    };
    Error::usage(format!("there is no function `{name}` to call as setup")).hint(hint)
}
