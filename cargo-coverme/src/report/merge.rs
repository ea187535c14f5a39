//! Putting the shards of one run back together.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::{Recipe, Report, Shard};
use crate::error::{Error, Result};

const SAME_RUN: &str = "run every shard on the same commit, with the same options";

/// The report that one unsharded run would have written, but for `search_seconds`, which is the
/// slowest shard's. The paths are for error messages.
pub(crate) fn merge(parts: Vec<(PathBuf, Report)>) -> Result<Report> {
    check(&parts)?;
    let mut reports = parts.into_iter().map(|(_, report)| report);
    let mut whole = reports.next().ok_or_else(|| Error::usage("there is nothing to merge"))?;
    for report in reports {
        whole.search_seconds = whole.search_seconds.max(report.search_seconds);
        whole.interrupted |= report.interrupted;
        whole.rust_left_out |= report.rust_left_out;
        whole.sources.extend(report.sources);
        whole.functions.extend(report.functions);
        whole.unsearched.extend(report.unsearched);
    }
    whole.shard = None;
    whole.sort_unsearched_and_sources();
    whole.functions.sort_by(|a, b| (&a.file, a.line, &a.name).cmp(&(&b.file, b.line, &b.name)));
    Ok(whole.ranked())
}

fn check(parts: &[(PathBuf, Report)]) -> Result<()> {
    let Some((first_path, first)) = parts.first() else { return Ok(()) };
    let count = shard_of(first_path, first)?.count;
    let mut seen = BTreeMap::new();
    for (path, report) in parts {
        let shard = shard_of(path, report)?;
        if let Some(what) = difference(first, report) {
            let (a, b) = (first_path.display(), path.display());
            return Err(Error::usage(format!("{a} and {b} are reports of {what}")).hint(SAME_RUN));
        }
        if let Some(other) = seen.insert(shard.index, path) {
            let (a, b) = (other.display(), path.display());
            return Err(Error::usage(format!("{a} and {b} are both shard {shard}"))
                .hint("give each shard once"));
        }
    }
    let absent = (1..=count).filter(|index| !seen.contains_key(index));
    let absent: Vec<_> = absent.take(20).map(|index| Shard { index, count }.to_string()).collect();
    let Some(example) = absent.first() else { return Ok(()) };
    let mut names = absent.join(", ");
    if let more @ 1.. = count as usize - seen.len() - absent.len() {
        names += &format!(" and {more} more");
    }
    Err(Error::usage(format!("missing shards: {names}"))
        .hint(format!("run `cargo coverme --shard {example}`, and give its report too")))
}

fn shard_of(path: &Path, report: &Report) -> Result<Shard> {
    report.shard.ok_or_else(|| {
        Error::usage(format!("{} is a whole run, not a shard", path.display()))
            .hint("merge takes the reports of `cargo coverme --shard k/n`")
    })
}

/// What keeps two shards from being parts of one run.
fn difference(a: &Report, b: &Report) -> Option<String> {
    let digests: BTreeMap<_, _> = a.sources.iter().map(|s| (&s.file, &s.digest)).collect();
    if let Some(source) =
        b.sources.iter().find(|s| digests.get(&s.file).is_some_and(|digest| **digest != s.digest))
    {
        return Some(format!("different code: {} differs", source.file));
    }
    if a.code != b.code {
        return Some("different code".into());
    }
    // Paths are left out, since each machine may have its checkout elsewhere.
    let settings = |report: &Report| {
        let build = &report.build;
        [
            ("shard counts", report.shard.map_or(0, |shard| shard.count).to_string()),
            ("commands", report.command.to_string()),
            ("seeds", report.seed.to_string()),
            ("engines", report.engine.clone()),
            ("packages", format!("{:?}", build.packages)),
            ("features", format!("{:?}", features(build))),
            ("macros", format!("{:?}", macros(build))),
            (
                "public headers",
                format!(
                    "{:?}",
                    Vec::from_iter(build.headers.iter().map(|h| h.file_name().unwrap_or_default()))
                ),
            ),
            ("setup calls", format!("{:?}", Vec::from_iter(report.setup.iter().map(|s| &s.name)))),
            ("profiles", if build.release { "release" } else { "dev" }.to_owned()),
        ]
    };
    let ((what, a), (_, b)) = settings(a).into_iter().zip(settings(b)).find(|(a, b)| a != b)?;
    Some(format!("different {what}: {a} and {b}"))
}

fn features(recipe: &Recipe) -> Vec<&str> {
    let mut features: Vec<_> = recipe.features.iter().map(String::as_str).collect();
    features.extend(recipe.all_features.then_some("--all-features"));
    features.extend(recipe.no_default_features.then_some("--no-default-features"));
    features
}

/// The flags for Clang that choose among the code, as `-DFAST` and `-U FAST` do.
fn macros(recipe: &Recipe) -> Vec<String> {
    let (mut macros, mut flags) = (Vec::new(), recipe.clang_flags.iter());
    while let Some(flag) = flags.find(|flag| flag.starts_with("-D") || flag.starts_with("-U")) {
        let apart = if flag.len() == "-D".len() { flags.next() } else { None };
        macros.push(flag.clone() + apart.map_or("", String::as_str));
    }
    macros
}
