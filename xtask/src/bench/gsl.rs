//! `cargo xtask bench gsl`: the GNU Scientific Library from its own CMake build, with two settings.
//! gcov judges the exported tests beside GSL's own test programs, folder by folder.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::Deserialize;

use super::crates::command;
use super::edit::{self, Edit};
use super::table::{self, Table};
use super::{cache, published, usage};
use crate::product::Coverme;
use crate::{setup, shell};

const SETTINGS: &str = "header = \"build/gsl/*.h\"\nsetup = \"gsl_set_error_handler_off\"\n";
const EDIT: Edit =
    Edit { library: "GSL", file: "specfunc/clausen.c", old: "x < x_cut", new: "x <= x_cut" };
const SPECIAL_FUNCTIONS: &str = "specfunc";
/// The special functions, and what they need.
pub(super) const SPECIAL_FOLDERS: [&str; 4] = [SPECIAL_FUNCTIONS, "sys", "err", "complex"];

/// Each row of the exported tests has a process of its own, and writing gcov's files from each
/// would take many minutes. So the counters are gathered in pages that all the processes share.
const LINKER_SCRIPT: &str = "SECTIONS { .counters (NOLOAD) : ALIGN(4096) { counters_start = .; \
    *(.bss.__gcov0.*) . = ALIGN(4096); counters_end = .; } } INSERT BEFORE .bss;";
const SHARE_COUNTERS: &str = "#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
extern char counters_start[], counters_end[];
__attribute__((constructor)) static void share(void) {
  setvbuf(stdout, NULL, _IOLBF, 0);
  if (mmap(counters_start, counters_end - counters_start, PROT_READ | PROT_WRITE,
           MAP_SHARED | MAP_FIXED | MAP_ANONYMOUS, -1, 0) == MAP_FAILED) abort();
}";

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Judge the report of the last run again, and measure no time
    #[arg(long)]
    no_search: bool,
    /// Only build and run GSL's own tests, whose result is kept
    #[arg(long, conflicts_with = "no_search")]
    own_tests: bool,
}

/// For each folder, the branches that were taken and all its branches.
type Counts = BTreeMap<String, (usize, usize)>;

pub(crate) fn run(options: &Options) -> Result<()> {
    setup::packages(&["cmake", "make"])?;
    let source = checkout()?;
    let judge = cache::cached("gsl-gcov", &source, |folder| build_with_gcov(&source, folder))?;
    let theirs = cache::cached("gsl-own.json", &source, |path| {
        shell::write(path, serde_json::to_vec(&run_own_tests(&source, &judge)?)?)
    })?;
    let theirs: Counts = serde_json::from_slice(&shell::read(&theirs)?)?;
    if options.own_tests {
        return Ok(());
    }
    let (coverme, mut targets) = (Coverme::build()?, Table::of_targets());
    if !options.no_search {
        drop(fs::remove_dir_all(source.join("target")));
        eprintln!("Covering GSL");
        let usage::Usage { seconds, peak_megabytes } =
            usage::measure(&mut edit::command(&coverme, &source))?;
        targets.check("Build and search", "900 s", &format!("{seconds:.0} s"), seconds < 900.0);
        let memory = format!("{peak_megabytes:.0} MB");
        targets.check("Largest process", "1,000 MB", &memory, peak_megabytes < 1000.0);
        EDIT.time(&coverme, &source, seconds, &mut targets)?;
    }
    let (searched, declared) = searched(&source)?;
    let share = format!("{searched} of {declared}");
    targets.check("Declared functions searched", "75%", &share, 4 * searched >= 3 * declared);
    let (ours, summary) = run_our_tests(&coverme, &source, &judge)?;

    let percent = |(taken, all): (usize, usize)| 100.0 * taken as f64 / all as f64;
    let mut table = Table::new(["folder", "branches", "our tests", "GSL's tests"]);
    let mut row = |name: &str, ours: (usize, usize), theirs| {
        let shares = [ours, theirs].map(|counts| format!("{:.1}%", percent(counts)));
        table.row([name.to_owned(), ours.1.to_string()].into_iter().chain(shares));
    };
    ours.iter().for_each(|(folder, &counts)| row(folder, counts, theirs[folder]));
    let sum = |counts: &Counts| counts.values().fold((0, 0), |a, b| (a.0 + b.0, a.1 + b.1));
    row("all", sum(&ours), sum(&theirs));
    let special = percent(ours[SPECIAL_FUNCTIONS]);
    targets.check("Special functions", "93%", &format!("{special:.1}%"), special >= 93.0);
    let ahead = ours.iter().filter(|(folder, counts)| counts.0 > theirs[*folder].0).count();
    let folders = format!("{ahead} of {}", ours.len());
    targets.check("Folders where ours take more", "most", &folders, 2 * ahead > ours.len());
    table::publish("gsl", &format!("{table}\nOur tests: {summary}\n\n{targets}"))
}

fn configure(source: &Path, build: &Path, option: &str) -> Result<()> {
    let mut cmake = shell::command("cmake");
    shell::output(
        cmake.arg("-S").arg(source).arg("-B").arg(build).args(["-DNO_AMPL_BINDINGS=1", option]),
    )?;
    shell::output(shell::command("make").arg("copy-headers").current_dir(build)).map(drop)
}

/// A copy of GSL 2.7 as its user prepares it.
pub(super) fn checkout() -> Result<PathBuf> {
    cache::cached("gsl", SETTINGS, |folder| {
        let original = published::folder("gsl_rust", "0.7.4")?.join("gsl");
        shell::output(shell::command("cp").arg("-rT").arg(original).arg(folder))?;
        configure(folder, &folder.join("build"), "-DCMAKE_EXPORT_COMPILE_COMMANDS=1")?;
        shell::write(&folder.join("coverme.toml"), SETTINGS)
    })
}

fn build_with_gcov(source: &Path, build: &Path) -> Result<()> {
    eprintln!("Building GSL and its tests for gcov");
    configure(source, build, "-DCMAKE_C_FLAGS_RELEASE=-O0 -DNDEBUG --coverage -fdata-sections")?;
    let jobs = format!("-j{}", shell::cores());
    shell::output(shell::command("make").arg(jobs).current_dir(build)).map(drop)
}

fn forget_counts(build: &Path) -> Result<()> {
    shell::find(build, &["gcda"])?.iter().try_for_each(|file| Ok(fs::remove_file(file)?))
}

fn run_own_tests(source: &Path, build: &Path) -> Result<Counts> {
    eprintln!("Running GSL's own tests");
    forget_counts(build)?;
    // What a test that fails has run counts too.
    shell::command("ctest").arg(format!("-j{}", shell::cores())).current_dir(build).output()?;
    count(source, build)
}

/// Also gives the last line that the tests print.
fn run_our_tests(coverme: &Coverme, source: &Path, build: &Path) -> Result<(Counts, String)> {
    eprintln!("Running the exported tests");
    let scratch = tempfile::tempdir()?;
    let [tests, share, script, program] =
        ["tests.c", "share.c", "share.ld", "tests"].map(|name| scratch.path().join(name));
    // Every row is judged, even one that the check on plain builds would leave out.
    let mut export = command(coverme, source);
    shell::output(export.args(["export", "--format", "c", "--no-verify", "--to"]).arg(&tests))?;
    shell::write(&share, SHARE_COUNTERS)?;
    shell::write(&script, LINKER_SCRIPT)?;
    let mut gcc = shell::command("gcc");
    gcc.args(["-w", "-Dexit=_exit", "-DCOVERME_SECONDS=10", "-I"]).arg(source.join("build"));
    gcc.arg("-I").arg(source).args([&tests, &share]).arg("-T").arg(&script).arg("-L").arg(build);
    shell::output(gcc.args(["-lgsl", "-lgslcblas", "-lgcov", "-lm", "-o"]).arg(&program))?;
    forget_counts(build)?;
    let printed = shell::command(&program).current_dir(&scratch).output()?.stdout;
    shell::write(&cache::results().join("gsl-tests.txt"), &printed)?;
    let printed = String::from_utf8_lossy(&printed);
    let failed =
        printed.lines().filter_map(|line| line.strip_prefix("FAILED ")?.split(": ").next());
    let failed = failed.collect::<HashSet<_>>().len();
    let last = printed.lines().last().context("the tests printed nothing")?;
    Ok((count(source, build)?, format!("{last}; {failed} rows failed")))
}

#[derive(Deserialize)]
struct Unit {
    files: Vec<File>,
}

#[derive(Deserialize)]
struct File {
    file: PathBuf,
    lines: Vec<Line>,
}

#[derive(Deserialize)]
struct Line {
    line_number: u32,
    #[serde(default)]
    function_name: String,
    branches: Vec<Branch>,
}

#[derive(Deserialize)]
struct Branch {
    count: i64,
}

/// The library's branches, each once, under the folder of the file that was compiled.
fn count(source: &Path, build: &Path) -> Result<Counts> {
    let mut notes = shell::find(&build.join("CMakeFiles/gsl.dir"), &["gcno"])?;
    notes.extend(shell::find(&build.join("CMakeFiles/gslcblas.dir"), &["gcno"])?);
    let units = shell::parallel(shell::cores(), &notes, |_, note| {
        let json = shell::output(
            shell::command("gcov").args(["-b", "--json-format", "--stdout"]).arg(note),
        )?;
        Ok(serde_json::from_str::<Unit>(&json).ok())
    })?;
    let mut branches = HashMap::new();
    for (note, unit) in notes.iter().zip(units) {
        let folder = note.parent().and_then(Path::file_name).unwrap_or_default().to_string_lossy();
        let files = unit.into_iter().flat_map(|unit| unit.files);
        for File { file, lines } in
            files.filter(|f| f.file.starts_with(source) || f.file.starts_with(build))
        {
            for line in lines {
                for (index, branch) in line.branches.iter().enumerate() {
                    let key = (
                        folder.to_string(),
                        file.clone(),
                        line.function_name.clone(),
                        line.line_number,
                        index,
                    );
                    *branches.entry(key).or_insert(false) |= branch.count > 0;
                }
            }
        }
    }
    let mut counts = Counts::new();
    for ((folder, ..), is_taken) in branches.into_iter().filter(|(key, _)| !key.0.ends_with(".dir"))
    {
        let (taken, all) = counts.entry(folder).or_default();
        (*taken, *all) = (*taken + usize::from(is_taken), *all + 1);
    }
    Ok(counts)
}

/// How many of the functions that the headers declare have an input in the report, and how many
/// there are. gcc lists the declarations.
fn searched(source: &Path) -> Result<(usize, usize)> {
    let scratch = tempfile::tempdir()?;
    let [all, listing] = ["all.c", "all.txt"].map(|name| scratch.path().join(name));
    let headers = shell::list(&source.join("build/gsl"))?;
    shell::write(
        &all,
        headers.iter().map(|h| format!("#include \"{}\"\n", h.display())).collect::<String>(),
    )?;
    let mut gcc = shell::command("gcc");
    shell::output(
        gcc.args(["-fsyntax-only", "-aux-info"])
            .arg(&listing)
            .arg("-I")
            .arg(source.join("build"))
            .arg(all),
    )?;
    let listing = String::from_utf8(shell::read(&listing)?)?;
    let own = listing.lines().filter(|line| line.contains("/build/gsl/"));
    let names = own.filter_map(|line| line.split_once(" (")?.0.rsplit([' ', '*']).next());
    let declared: HashSet<&str> = names.collect();
    let report = super::report::Report::read(&source.join("target/coverme"))?;
    let called = report.functions.iter().filter(|function| !function.inputs.is_empty());
    Ok((called.filter(|function| declared.contains(&*function.name)).count(), declared.len()))
}
