//! The questions that can be asked of an entry point.
//!
//! Each has a folder with its goals, the driver that searches for them and confirms the answers,
//! and its helpers. The two that need no goals of their own are single files.

pub(crate) mod accuracy;
pub(crate) mod boundary;
pub(crate) mod check;
pub(crate) mod cover;
pub(crate) mod diff;
pub(crate) mod exceptions;
pub(crate) mod pen;
pub(crate) mod reach;
pub(crate) mod replay;
