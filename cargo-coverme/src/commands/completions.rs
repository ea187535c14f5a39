//! `completions`: a script that completes our arguments in a shell.

use clap::CommandFactory;
use clap_complete::Shell;

use super::{CommandLine, Verdict, output};
use crate::error::Result;

/// Bash knows one completer per command, so this one hands everything else back to cargo's.
const BASH_THROUGH_CARGO: &str = r#"
_cargo_then_coverme() {
    if [[ ${COMP_WORDS[1]} == coverme && $COMP_CWORD -gt 1 ]]; then
        local COMP_WORDS=(cargo-coverme "${COMP_WORDS[@]:2}") COMP_CWORD=$((COMP_CWORD - 1))
        "$_coverme_completer" cargo-coverme "$2" "$3"
    elif [[ -n $_coverme_cargo_completer ]]; then
        "$_coverme_cargo_completer" "$@"
    fi
}
_coverme_completer_of() { complete -p "$1" 2>/dev/null | sed -n 's/.* -F \([^ ]*\) .*/\1/p'; }
_coverme_completer=$(_coverme_completer_of coverme)
complete -r coverme
complete -F "$_coverme_completer" -o bashdefault -o default cargo-coverme
if [[ $(_coverme_completer_of cargo) != _cargo_then_coverme ]]; then
    declare -F _completion_loader >/dev/null && ! complete -p cargo &>/dev/null && _completion_loader cargo
    _coverme_cargo_completer=$(_coverme_completer_of cargo)
    complete -F _cargo_then_coverme -o bashdefault -o default cargo
fi
"#;

#[derive(clap::Args)]
pub(crate) struct Completions {
    shell: Shell,
}

impl Completions {
    pub(crate) fn run(self) -> Result<Verdict> {
        let mut script = Vec::new();
        let mut command = CommandLine::command();
        // Given a hyphen in the name, clap's script for Bash completes nothing after a subcommand.
        let name = if self.shell == Shell::Bash { "coverme" } else { "cargo-coverme" };
        clap_complete::generate(self.shell, &mut command, name, &mut script);
        let script = String::from_utf8_lossy(&script).into_owned();
        output::print(&match self.shell {
            Shell::Bash => script + BASH_THROUGH_CARGO,
            // Fish's `argparse` reads `n-start` as a short flag `n`, unless it is given another.
            Shell::Fish => {
                script.replace(" n-start=", " S/n-start=").replace(" n-iter=", " I/n-iter=")
            }
            _ => script,
        })?;
        Ok(Verdict::Done)
    }
}
