//! Remarks and progress on stderr: bars on a terminal, and plain lines elsewhere.

use std::fmt::Display;
use std::io::{IsTerminal, Write};

use anstyle::AnsiColor;
use indicatif::{ProgressBar, ProgressStyle};

/// Prints a status line in cargo's style: `       Wrote tests/coverme.rs`.
pub(crate) fn status(verb: &str, text: impl Display) {
    remark(AnsiColor::Green, &format!("{verb:>12}"), format_args!(" {text}"));
}

pub(crate) fn warn(text: impl Display) {
    remark(AnsiColor::Yellow, "warning", format_args!(": {text}"));
}

/// Prints the reason why the exit status will be 1.
pub(crate) fn failed(text: impl Display) {
    remark(AnsiColor::Red, "failed", format_args!(": {text}"));
}

pub(crate) fn error(text: impl Display) {
    remark(AnsiColor::Red, "error", format_args!(": {text}"));
}

fn remark(colour: AnsiColor, label: &str, text: impl Display) {
    let style = colour.on_default().bold();
    // If stderr is closed, there is nowhere to report that.
    let _ = writeln!(anstream::stderr(), "{style}{label}{style:#}{text}");
}

/// How much a command that takes `-q` and `-v` says.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Progress {
    Quiet,
    #[default]
    Normal,
    Verbose,
}

impl Progress {
    fn draws_bars(self) -> bool {
        self == Self::Normal && std::io::stderr().is_terminal()
    }

    pub fn warn(self, text: impl Display) {
        if self > Self::Quiet {
            warn(text);
        }
    }

    pub fn status(self, verb: &str, text: impl Display) {
        if self > Self::Quiet {
            status(verb, text);
        }
    }

    /// Shown only with `-v`.
    pub fn detail(self, verb: &str, text: impl Display) {
        if self == Self::Verbose {
            self.status(verb, text);
        }
    }

    /// A bar over `steps`, or a spinner if their number is unknown. It is redrawn only when it is
    /// updated, because a drawing thread is not safe while the search forks.
    pub fn bar(self, verb: &str, what: impl Display, steps: Option<usize>) -> ProgressBar {
        if !self.draws_bars() {
            self.status(verb, what);
            return ProgressBar::hidden();
        }
        let template = match steps {
            Some(_) => "{prefix:>12.cyan.bold} [{bar:28}] {pos}/{len} {elapsed} {wide_msg}",
            None => "{prefix:>12.cyan.bold} {spinner} {elapsed} {wide_msg}",
        };
        let style = ProgressStyle::with_template(template).expect("the templates are well formed");
        ProgressBar::new(steps.unwrap_or(0) as u64)
            .with_style(style.progress_chars("=> "))
            .with_prefix(verb.to_owned())
            .with_message(what.to_string())
            .with_finish(indicatif::ProgressFinish::AndClear)
    }

    /// A spinner that turns by itself while `work` runs.
    pub fn during<T>(
        self,
        verb: &str,
        what: impl Display,
        work: impl FnOnce(&ProgressBar) -> T,
    ) -> T {
        let bar = self.bar(verb, what, None);
        if !bar.is_hidden() {
            bar.enable_steady_tick(std::time::Duration::from_millis(100));
        }
        let result = work(&bar);
        bar.disable_steady_tick();
        bar.finish_and_clear();
        result
    }
}
