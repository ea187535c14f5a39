//! An integration test for plain `cargo test`, of Rust functions and of the C that a crate links.
//!
//! [`tables`] and [`statements`] add independent tests to a [`File`]. Then [`check`] has rustc
//! check the file, and takes out the rows and the tests that it refuses.

mod check;
mod file;
mod helpers;
mod lints;
mod precise;
mod statements;
mod tables;
mod types;

use std::collections::{HashMap, HashSet};

use self::file::File;
use super::c::check::{Builds, keep_what_passes};
use super::checked::Checked;
use super::public::Index;
use super::{Crates, Export, Options, Origin, stamped};
use crate::error::Result;
use crate::report::{Function, Language, Report};

pub(crate) fn export(report: &Report, options: &Options) -> Result<Export> {
    let crates = &Crates::find(report, options)?;
    let library = |function: &Function| crates.library(function.package.as_deref());
    let mut export = Export::default();
    let mut suites = export.suites(
        report.functions.iter().filter(|f| f.support.is_none()),
        options.max_ulp,
        |function| library(function).map(drop),
    );
    let checked = options.verify.then(|| Checked::of(report, crates)).transpose()?;
    if let Some(checked) = &checked {
        let builds = Builds::Archives(checked, crates);
        export.omitted.extend(keep_what_passes(&mut suites, report, &builds)?);
    }
    let mut file = File::new(report, crates.edition());
    let mut indexes = HashMap::new();
    suites.retain(|suite| {
        let function = suite.function;
        let added = library(function).and_then(|library| {
            let index = match (function.language, library) {
                (Language::Rust, None) => return Err("it is not in a library".into()),
                (Language::Rust, Some(library)) => {
                    Some(&*indexes.entry(&library.name).or_insert_with(|| {
                        Index::read(&library.root, public_siblings(report, function))
                    }))
                }
                _ => None,
            };
            tables::add(&mut file, suite, library.map(|library| &*library.name), index)
        });
        added.map_err(|reason| export.omitted.push((function.name.clone(), reason))).is_ok()
    });
    for function in &report.functions {
        let Some(support) = &function.support else { continue };
        if function.language != Language::Rust {
            let reason = "its arguments are built by calls of C; use --format c";
            export.omitted.push((function.name.clone(), reason.into()));
            continue;
        }
        let added =
            statements::add(&mut file, (function, support), (crates, options.max_ulp), &mut export);
        export.omitted.extend(added.err().map(|reason| (function.name.clone(), reason)));
    }
    if let Some(checked) = &checked {
        export.omitted.extend(check::keep_what_builds(&mut file, crates, checked)?);
    }
    let tested: HashSet<_> = file.tests.iter().map(|test| &test.function).collect();
    suites.iter().filter(|s| tested.contains(&s.function.name)).for_each(|s| export.remark(s));
    export.advice = options.to.and_then(|to| crates.how_to_register(to));
    export.functions = tested.len();
    export.rows = file.tests.iter().map(|test| test.rows.len()).sum();
    export.ignored = file.tests.iter().filter(|test| test.ignored.is_some()).count();
    export.text = stamped(&Origin::of(report, &export), &file.render().text);
    Ok(export)
}

fn public_siblings<'a>(report: &'a Report, of: &'a Function) -> impl Iterator<Item = &'a str> {
    let siblings =
        report.functions.iter().filter(|f| (&f.package, f.language) == (&of.package, of.language));
    siblings.filter(|function| !function.private).map(|function| &*function.name)
}
