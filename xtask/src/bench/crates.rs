//! `cargo xtask bench crates`: how much of a published crate the exported tests run, with no settings.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use super::table::{self, Table};
use super::{cache, llvm_cov, published, usage};
use crate::product::Coverme;
use crate::setup::llvm_tool;
use crate::shell;

pub(super) const CRATES: [&str; 8] = [
    "roots@0.0.8",
    "geographiclib-rs@0.2.7",
    "lyon_geom@1.0.20",
    "num-complex@0.4.6",
    "euclid@0.22.14",
    "rand_distr@0.6.0",
    "kurbo@0.13.2",
    "statrs@0.18.0",
];
/// The tables of a manifest that only the crate's own tests, benchmarks and examples need.
const OWN_TARGETS: [&str; 4] = ["dev-dependencies", "[[test]]", "[[bench]]", "[[example]]"];

pub(super) const EXPORT: [&str; 5] = ["export", "--format", "rust", "--to", "tests/coverme.rs"];

/// A file within its crate, and a line of it.
pub(super) type Line = (String, u32);

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Published crates, as NAME@VERSION
    #[arg(default_values = CRATES)]
    crates: Vec<String>,
    /// Keep what was built before. The times then say nothing of a first run
    #[arg(long)]
    warm: bool,
}

pub(super) struct Measured {
    pub folder: PathBuf,
    pub judged: Judged,
    spec: String,
    cover_seconds: f64,
    export_seconds: f64,
    megabytes: f64,
}

impl Measured {
    fn share(&self) -> f64 {
        100.0 * self.judged.run.len() as f64 / self.judged.lines as f64
    }
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let coverme = Coverme::build()?;
    let all = options.crates.iter().map(|spec| measure(&coverme, spec, options.warm));
    publish(&all.collect::<Result<Vec<_>>>()?)
}

pub(super) fn publish(all: &[Measured]) -> Result<()> {
    let mut table = Table::new([
        "crate",
        "lines",
        "run by our tests",
        "tests",
        "cover",
        "export",
        "peak memory",
    ]);
    for each in all {
        table.row([
            each.spec.replace('@', " "),
            each.judged.lines.to_string(),
            format!("{:.1}%", each.share()),
            each.judged.tests.clone(),
            format!("{:.0} s", each.cover_seconds),
            format!("{:.0} s", each.export_seconds),
            format!("{:.0} MB", each.megabytes),
        ]);
    }
    let most = |value: fn(&Measured) -> f64| all.iter().map(value).fold(f64::MIN, f64::max);
    let (mean, least) = (table::mean(all.iter().map(Measured::share)), -most(|each| -each.share()));
    let seconds = most(|each| each.cover_seconds + each.export_seconds);
    let megabytes = most(|each| each.megabytes);
    let passing = all.iter().filter(|each| each.judged.passes).count();
    let mut targets = Table::of_targets();
    targets.check("Mean share of lines", "80%", &format!("{mean:.1}%"), mean >= 80.0);
    targets.check("Least share", "65%", &format!("{least:.1}%"), least >= 65.0);
    targets.check(
        "Crates whose tests all pass",
        "all",
        &format!("{passing} of {}", all.len()),
        passing == all.len(),
    );
    targets.check("Longest time", "120 s", &format!("{seconds:.0} s"), seconds < 120.0);
    targets.check("Most memory", "2,000 MB", &format!("{megabytes:.0} MB"), megabytes < 2000.0);
    table::publish("crates", &format!("{table}\n{targets}"))
}

/// The copy lies within this workspace, whose target folder it must not take.
pub(super) fn command(coverme: &Coverme, folder: &Path) -> Command {
    let mut command = coverme.in_folder(folder);
    command.env("CARGO_TARGET_DIR", folder.join("target"));
    command
}

/// The line as one of the crate in `folder`, if it is.
pub(super) fn within(folder: &Path, (file, line): (String, u32)) -> Option<Line> {
    Some((Path::new(&file).strip_prefix(folder).ok()?.display().to_string(), line))
}

pub(super) fn measure(coverme: &Coverme, spec: &str, is_warm: bool) -> Result<Measured> {
    let folder = checkout(spec)?;
    if !is_warm && folder.join("target").exists() {
        fs::remove_dir_all(folder.join("target"))?;
    }
    eprintln!("Covering {spec}");
    let cover = usage::measure(&mut command(coverme, &folder))?;
    let export = usage::measure(command(coverme, &folder).args(EXPORT))?;
    let measured = Measured {
        judged: judge(&folder)?,
        folder,
        spec: spec.to_owned(),
        cover_seconds: cover.seconds,
        export_seconds: export.seconds,
        megabytes: cover.peak_megabytes.max(export.peak_megabytes),
    };
    let (share, tests) = (measured.share(), &measured.judged.tests);
    eprintln!("{share:.1}% in {:.0} s and {:.0} s; {tests}", cover.seconds, export.seconds);
    Ok(measured)
}

/// A copy of the crate as its maintainer has it, but without its own tests, and with its
/// dependencies downloaded.
pub(super) fn checkout(spec: &str) -> Result<PathBuf> {
    let (name, version) = spec.split_once('@').context("name a crate as NAME@VERSION")?;
    let folder = cache::results().join("crates").join(format!("{name}-{version}"));
    if folder.join("Cargo.lock").is_file() {
        return Ok(folder);
    }
    let original = published::folder(name, version)?;
    fs::create_dir_all(&folder)?;
    shell::output(shell::command("cp").arg("-rT").arg(&original).arg(&folder))?;
    shell::output(
        shell::command("rm")
            .args([
                "-rf",
                "tests",
                "benches",
                "examples",
                "Cargo.lock",
                "rust-toolchain",
                "rust-toolchain.toml",
            ])
            .current_dir(&folder),
    )?;
    let (manifest, mut is_kept) =
        (String::from_utf8(shell::read(&original.join("Cargo.toml"))?)?, true);
    let lines = manifest.lines().filter(|line| {
        is_kept = if line.starts_with('[') {
            !OWN_TARGETS.iter().any(|table| line.contains(table))
        } else {
            is_kept
        };
        is_kept && !line.starts_with("autotests")
    });
    shell::write(
        &folder.join("Cargo.toml"),
        lines.chain(["[workspace]\n"]).collect::<Vec<_>>().join("\n"),
    )?;
    shell::output(shell::cargo().arg("fetch").current_dir(&folder))?;
    Ok(folder)
}

pub(super) struct Judged {
    lines: usize,
    pub run: BTreeSet<Line>,
    /// The test runner's counts.
    tests: String,
    passes: bool,
}

/// Runs the exported tests on a plain build under llvm-cov, and writes the lines that they miss to
/// `missed.txt`.
fn judge(folder: &Path) -> Result<Judged> {
    let (target, scratch) = (folder.join("target/judge"), tempfile::tempdir()?);
    let mut build = shell::cargo();
    build
        .args(["test", "--test=coverme", "--no-run", "--message-format=json-render-diagnostics"])
        .current_dir(folder);
    build
        .env("RUSTFLAGS", "-Cinstrument-coverage -Clink-dead-code")
        .env("CARGO_TARGET_DIR", &target);
    build.env("CARGO_PROFILE_DEV_DEBUG", "0").env("CARGO_INCREMENTAL", "0");
    let messages = shell::output(build.env("LLVM_PROFILE_FILE", "/dev/null"))?;
    let artifacts: Vec<serde_json::Value> =
        messages.lines().filter_map(|line| serde_json::from_str(line).ok()).collect();
    let own = || {
        artifacts.iter().filter(|artifact| {
            artifact["manifest_path"]
                .as_str()
                .is_some_and(|path| Path::new(path).starts_with(folder))
        })
    };
    let files = || {
        own()
            .flat_map(|artifact| artifact["filenames"].as_array())
            .flatten()
            .filter_map(|file| file.as_str())
    };
    let rlib = files().find(|file| file.ends_with(".rlib")).context("cargo built no library")?;
    let program = own()
        .filter(|artifact| artifact["target"]["name"] == "coverme")
        .find_map(|artifact| artifact["executable"].as_str());
    let program = program.context("cargo built no test")?;

    let ran = shell::command(program)
        .env("LLVM_PROFILE_FILE", scratch.path().join("tests-%m.profraw"))
        .output()?;
    let printed = String::from_utf8_lossy(&ran.stdout);
    shell::write(&folder.join("tests.log"), &*printed)?;
    let counts = printed
        .lines()
        .find_map(|line| line.strip_prefix("test result: ")?.split_once(". "))
        .map_or("", |pair| pair.1);
    let mut merge = llvm_tool("llvm-profdata");
    shell::output(
        merge
            .args(["merge", "-o", "profile"])
            .args(shell::find(scratch.path(), &["profraw"])?)
            .current_dir(&scratch),
    )?;

    // The test program lacks the generic code that it does not use, so the total is the library's.
    shell::output(llvm_tool("llvm-ar").args(["x", rlib]).current_dir(&scratch))?;
    let lines_of = |object: &Path| {
        let mut export = llvm_tool("llvm-cov");
        export.args([
            "export",
            "--instr-profile=profile",
            "--skip-expansions",
            "--skip-functions",
            "--format=lcov",
        ]);
        llvm_cov::parse_lines(&shell::output(export.arg(object).current_dir(&scratch))?)
    };
    let mut all = BTreeSet::new();
    // An object with no code has no coverage map.
    for lines in
        shell::find(scratch.path(), &["o"])?.iter().filter_map(|object| lines_of(object).ok())
    {
        all.extend(lines.into_keys().filter(|(file, _)| Path::new(file).starts_with(folder)));
    }
    let run = lines_of(program.as_ref())?;
    let has_run = |line: &(String, u32)| run.get(line) == Some(&true);
    let missed: Vec<String> = all
        .iter()
        .filter(|line| !has_run(line))
        .map(|(file, line)| format!("{file}:{line}\n"))
        .collect();
    shell::write(&folder.join("missed.txt"), missed.concat())?;
    let tests = counts.split("; ").take(3).collect::<Vec<_>>().join(", ");
    Ok(Judged {
        lines: all.len(),
        run: all.into_iter().filter(has_run).filter_map(|line| within(folder, line)).collect(),
        tests,
        passes: ran.status.success(),
    })
}
