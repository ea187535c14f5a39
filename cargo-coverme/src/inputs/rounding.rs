//! The rounding mode as an input. It is a last argument, which the runtime takes and the function
//! never sees, so that it is searched, shown and typed like any other.

use super::layout::Layout;
use crate::program::{Kind, Parameter, Signature, Type};
use crate::report::Input;

/// The argument's declared type, which no source can name.
pub(crate) const ROUNDING_TYPE: &str = "rounding mode";
/// In the order of their `bits`, and of the runtime's numbers. The first is the default.
pub(crate) const MODES: [&str; 4] = ["FE_TONEAREST", "FE_DOWNWARD", "FE_UPWARD", "FE_TOWARDZERO"];

/// The mode in which the call starts, if that was searched.
pub(crate) fn of(input: &Input) -> Option<&'static str> {
    let last = input.args.last().filter(|last| last.declared == ROUNDING_TYPE)?;
    MODES.into_iter().find(|&mode| mode == last.text)
}

/// `signature` with a parameter for the mode.
pub(crate) fn with_mode(signature: &Signature) -> Signature {
    let variants = MODES.map(String::from).into_iter().zip(0..).collect();
    let mut name = "rounding".to_owned();
    while signature.parameters.iter().any(|parameter| parameter.name == name) {
        name.push('_');
    }
    let declared = Type {
        name: ROUNDING_TYPE.to_owned(),
        size: 1,
        tag: None,
        passed_unlike_c: false,
        kind: Kind::Enum { variants },
    };
    let mut signature = signature.clone();
    signature.parameters.push(Parameter::new(name, signature.frame_size, declared));
    signature.frame_size += 1;
    signature
}

/// The axis of the mode, if that is an input. Its ranks are indices into [`MODES`].
pub(crate) fn axis(layout: &Layout) -> Option<usize> {
    let last = layout.arguments.last().filter(|last| last.shape.declared == ROUNDING_TYPE)?;
    last.cells.first()?.source.ok()
}
