//! Tests in C: [`file`] writes them, and [`check`] tries them on plain builds first.

pub(super) mod check;
mod file;
mod literals;
mod precise;
mod scripts;
mod sequences;

use self::check::{Builds, keep_what_passes};
use self::file::File;
use super::checked::Checked;
use super::suite::Suite;
use super::{Crates, Export, Options, Origin, stamped};
use crate::error::Result;
use crate::report::{Function, Language, Report};

pub(crate) fn export(report: &Report, options: &Options) -> Result<Export> {
    let mut export = Export::default();
    let mut suites =
        export.suites_with_null(&report.functions, |function| match function.language {
            Language::Rust => Err("it is Rust; use --format rust".into()),
            _ if function.support.is_some() => scripts::suite(function, options.max_ulp),
            _ => Suite::of(function, options.max_ulp),
        });
    suites.iter_mut().for_each(sequences::add);
    if options.verify && !suites.is_empty() {
        let omitted = if report.build.sources.is_empty() && report.compiled.is_none() {
            let crates = Crates::find(report, options)?;
            let builds = Builds::Archives(&Checked::of(report, &crates)?, &crates);
            keep_what_passes(&mut suites, report, &builds)
        } else {
            keep_what_passes(&mut suites, report, &Builds::Sources)
        };
        export.omitted.extend(omitted?);
    }
    let mut file = File::new(report);
    for suite in &suites {
        match file.add(suite) {
            Ok(_) => {
                export.count(suite);
                let Function { support, returns, .. } = suite.function;
                let is_blind =
                    support.is_some() && returns.is_some() && scripts::checks_nothing(suite);
                export.unchecked.extend(is_blind.then(|| suite.function.name.clone()));
            }
            Err(reason) => export.omitted.push((suite.function.name.clone(), reason)),
        }
    }
    export.text = stamped(&Origin::of(report, &export), &file.finish());
    Ok(export)
}
