//! How cargo had a crate compiled. The wrapper notes it beside the crate's outputs, so that rustdoc
//! and a driver can later see the crate just as rustc did.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde::{Deserialize, Serialize};

use super::records::stamp;
use super::rustc_flags::with_path;
use crate::error::{Error, Result};
use crate::files;

const EXTENSION: &str = "coverme.json";
/// The flags that take a value, which may be the next argument.
const WITH_VALUE: [&str; 22] = [
    "-C",
    "-L",
    "-Z",
    "-l",
    "-o",
    "-A",
    "-W",
    "-D",
    "-F",
    "--cfg",
    "--check-cfg",
    "--extern",
    "--edition",
    "--target",
    "--sysroot",
    "--crate-name",
    "--crate-type",
    "--out-dir",
    "--cap-lints",
    "--remap-path-prefix",
    "--emit",
    "--warn",
];
/// The options of `-C` that change what generic code does, or whether two crates can be linked.
const CODE_OPTIONS: [&str; 8] = [
    "opt-level",
    "debug-assertions",
    "overflow-checks",
    "panic",
    "target-cpu",
    "target-feature",
    "symbol-mangling-version",
    "code-model",
];

#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Compilation {
    pub rustc: PathBuf,
    /// Where rustc ran.
    pub folder: PathBuf,
    pub root: PathBuf,
    /// Each flag with its value.
    flags: Vec<(String, String)>,
    /// What cargo tells a crate about its package.
    variables: Vec<(String, String)>,
}

impl Compilation {
    /// Saves the invocation that this process stands in for, if it is of a library for the target.
    /// A copy goes into the folder `latest`.
    pub fn note(rustc: &Path, arguments: &[OsString], latest: &Path) -> Result<()> {
        let folder = std::env::current_dir().unwrap_or_default();
        let mut noted = Self { rustc: rustc.to_owned(), folder, ..Self::default() };
        let mut arguments =
            arguments.iter().map(|argument| argument.to_string_lossy().into_owned());
        while let Some(argument) = arguments.next() {
            let (flag, value) = match argument.split_once('=') {
                _ if WITH_VALUE.contains(&argument.as_str()) => {
                    (&*argument, arguments.next().unwrap_or_default())
                }
                Some((flag, value)) if flag.starts_with("--") => (flag, value.to_owned()),
                _ if argument.starts_with('-') => argument
                    .split_at_checked(2)
                    .map(|(flag, value)| (flag, value.to_owned()))
                    .unwrap_or_default(),
                _ => {
                    noted.root =
                        if argument.ends_with(".rs") { argument.into() } else { noted.root };
                    continue;
                }
            };
            noted.flags.push((flag.to_owned(), value));
        }
        let is_library =
            noted.values("--crate-type").any(|kind| kind != "bin" && kind != "proc-macro");
        if !is_library
            || noted.values("--target").next().is_none()
            || noted.values("--out-dir").next().is_none()
        {
            return Ok(());
        }
        let is_cargos = |name: &str| {
            ["CARGO_PKG_", "CARGO_MANIFEST_", "CARGO_CRATE_", "OUT_DIR"]
                .iter()
                .any(|start| name.starts_with(start))
        };
        let variables = std::env::vars_os().filter_map(|(name, value)| {
            Some((name.into_string().ok()?, value.into_string().ok()?))
        });
        noted.variables = variables.filter(|variable| is_cargos(&variable.0)).collect();
        // From now on, each of these is there only once this compilation has written it.
        [noted.metadata(), noted.output("", "d")]
            .iter()
            .for_each(|path| drop(fs::remove_file(path)));
        let path = noted.output("", EXTENSION);
        let json = serde_json::to_vec(&noted).map_err(|cause| Error::io("write", &path, cause))?;
        files::create_folder(latest)?;
        [path, latest.join(noted.name())]
            .iter()
            .try_for_each(|path| files::write_atomically(path, &json))
    }

    /// The one that made this `.rlib` or `.rmeta`.
    pub fn of(output: &Path) -> Option<Self> {
        let stem = output.file_stem()?.to_str()?.strip_prefix("lib")?;
        serde_json::from_slice(
            &fs::read(output.with_file_name(format!("{stem}.{EXTENSION}"))).ok()?,
        )
        .ok()
    }

    /// The latest of each name, from the folder that `note` was given.
    pub fn latest(folder: &Path) -> impl Iterator<Item = Self> {
        let notes = fs::read_dir(folder).into_iter().flatten().flatten();
        notes.filter_map(|note| serde_json::from_slice(&fs::read(note.path()).ok()?).ok())
    }

    /// The one that made a library for which cargo reports these `files`. If it is also a `cdylib`,
    /// cargo reports only copies in another folder. Then the latest of that name must be the one.
    pub fn find(files: &[PathBuf], name: &str, latest: &Path) -> Option<Self> {
        files.iter().find_map(|file| Self::of(file)).or_else(|| {
            let noted: Self = serde_json::from_slice(&fs::read(latest.join(name)).ok()?).ok()?;
            let made = fs::read(noted.output("lib", "rlib")).ok()?;
            files.iter().any(|file| fs::read(file).is_ok_and(|copy| copy == made)).then_some(noted)
        })
    }

    fn values(&self, flag: &str) -> impl Iterator<Item = &str> {
        self.flags.iter().filter(move |pair| pair.0 == flag).map(|pair| pair.1.as_str())
    }

    pub fn name(&self) -> &str {
        self.values("--crate-name").next().unwrap_or_default()
    }

    /// Tells this crate from other builds and versions of it.
    pub fn stem(&self) -> String {
        let suffix = self.values("-C").find_map(|option| option.strip_prefix("extra-filename="));
        format!("{}{}", self.name(), suffix.unwrap_or_default())
    }

    /// It changes each time that the crate is compiled.
    pub fn version(&self) -> String {
        let note = self.output("", EXTENSION);
        files::digest(format!("{:?}", (stamp(&note), note)).as_bytes())
    }

    pub fn is_of_package(&self, folder: &Path) -> bool {
        let mut variables = self.variables.iter();
        variables.any(|(name, value)| name == "CARGO_MANIFEST_DIR" && Path::new(value) == folder)
    }

    /// The file that rustc writes ahead of the code. Some kinds of library have none.
    pub fn metadata(&self) -> PathBuf {
        self.output("lib", "rmeta")
    }

    pub fn output(&self, prefix: &str, extension: &str) -> PathBuf {
        let folder = self.folder.join(self.values("--out-dir").next().unwrap_or_default());
        folder.join(format!("{prefix}{}.{extension}", self.stem()))
    }

    /// Its direct dependencies, apart from procedural macros.
    pub fn dependencies(&self) -> Vec<Self> {
        let paths =
            self.values("--extern").filter_map(|value| value.split_once('=')).map(|pair| pair.1);
        let mut dependencies: Vec<Self> =
            paths.filter_map(|path| Self::of(&self.folder.join(path))).collect();
        dependencies.dedup_by_key(|dependency| dependency.stem());
        dependencies
    }

    /// The `--extern` flag that makes it usable under its own name, even before it has code.
    pub fn as_extern(&self) -> OsString {
        let metadata = Some(self.metadata()).filter(|path| path.is_file());
        let path = metadata.unwrap_or_else(|| self.output("lib", "rlib"));
        with_path(&format!("--extern={}=", self.name()), &path)
    }

    /// The dependency file that rustc wrote.
    pub fn rule(&self) -> String {
        fs::read_to_string(self.output("", "d")).unwrap_or_default()
    }

    fn pass(&self, command: &mut Command, is_wanted: impl Fn(&str, &str) -> bool) {
        command.current_dir(&self.folder);
        for (flag, value) in self.flags.iter().filter(|(flag, value)| is_wanted(flag, value)) {
            command.args([flag, value]);
        }
    }

    /// rustdoc, with all that it needs to read this crate.
    pub fn rustdoc(&self) -> Command {
        let beside = Some(self.rustc.with_file_name("rustdoc")).filter(|path| path.is_file());
        let mut rustdoc = Command::new(
            beside.or(std::env::var_os("RUSTDOC").map(PathBuf::from)).unwrap_or("rustdoc".into()),
        );
        self.pass(&mut rustdoc, |flag, value| {
            ["--crate-name", "--edition", "--target", "--sysroot", "--cfg", "--extern", "-L"]
                .contains(&flag)
                || (flag == "-C" && value.starts_with("target-"))
        });
        // Variables from a build script show only in what rustc says that it read.
        let rule = self.rule();
        let read = rule.lines().filter_map(|line| line.strip_prefix("# env-dep:")?.split_once('='));
        rustdoc.arg(&self.root).envs(read).envs(self.variables.iter().cloned());
        rustdoc
    }

    /// Gives `rustc` the flags for a crate that uses this one, and that is compiled as this one was.
    pub fn configure_dependent(&self, rustc: &mut Command) {
        self.pass(rustc, |flag, value| match flag {
            "-C" => CODE_OPTIONS.contains(&value.split('=').next().unwrap_or_default()),
            _ => ["--target", "--sysroot", "-L"].contains(&flag),
        });
        rustc.arg(self.as_extern());
    }
}
