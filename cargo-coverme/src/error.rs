//! The errors that users are expected to meet, each with an exit status and a way forward.

use std::fmt;
use std::path::Path;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, and what to do about it.
#[derive(Debug)]
pub struct Error {
    kind: Kind,
    message: String,
    hint: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    /// Bad usage, bad input, or nothing to test.
    Usage,
    /// The toolchain, the build or the operating system failed us.
    Build,
    Interrupted,
}

impl Error {
    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self { kind: Kind::Usage, message: message.into(), hint: None }
    }

    pub(crate) fn build(message: impl Into<String>) -> Self {
        Self { kind: Kind::Build, message: message.into(), hint: None }
    }

    pub(crate) fn rebuilt() -> Self {
        Self::build("another run has rebuilt the code since this one began").hint("run again")
    }

    pub(crate) fn interrupted() -> Self {
        Self { kind: Kind::Interrupted, message: "interrupted".into(), hint: None }
    }

    /// A failure to `action` ("read", "write") a file of ours.
    pub(crate) fn io(action: &str, path: &Path, cause: impl fmt::Display) -> Self {
        Self::build(format!("cannot {action} {}: {cause}", path.display()))
    }

    /// Adds what to type or change next.
    pub(crate) fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    pub(crate) fn is_usage(&self) -> bool {
        self.kind == Kind::Usage
    }

    pub(crate) fn exit_status(&self) -> u8 {
        match self.kind {
            Kind::Usage => 2,
            Kind::Build => 3,
            Kind::Interrupted => 130,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        self.hint.iter().try_for_each(|hint| write!(f, "\n help: {hint}"))
    }
}

impl std::error::Error for Error {}
