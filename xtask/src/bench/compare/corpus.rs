//! The corpora: which functions are searched, their harnesses, and how coverage is measured.

use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Result, ensure};
use clap::ValueEnum;

use super::{Tool, seeds};
use crate::bench::entry::{Call, Entry, file_name};
use crate::bench::gcov::{self, Kind};
use crate::bench::library::{Archive, Flavor, Library};
use crate::bench::replay::{CALL_TIME_LIMIT, Outcome, Replayer};
use crate::bench::report::{Report, select};
use crate::bench::{crates, gsl, llvm_cov, paper, positive, rust_libm};
use crate::product::Coverme;
use crate::shell;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum Corpus {
    Fdlibm,
    Cephes,
    CoreMath,
    Libm,
    Gsl,
    Hard,
}

/// Parses `NAME` or `NAME/STEP`.
pub(super) fn parse(text: &str) -> Result<(Corpus, Option<usize>), &'static str> {
    let (name, step) = text.split_once('/').map_or((text, None), |(name, step)| (name, Some(step)));
    let corpus = Corpus::from_str(name, true);
    let corpus = corpus.or(Err("expected fdlibm, cephes, core-math, libm, gsl or hard"))?;
    Ok((corpus, step.map(positive).transpose()?))
}

impl Corpus {
    pub(super) fn title(self) -> &'static str {
        match self {
            Self::Fdlibm => "Fdlibm",
            Self::Cephes => "Cephes",
            Self::CoreMath => "CORE-MATH",
            Self::Libm => "Rust libm",
            Self::Gsl => "GSL's special functions",
            Self::Hard => "Hard conditions",
        }
    }

    /// The unit in which its coverage is counted.
    pub(super) fn unit(self) -> &'static str {
        match self {
            Self::Libm => "regions",
            Self::Hard => "conditions",
            _ => "branches",
        }
    }

    pub(super) fn quick_step(self) -> usize {
        match self {
            Self::Fdlibm | Self::Hard => 1,
            Self::Cephes | Self::Gsl => 32,
            Self::CoreMath => 8,
            Self::Libm => 16,
        }
    }

    /// The `cargo coverme` command for the whole corpus.
    fn command(self, coverme: &Coverme) -> Result<Command> {
        let (fixture, args): (_, &[_]) = match self {
            Self::Gsl => {
                let mut command = crates::command(coverme, &gsl::checkout()?);
                command.args(["--compile-commands", "build"]);
                command.args(gsl::SPECIAL_FOLDERS.iter().flat_map(|folder| ["--source", folder]));
                return Ok(command);
            }
            Self::Fdlibm => ("fdlibm", &["-p", "fdlibm-rs", "--callees", "none"]),
            Self::Cephes => ("cephes", &["-p", "special-fun"]),
            Self::CoreMath => ("core-math", &["-p", "core-math-sys"]),
            Self::Libm => ("libm", &["-p", "libm"]),
            Self::Hard => ("hard", &[]),
        };
        let mut command = coverme.in_fixture(fixture);
        command.args(args);
        Ok(command)
    }

    /// Its functions, sorted by name. Their signatures are read from the report of a very short
    /// search.
    fn survey(self, coverme: &Coverme) -> Result<Vec<Entry>> {
        let mut command = self.command(coverme)?;
        if self == Self::Fdlibm {
            command.args(select(paper::rows().iter().map(|row| row.symbol)));
        }
        // Cephes's Rust wrappers are left out, because they would only run into the same hangs as
        // its C.
        let brief: &[_] = match self {
            Self::Cephes => &["--max-evals", "50", "--file", "*.c"],
            Self::Gsl => &["--max-evals", "50", "--function", "gsl_sf_*_e"],
            _ => &["--max-evals", "50"],
        };
        let mut functions = Report::of(command.args(brief))?.functions;
        let public = if self == Self::Libm { rust_libm::public_names()? } else { BTreeSet::new() };
        functions.retain(|function| match self {
            Self::Libm => rust_libm::is_free_function(&function.name, &public),
            Self::CoreMath => {
                function.file.contains("binary64") && function.name.starts_with("cr_")
            }
            // Those of Mathieu need most of the rest of GSL, and a workspace is no plain argument.
            Self::Gsl => {
                let mut arguments = function.inputs.iter().flat_map(|input| &input.args);
                !function.name.contains("mathieu") && arguments.all(|value| value.kind != "built")
            }
            _ => function.language == "c",
        });
        functions.sort_by(|a, b| a.name.cmp(&b.name));
        let mut entries = Vec::new();
        for function in &functions {
            match Entry::of(function).filter(|entry| entry.size() > 0) {
                Some(entry) => entries.push(entry),
                None => eprintln!("note: {} is left out: the report shows no input", function.name),
            }
        }
        ensure!(!entries.is_empty(), "the report has none of the functions of {}", self.title());
        Ok(entries)
    }

    fn build(self, entries: &[Entry], flavor: Flavor) -> Result<Archive> {
        match self {
            Self::Fdlibm => Library::fdlibm()?.build(flavor),
            Self::Cephes => Library::cephes()?.build(flavor),
            Self::CoreMath => Library::core_math(entries)?.build(flavor),
            Self::Libm => rust_libm::build(entries, flavor),
            Self::Gsl => Library::gsl(gsl::checkout()?)?.build(flavor),
            Self::Hard => Library::hard()?.build(flavor),
        }
    }
}

/// A corpus, or each `step`th function of it, ready to be searched and judged.
pub(super) struct Subject {
    pub corpus: Corpus,
    pub step: usize,
    pub entries: Vec<Entry>,
    /// For each flavour that a peer needs, a program per entry.
    pub harnesses: HashMap<Flavor, Vec<PathBuf>>,
    /// For each entry, the inputs that the fuzzers start from.
    pub seeds: Vec<Vec<Vec<u8>>>,
    /// How many branches, regions or conditions there are, reachable or not.
    pub total: usize,
    judged: Archive,
}

impl Subject {
    pub(super) fn prepare(
        coverme: &Coverme,
        corpus: Corpus,
        step: usize,
        tools: &[Tool],
    ) -> Result<Self> {
        let entries: Vec<_> = corpus.survey(coverme)?.into_iter().step_by(step).collect();
        let mut harnesses = HashMap::new();
        for &flavor in tools.iter().flat_map(|tool| tool.flavors()) {
            let archive = corpus.build(&entries, flavor)?;
            let link = |_, entry: &Entry| archive.link(std::slice::from_ref(entry));
            harnesses.insert(flavor, shell::parallel(shell::cores(), &entries, link)?);
        }
        let judged = corpus.build(&entries, Flavor::Coverage)?;
        let seeds = seeds::choose(&entries, &Replayer::new(&judged, &entries)?)?;
        let mut subject = Self { corpus, step, entries, harnesses, seeds, total: 0, judged };
        subject.total = subject.verdicts(&subject.entries, &[])?.len();
        Ok(subject)
    }

    /// `cargo coverme` on the chosen functions.
    pub(super) fn command(&self, coverme: &Coverme) -> Result<Command> {
        let mut command = self.corpus.command(coverme)?;
        command.args(select(self.entries.iter().map(|entry| entry.name.as_str())));
        Ok(command)
    }

    /// The names of the branches, regions or conditions that the calls reach. The name of a branch
    /// or region starts with `FILE:LINE`. Each call's `entry` is an index into `signatures`.
    pub(super) fn judge(&self, signatures: &[Entry], calls: &[Call]) -> Result<BTreeSet<String>> {
        let verdicts = self.verdicts(signatures, calls)?.into_iter();
        Ok(verdicts.filter_map(|(name, is_reached)| is_reached.then_some(name)).collect())
    }

    fn verdicts(&self, signatures: &[Entry], calls: &[Call]) -> Result<Vec<(String, bool)>> {
        let replayer = Replayer::new(&self.judged, signatures)?;
        let branches = |calls: &[Call], scope| -> Result<Vec<_>> {
            let items = gcov::cover(&self.judged, &replayer, calls, scope)?.into_iter();
            let branches = items.filter(|item| item.kind == Kind::Branch);
            Ok(branches.map(|b| (format!("{}:{} {}", b.file, b.line, b.index), b.taken)).collect())
        };
        match self.corpus {
            // As in the paper, a function is covered by its own inputs only.
            Corpus::Fdlibm => {
                let mut all = Vec::new();
                for index in 0..signatures.len() {
                    let own: Vec<_> =
                        calls.iter().filter(|call| call.entry == index).cloned().collect();
                    all.extend(branches(&own, Some(&signatures[index..=index]))?);
                }
                Ok(all)
            }
            Corpus::Cephes | Corpus::Gsl => branches(calls, Some(&self.entries)),
            // Each function has a file to itself, and only the chosen files are built.
            Corpus::CoreMath => branches(calls, None),
            Corpus::Libm => {
                let scope = self.entries.iter().flat_map(|entry| &entry.scope);
                let files: BTreeSet<_> = scope.map(|(file, _)| file.as_str()).collect();
                let regions = llvm_cov::regions(&replayer, calls)?.into_iter();
                let counted = regions.filter(|((file, _), _)| files.contains(file_name(file)));
                Ok(counted
                    .map(|((file, place), ran)| (format!("{file}:{} {place:?}", place[0]), ran))
                    .collect())
            }
            Corpus::Hard => {
                let outcomes = replayer.run(calls, CALL_TIME_LIMIT)?;
                let is_met = |name: &String| {
                    calls.iter().zip(&outcomes).any(|(call, outcome)| {
                        matches!(outcome, Outcome::Returned { result: 1.0, .. })
                            && signatures[call.entry].name == *name
                    })
                };
                Ok(self
                    .entries
                    .iter()
                    .map(|entry| (entry.name.clone(), is_met(&entry.name)))
                    .collect())
            }
        }
    }
}
