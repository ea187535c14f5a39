//! Adds functions of the C library and of Rust's `std` to the program, when they are named.

use super::Session;
use crate::program::{Block, Function, FunctionId};
use crate::report::SYSTEM_FILE;
use crate::worker::SystemFunction;

impl Session {
    /// The system's function of this name, if it has one that we can call.
    pub fn system_function(&mut self, name: &str) -> Option<FunctionId> {
        let system = SystemFunction::find(name)?;
        if let Some((id, _)) = self.library.system.iter().find(|each| each.1.name == system.name) {
            return Some(*id);
        }
        let id = self.program.functions.len();
        self.program.functions.push(Function {
            name: system.name.clone(),
            language: system.language,
            file: Some(self.program.files.len()),
            is_public: true,
            signature: system.signature.clone(),
            blocks: vec![Block { returns: true, ..Block::default() }],
            ..Function::default()
        });
        self.program.files.push(SYSTEM_FILE.into());
        self.helpers.push(false);
        self.library.system.push((id, system));
        Some(id)
    }
}
