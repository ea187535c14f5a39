//! `cargo xtask bench drivers`: libFuzzer on the drivers that we generate for published crates.
//! llvm-cov judges its inputs as it does our exported tests.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::peers::{self, Fuzzer};
use super::{PEER_TIME_FACTOR, Tool, seeds};
use crate::bench::crates::{self, Line};
use crate::bench::entry::{Call, Entry, PREFIX};
use crate::bench::library::{Archive, Flavor};
use crate::bench::replay::Replayer;
use crate::bench::report::{Report, Value};
use crate::bench::table::{self, Table, figure};
use crate::bench::{cache, llvm_cov, rust_archive};
use crate::product::Coverme;
use crate::{setup, shell};

const EXAMPLE: &str = "
[[example]]
name = \"wrappers\"
path = \"wrappers.rs\"
crate-type = [\"staticlib\"]
edition = \"2021\"
";

/// Moves the fields of a C struct into a driver's slots, and makes the call.
const CALLER: &str = "
type Driven = unsafe extern \"C-unwind\" fn(*const u64, &mut Exchange) -> Option<()>;

unsafe fn drive(call: Driven, layout: &str, fields: *const u8) {
    static mut SLOTS: [u64; 1024] = [0; 1024];
    static mut OUT: Exchange = unsafe { std::mem::zeroed() };
    let mut offset = 0usize;
    for (slot, kind) in SLOTS.iter_mut().zip(layout.bytes()) {
        let size = match kind { b'c' => 1, b's' => 4, _ => 8 };
        offset = offset.next_multiple_of(size);
        (slot as *mut u64).cast::<u8>().copy_from(fields.add(offset), size);
        offset += size;
    }
    (OUT.skips_reading, OUT.is_cut, OUT.text_length, OUT.count) = (SKIPS_READING, false, 0, 0);
    guarded(|call: Driven| unsafe { call(SLOTS.as_ptr(), &mut OUT); }, call);
}
";

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Published crates, as NAME@VERSION
    #[arg(default_values = crates::CRATES)]
    crates: Vec<String>,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    setup::packages(peers::packages(Tool::Libfuzzer))?;
    let coverme = Coverme::build()?;
    let mut table =
        Table::new(["crate", "lines reached", "we miss", "libFuzzer misses", "× our time"]);
    let (mut we_miss, mut it_misses) = (0, 0);
    let all = options.crates.iter().map(|spec| crates::measure(&coverme, spec, false));
    let all: Vec<_> = all.collect::<Result<_>>()?;
    crates::publish(&all)?;
    for (spec, crates::Measured { folder, judged, .. }) in options.crates.iter().zip(&all) {
        let report = Report::read(&folder.join("target/coverme"))?;
        let our_seconds = report.search_seconds * shell::cores() as f64;
        let driver = Driver::read(folder)?;
        eprintln!("Fuzzing {} functions of {spec}", driver.entries.len());
        let (seconds, theirs) = cache::lasting(
            "libfuzzer",
            (spec, &driver.source),
            PEER_TIME_FACTOR * our_seconds,
            |seconds| driver.fuzz(seconds),
        )?;
        let (ours, undriven) = (&judged.run, undriven(&report));
        let reached: BTreeSet<&Line> =
            ours.union(&theirs).filter(|l| !undriven.contains(l)).collect();
        let missed = |own: &BTreeSet<Line>| -> Vec<String> {
            let lines = reached.iter().filter(|&line| !own.contains(line));
            lines.map(|(file, line)| format!("{file}:{line}\n")).collect()
        };
        let (ours, theirs) = (missed(ours), missed(&theirs));
        eprintln!("We miss {} lines, and libFuzzer {}", ours.len(), theirs.len());
        shell::write(&folder.join("only-libfuzzer.txt"), ours.concat())?;
        (we_miss, it_misses) = (we_miss + ours.len(), it_misses + theirs.len());
        let counts = [reached.len(), ours.len(), theirs.len()].map(|count| count.to_string());
        let times = figure(seconds / our_seconds);
        table.row([spec.replace('@', " ")].into_iter().chain(counts).chain([times]));
    }
    let (mut targets, measured) = (Table::of_targets(), format!("{we_miss} / {it_misses}"));
    targets.check("Our misses over libFuzzer's", "≤ 0.5", &measured, 2 * we_miss <= it_misses);
    table::publish("drivers", &format!("{table}\n{targets}"))
}

/// The lines of the entry points that take plain numbers. They have no driver for libFuzzer to call,
/// so they count for neither side.
fn undriven(report: &Report) -> BTreeSet<Line> {
    let plain = report.functions.iter().filter(|f| f.inputs.iter().all(|i| i.test.is_none()));
    let files = plain.flat_map(|function| &function.lines);
    let lines = files.flat_map(|lines| {
        lines.covered.iter().chain(&lines.missed).map(|&line| (lines.file.clone(), line))
    });
    lines.collect()
}

struct Driver {
    /// The crate's folder.
    folder: PathBuf,
    /// The driver, with a function of C for each of its calls.
    source: String,
    entries: Vec<Entry>,
}

impl Driver {
    fn read(folder: &Path) -> Result<Self> {
        let mut files = shell::find(&folder.join("target/coverme/build"), &["rs"])?;
        files.retain(|file| {
            file.file_name().is_some_and(|n| n.to_string_lossy().starts_with("driver"))
        });
        ensure!(files.len() == 1, "{} has no driver of one part", folder.display());
        let driver = String::from_utf8(shell::read(&files[0])?)?;
        let (mut wrappers, mut entries) = (String::new(), Vec::new());
        for (code, layout) in driver.lines().filter_map(|line| line.rsplit_once(" // slots: ")) {
            let name = code.split_once(" fn ").and_then(|(_, rest)| rest.split('(').next());
            let name = name.context("a call of the driver has no name")?;
            wrappers += &format!(
                "#[no_mangle] unsafe extern \"C\" fn {PREFIX}{name}(fields: *const u8) {{ \
                 drive({name}, {layout:?}, fields) }}\n"
            );
            entries.push(Entry::new(name, vec![parameter(layout)]));
        }
        let source = [&driver, rust_archive::GUARD, CALLER, &wrappers].concat();
        Ok(Self { folder: folder.to_owned(), source, entries })
    }

    /// Gives the archive, and the copy of the crate that it was built in.
    fn build(&self, flavor: Flavor) -> Result<(Archive, PathBuf)> {
        let skips = format!("const SKIPS_READING: bool = {};\n", flavor != Flavor::Coverage);
        let code = [&*self.source, &skips].concat();
        let key = (&self.folder, &code);
        rust_archive::build(flavor, key, &["--example", "wrappers"], |copy| {
            fs::create_dir_all(copy)?;
            let mut own = shell::list(&self.folder)?;
            own.retain(|path| !path.ends_with("target") && !path.ends_with("tests"));
            shell::output(shell::command("cp").arg("-r").args(own).arg(copy))?;
            let manifest = shell::read(&self.folder.join("Cargo.toml"))?;
            shell::write(&copy.join("Cargo.toml"), [&manifest, EXAMPLE.as_bytes()].concat())?;
            shell::write(&copy.join("wrappers.rs"), &code)
        })
    }

    /// The lines that libFuzzer reaches, when `seconds` are shared evenly among the functions.
    fn fuzz(&self, seconds: f64) -> Result<BTreeSet<Line>> {
        let (judged, copy) = self.build(Flavor::Coverage)?;
        let replayer = Replayer::new(&judged, &self.entries)?;
        let program = self.build(Flavor::Libfuzzer)?.0.link(&self.entries)?;
        let seeds = seeds::choose(&self.entries, &replayer)?;
        let indices: Vec<usize> = (0..self.entries.len()).collect();
        let calls = shell::parallel(shell::cores(), &indices, |_, &entry| {
            let fuzzer = Fuzzer {
                entry: &self.entries[entry],
                index: entry,
                harness: &|_| program.clone(),
                starts: &seeds[entry],
                tool: Tool::Libfuzzer,
                seed: 0,
                folder: tempfile::tempdir()?,
            };
            let inputs = fuzzer.campaign(seconds / self.entries.len() as f64, None)?.inputs;
            Ok(Vec::from_iter(inputs.into_iter().map(|(_, input)| Call { entry, input })))
        })?;
        let lines = llvm_cov::lines(&replayer, &calls.concat())?.into_iter();
        let run = lines.filter_map(|(line, has_run)| has_run.then_some(line));
        let own = run.filter_map(|line| crates::within(&copy, line));
        Ok(own.filter(|(file, _)| file != "wrappers.rs").collect())
    }
}

/// A pointer to a struct with a field for each slot. It has one even if there is no slot.
fn parameter(layout: &str) -> Value {
    let value = |kind: &str, parts| Value { kind: kind.into(), parts, ..Value::default() };
    let kinds = layout.chars().chain(layout.is_empty().then_some('c')).map(|slot| match slot {
        'd' => "f64",
        's' => "f32",
        'i' => "u64",
        _ => "u8",
    });
    let fields = kinds.map(|kind| value(kind, Vec::new())).collect();
    value("pointer", vec![value("struct", fields)])
}
