//! Opens a session without the calls of a large driver that `--function` does not ask for.

use super::{Request, Session};
use crate::error::Result;
use crate::program::FunctionId;

impl Session {
    /// For a command that calls only the functions that its request selects.
    pub fn open_selected(request: Request) -> Result<Self> {
        let session = Self::build(request.clone(), true)?;
        if session.drivers.is_whole() || session.has_all_it_needs() {
            return Ok(session);
        }
        drop(session);
        Self::open(request)
    }

    /// The calls were chosen by the names in the source, and only now are the true names known.
    fn has_all_it_needs(&self) -> bool {
        let functions = &self.program.functions;
        let is_left_out = |id: FunctionId| self.drivers.is_left_out(&functions[id]);
        // Any function that writes a global may be tried as an earlier call.
        let reads_global = |id: FunctionId| {
            self.scope(id).reached.iter().any(|&id| !functions[id].reads.is_empty())
        };
        let named = |pattern: &super::Pattern| -> Vec<FunctionId> {
            let users = (0..functions.len()).filter(|&id| functions[id].file.is_some());
            users.filter(|&id| pattern.names(&functions[id])).collect()
        };
        let mut contracts = self.settings.clauses.iter().flat_map(|clause| named(&clause.pattern));
        !contracts.any(is_left_out)
            && self.request.selection.functions.iter().map(named).all(|ids| {
                !ids.is_empty() && !ids.iter().any(|&id| is_left_out(id) || reads_global(id))
            })
    }
}
