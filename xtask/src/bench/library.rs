//! Builds the libraries under test without our tool: plainly, for measuring coverage, or for a
//! fuzzer.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use super::cache::cached;
use super::entry::{Entry, PREFIX, callers};
use crate::setup::llvm_tool;
use crate::shell::{self, command};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Flavor {
    /// gcc at -O0.
    Plain,
    /// The same, counting for gcov; for Rust, `-C instrument-coverage`.
    Coverage,
    Random,
    Libfuzzer,
    Afl,
    Cmplog,
}

impl Flavor {
    fn compiler(self) -> Command {
        let mut compiler = match self {
            Self::Plain | Self::Coverage => command("gcc"),
            Self::Random | Self::Libfuzzer => llvm_tool("clang"),
            Self::Afl | Self::Cmplog => command("afl-clang-fast"),
        };
        // The optimised build must round and overflow exactly as the build that measures coverage
        // does.
        let optimised = ["-O2", "-ffp-contract=off", "-fwrapv", "-fno-strict-aliasing"];
        match self {
            Self::Plain => compiler.arg("-O0"),
            Self::Coverage => compiler.args(["-O0", "--coverage"]),
            // `fuzzer-no-link` also stops the optimiser from merging the source's branches away.
            Self::Random => compiler.args(optimised).args([
                "-fsanitize=fuzzer-no-link",
                "-fno-sanitize-coverage=inline-8bit-counters,pc-table,trace-cmp",
                "-fno-sanitize-coverage=indirect-calls,stack-depth",
                "-fsanitize-coverage=trace-pc-guard",
            ]),
            Self::Libfuzzer => compiler.args(optimised).arg("-fsanitize=fuzzer-no-link"),
            Self::Afl => compiler.args(optimised),
            Self::Cmplog => compiler.args(optimised).env("AFL_LLVM_CMPLOG", "1"),
        };
        compiler
    }

    fn linker(self) -> Command {
        let (mut linker, flags): (_, &[_]) = match self {
            Self::Plain | Self::Random => (command("gcc"), &[]),
            Self::Coverage => (command("gcc"), &["--coverage"]),
            Self::Libfuzzer => (llvm_tool("clang"), &["-fsanitize=fuzzer"]),
            Self::Afl | Self::Cmplog => (command("afl-clang-fast"), &["-fsanitize=fuzzer"]),
        };
        linker.args(flags);
        linker
    }

    /// Its file in `xtask/harness`, and the flags for that.
    fn driver(self) -> (&'static str, &'static [&'static str]) {
        match self {
            Self::Plain | Self::Coverage => ("replay.c", &[]),
            Self::Random => ("random.c", &[]),
            Self::Libfuzzer => ("fuzz.c", &[]),
            Self::Afl | Self::Cmplog => ("fuzz.c", &["-DFOR_AFL"]),
        }
    }
}

/// C files, with the flags that their crate's build script gives them.
#[derive(Clone, Default)]
pub(crate) struct Library {
    pub sources: Vec<PathBuf>,
    pub flags: Vec<String>,
    /// Static functions that the harness must be able to call.
    pub statics: Vec<String>,
}

/// A built library whose symbols all start with `PREFIX`.
pub(crate) struct Archive {
    pub flavor: Flavor,
    pub path: PathBuf,
    /// Each C file with its object.
    pub objects: Vec<(PathBuf, PathBuf)>,
    pub link_flags: &'static [&'static str],
}

/// Where cargo unpacked a dependency of a fixture.
pub(crate) fn package_folder(fixture: &str, package: &str) -> Result<PathBuf> {
    let mut cargo = shell::cargo();
    cargo.args(["metadata", "--format-version=1", "--locked"]).current_dir(shell::fixture(fixture));
    let metadata: serde_json::Value = serde_json::from_str(&shell::output(&mut cargo)?)?;
    let mut packages = metadata["packages"].as_array().into_iter().flatten();
    let found = packages.find(|candidate| candidate["name"] == package);
    let folder = found.and_then(|found| Path::new(found["manifest_path"].as_str()?).parent());
    Ok(folder.with_context(|| format!("fixtures/{fixture} does not depend on {package}"))?.into())
}

impl Library {
    fn new(sources: Vec<PathBuf>, flags: &[&str]) -> Self {
        Self { sources, flags: flags.iter().map(|&flag| flag.into()).collect(), ..Self::default() }
    }

    pub(crate) fn fdlibm() -> Result<Self> {
        let folder = package_folder("fdlibm", "fdlibm-rs")?.join("fdlibm");
        let include = format!("-I{}", folder.display());
        Ok(Self::new(
            shell::find(&folder, &["c"])?,
            &["-D__LITTLE_ENDIAN", "-D_IEEE_LIBM", &include],
        ))
    }

    /// The crate ships more files than it compiles: its build script names the ones that it does.
    pub(crate) fn cephes() -> Result<Self> {
        let folder = package_folder("cephes", "special-fun")?;
        let script = String::from_utf8(shell::read(&folder.join("build.rs"))?)?;
        let (double, single) =
            script.split_once("let files_single").context("Cephes's build script has changed")?;
        let mut sources = Vec::new();
        for (precision, text) in [("cephes-double", double), ("cephes-single", single)] {
            let names = text.split([' ', '"']).filter(|word| word.ends_with(".c"));
            sources.extend(names.map(|name| folder.join(precision).join(name)));
        }
        Ok(Self::new(sources, &["-std=gnu89", "-fno-builtin"]))
    }

    /// The files of these double functions: `cr_exp` is all of `binary64/exp/exp.c`.
    pub(crate) fn core_math(entries: &[Entry]) -> Result<Self> {
        let folder = package_folder("core-math", "core-math-sys")?.join("vendor/src/binary64");
        let names = entries.iter().map(|entry| entry.name.trim_start_matches("cr_"));
        let sources = names.map(|name| folder.join(name).join(name).with_extension("c"));
        Ok(Self::new(sources.collect(), &["-march=native"]))
    }

    /// GSL's special functions and what they call. Errors are ignored, as with its handler off.
    pub(crate) fn gsl(folder: PathBuf) -> Result<Self> {
        const QUIET: &str =
            "void gsl_error(const char *why, const char *file, int line, int code) {}";
        let database = shell::read(&folder.join("build/compile_commands.json"))?;
        let database: Vec<serde_json::Value> = serde_json::from_slice(&database)?;
        let files = database.iter().filter_map(|entry| entry["file"].as_str()).map(PathBuf::from);
        let is_needed = |file: &PathBuf| {
            ["specfunc", "sys", "complex"].iter().any(|own| file.starts_with(folder.join(own)))
                && !file.file_name().unwrap_or_default().to_string_lossy().starts_with("test")
        };
        let mut sources: Vec<_> = files.filter(is_needed).collect();
        sources.push(cached("quiet.c", QUIET, |path| shell::write(path, QUIET))?);
        let includes = [folder.join("build"), folder].map(|path| format!("-I{}", path.display()));
        Ok(Self::new(sources, &[&includes[0], &includes[1], "-DNDEBUG"]))
    }

    pub(crate) fn hard() -> Result<Self> {
        Ok(Self::new(shell::find(&shell::fixture("hard"), &["c"])?, &[]))
    }

    pub(crate) fn build(&self, flavor: Flavor) -> Result<Archive> {
        let objects = shell::parallel(shell::cores(), &self.sources, |_, source| {
            compile(flavor.compiler().arg("-w").args(&self.flags), source)
        })?;
        let path = cached("library.a", (&objects, &self.statics), |path| {
            let scratch = tempfile::tempdir()?;
            let (archive, renames) = (scratch.path().join("a.a"), scratch.path().join("renames"));
            shell::output(command("ar").arg("rcs").arg(&archive).args(&objects))?;
            let defined = ["--extern-only", "--defined-only", "--format=just-symbols"];
            let symbols = shell::output(command("nm").args(defined).arg(&archive))?;
            let mut symbols: Vec<_> = symbols.lines().collect();
            symbols.retain(|symbol| !symbol.is_empty() && !symbol.starts_with("__afl"));
            symbols.extend(self.statics.iter().map(String::as_str));
            symbols.sort_unstable();
            symbols.dedup();
            let pairs = symbols.iter().map(|symbol| format!("{symbol} {PREFIX}{symbol}\n"));
            shell::write(&renames, pairs.collect::<String>())?;
            let mut objcopy = command("objcopy");
            objcopy
                .args(self.statics.iter().map(|name| format!("--globalize-symbol={PREFIX}{name}")));
            shell::output(objcopy.arg("--redefine-syms").args([&renames, &archive, path])).map(drop)
        })?;
        let objects = self.sources.iter().cloned().zip(objects).collect();
        Ok(Archive { flavor, path, objects, link_flags: &[] })
    }
}

fn compile(compiler: &mut Command, source: &Path) -> Result<PathBuf> {
    let key = (format!("{compiler:?}"), source, shell::read(source)?);
    let name = source.with_extension("o");
    cached(&name.file_name().unwrap_or_default().to_string_lossy(), key, |object| {
        shell::output(compiler.arg("-c").arg(source).arg("-o").arg(object)).map(drop)
    })
}

impl Archive {
    /// A program that runs `entries` under the flavour's driver, which is not instrumented.
    pub(crate) fn link(&self, entries: &[Entry]) -> Result<PathBuf> {
        let code = callers(entries);
        let generated = cached("callers.c", &code, |path| shell::write(path, &code))?;
        let harness = shell::root().join("xtask/harness");
        let (driver, driver_flags) = self.flavor.driver();
        let gcc = |flags: &[&str], source: &Path| {
            compile(command("gcc").args(flags).arg("-I").arg(&harness), source)
        };
        // A replay has hundreds of callers and runs each only a few times, so optimising them does
        // not pay.
        let level = if entries.len() == 1 { "-O2" } else { "-O0" };
        let inputs = [
            gcc(&[level], &generated)?,
            gcc(&["-O2"], &harness.join("harness.c"))?,
            gcc(&[&["-O2"], driver_flags].concat(), &harness.join(driver))?,
            self.path.clone(),
        ];
        cached("harness", &inputs, |program| {
            let mut linker = self.flavor.linker();
            linker.args(&inputs).args(self.link_flags).args(["-lm", "-Wl,-S", "-o"]);
            shell::output(linker.arg(program)).map(drop)
        })
    }
}
