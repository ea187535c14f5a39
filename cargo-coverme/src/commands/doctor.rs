//! `cargo coverme doctor`: whether this machine has what is needed, and what to install if not.

use anstyle::AnsiColor;

use super::{Verdict, output};
use crate::error::{Error, Result};
use crate::progress::Progress;
use crate::prove::Solver;
use crate::toolchain::{Llvm, Parts, Rustc, Toolchain};

#[derive(clap::Args)]
pub(crate) struct Doctor {}

/// One line of the diagnosis. What is missing is a warning, since the rest works without it.
fn say(subject: &str, state: Result<String, String>) -> Result<()> {
    let (colour, word, text) = match state {
        Ok(text) => (AnsiColor::Green, "ok", text),
        Err(text) => (AnsiColor::Yellow, "missing", text),
    };
    let style = colour.on_default().bold();
    output::print(&format!("{style}{word:>7}{style:#}  {subject:<14}  {text}\n"))
}

impl Doctor {
    pub(crate) fn run(self) -> Result<Verdict> {
        let rustc = Rustc::find();
        let describe = |rustc: &Rustc| format!("{} for {}", rustc.version, rustc.host);
        say("rustc", rustc.as_ref().map(describe).map_err(Error::to_string))?;
        let rustc = rustc.ok();
        let llvm = Llvm::find(rustc.as_ref().and_then(|rustc| rustc.llvm_major))?;
        let caveat = if llvm.is_tested() { "" } else { " (this version is untested)" };
        say("Clang and LLVM", Ok(format!("{} at {}{caveat}", llvm.version, llvm.clang.display())))?;
        let parts = Parts::locate(&llvm);
        parts.start(&llvm, Progress::Normal)?.finish()?;
        say("plugin", Ok(parts.plugin.display().to_string()))?;
        let toolchain = Toolchain { rustc, llvm, parts };
        if toolchain.rustc.is_some() {
            let ready = "this LLVM reads rustc's bitcode".to_owned();
            let obstacle = toolchain.rust_obstacle().map(|obstacle| obstacle.to_string());
            say("Rust targets", obstacle.map_or(Ok(ready), Err))?;
        }
        let describe = |solver: Solver| format!("{} at {}", solver.name, solver.program.display());
        say("SMT solver", Solver::find().map(describe).map_err(|error| error.to_string()))?;
        Ok(Verdict::Done)
    }
}
