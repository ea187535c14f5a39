//! Creates a project in a temporary folder, runs the command in it and reads the results.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::LazyLock;

use serde_json::Value;
use tempfile::TempDir;

/// The variables that the command inherits. They locate the tools, and none changes a build.
const INHERITED: [&str; 7] =
    ["PATH", "HOME", "TMPDIR", "CARGO_HOME", "RUSTUP_HOME", "RUSTUP_TOOLCHAIN", "COVERME_LLVM"];

pub struct Project(TempDir);

impl Project {
    /// Creates a project from paths and their contents.
    pub fn new(files: &[(&str, &str)]) -> Self {
        let project = Self(tempfile::Builder::new().prefix("coverme-").tempdir().unwrap());
        files.iter().for_each(|(name, text)| project.write(name, text));
        project
    }

    /// A copy of a crate in `fixtures/`.
    pub fn fixture(name: &str) -> Self {
        let project = Self::new(&[]);
        copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures").join(name), project.root());
        if project.path("build.rs").is_file() {
            project.precompile_cc("");
        }
        project
    }

    /// Gives the workspace in `folder` the `cc` and `cmake` crates as cargo would compile them, to
    /// save five seconds. If it has no lock file, it gets one with those versions.
    pub fn precompile_cc(&self, folder: &str) {
        static BUILD: LazyLock<PathBuf> = LazyLock::new(build_with_cc);
        let lock = self.path(folder).join("Cargo.lock");
        let build = self.path(folder).join("target/coverme/build").join(BUILD.file_name().unwrap());
        if build.exists() {
            return;
        }
        fs::create_dir_all(&build).unwrap();
        Run::of(self.tool("cp").arg("-a").arg(BUILD.join("debug")).arg(build)).exits(0);
        if !lock.exists() {
            fs::copy(BUILD.join("../../../../Cargo.lock"), lock).unwrap();
        }
    }

    pub fn root(&self) -> &Path {
        self.0.path()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// Any program, to run in the project's folder with a scrubbed environment.
    pub fn tool(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.root()).stdin(Stdio::null()).env_clear();
        command.envs(INHERITED.iter().filter_map(|name| Some((name, std::env::var_os(name)?))));
        // The plugin takes seconds to compile, so all tests share one.
        command.env("COVERME_CACHE", Path::new(env!("CARGO_TARGET_TMPDIR")).join("coverme-cache"));
        // A test that compares two runs must not be given the first run's results again.
        command.env("COVERME_FRESH", "1");
        if std::env::var_os("COVERME_TEST_NIGHTLY").is_some() {
            command.env("RUSTUP_TOOLCHAIN", "nightly");
            command.env("CARGO_UNSTABLE_BUILD_DIR_NEW_LAYOUT", "true");
        }
        command
    }

    /// `cargo coverme` with `arguments`, which are split as a shell would.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = self.tool(env!("CARGO_BIN_EXE_cargo-coverme"));
        command.arg("coverme").args(shlex::split(arguments).unwrap());
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        Run::of(&mut self.command(arguments))
    }

    /// The report of a searching command that succeeds.
    #[track_caller]
    pub fn report(&self, arguments: &str) -> Report {
        let (ours, flags) = arguments.split_at(arguments.find(" -- ").unwrap_or(arguments.len()));
        self.run(&format!("{ours} --json{flags}")).exits(0).report()
    }
}

/// The build folder of a package whose build script depends on `cc` and `cmake`.
fn build_with_cc() -> PathBuf {
    let is_nightly = std::env::var_os("COVERME_TEST_NIGHTLY").is_some();
    let root =
        Path::new(env!("CARGO_TARGET_TMPDIR")).join(["cc", "cc-nightly"][is_nightly as usize]);
    let manifest = "[package]\nname = \"precompiled\"\nedition = \"2021\"\n[workspace]\n\
                    [build-dependencies]\ncc = \"1\"\ncmake = \"0.1\"";
    let lock = include_str!("../../../fixtures/foo/Cargo.lock");
    let code = [("build.rs", "fn main() {}"), ("src/lib.rs", "pub fn f() {}")];
    fs::create_dir_all(root.join("src")).unwrap();
    // Tests that run in processes of their own must not write these files at once.
    let turn = fs::File::create(root.join("turn")).unwrap();
    turn.lock().unwrap();
    for (name, text) in [("Cargo.toml", manifest), ("Cargo.lock", lock)].into_iter().chain(code) {
        if name == "Cargo.lock" || !root.join(name).exists() {
            fs::write(root.join(name), text).unwrap();
        }
    }
    Run::of(Project::new(&[]).command("list").current_dir(&root)).exits(0);
    let builds = fs::read_dir(root.join("target/coverme/build")).unwrap();
    let last_used = |build: &PathBuf| build.join(".lock").metadata().unwrap().modified().unwrap();
    builds.map(|build| build.unwrap().path()).max_by_key(last_used).unwrap()
}

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if from.is_file() {
            fs::copy(from, to).unwrap();
        } else if entry.file_name() != "target" {
            copy(&from, &to);
        }
    }
}

/// A command that has ended.
pub struct Run {
    /// `None` if a signal ended it.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        let (stdout, stderr) = (text(&output.stdout), text(&output.stderr));
        Self { status: output.status.code(), stdout, stderr }
    }
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        command.output().unwrap_or_else(|cause| panic!("{command:?}: {cause}")).into()
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{}{}", self.stdout, self.stderr);
        self
    }

    /// Asserts that stdout holds `text`.
    #[track_caller]
    pub fn prints(self, text: &str) -> Self {
        assert!(self.stdout.contains(text), "expected {text:?} in:\n{}", self.stdout);
        self
    }

    /// Asserts that stderr holds `text`.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "expected {text:?} in:\n{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn report(&self) -> Report {
        Report::parse(&self.stdout)
    }
}

pub struct Report(pub Value);

impl Report {
    #[track_caller]
    pub fn parse(text: &str) -> Self {
        Self(serde_json::from_str(text).unwrap_or_else(|cause| panic!("{cause} in:\n{text}")))
    }

    pub fn functions(&self) -> impl Iterator<Item = Function<'_>> {
        items(&self.0["functions"]).iter().map(Function)
    }

    /// The names of the entry points, sorted.
    pub fn names(&self) -> Vec<&str> {
        let mut names: Vec<_> = self.functions().map(Function::name).collect();
        names.sort_unstable();
        names
    }

    #[track_caller]
    pub fn function(&self, name: &str) -> Function<'_> {
        let found = self.functions().find(|function| function.name() == name);
        found.unwrap_or_else(|| panic!("no {name} among {:?}", self.names()))
    }
}

/// The elements of an array that must be there. A misspelt key fails the test.
#[track_caller]
pub fn items(array: &Value) -> &[Value] {
    array.as_array().unwrap_or_else(|| panic!("expected an array, found {array}"))
}

/// The elements of a list that the report leaves out of `object` when it is empty.
#[track_caller]
pub fn optional_items<'a>(object: &'a Value, key: &str) -> &'a [Value] {
    let object = object.as_object().unwrap_or_else(|| panic!("expected an object, found {object}"));
    object.get(key).map_or(&[], items)
}

/// An entry point's part of a report.
#[derive(Clone, Copy)]
pub struct Function<'a>(pub &'a Value);

impl<'a> Function<'a> {
    pub fn name(self) -> &'a str {
        self.0["name"].as_str().unwrap()
    }

    pub fn branches(self) -> &'a [Value] {
        items(&self.0["branches"])
    }

    pub fn inputs(self) -> &'a [Value] {
        items(&self.0["inputs"])
    }

    pub fn findings(self) -> &'a [Value] {
        items(&self.0["findings"])
    }

    #[track_caller]
    pub fn branch(self, id: &str) -> &'a Value {
        let found = self.branches().iter().find(|branch| branch["id"] == id);
        found.unwrap_or_else(|| panic!("no branch {id} in {:#}", self.0))
    }

    /// The ids of the branches that are not covered.
    pub fn open(self) -> Vec<&'a str> {
        let open = self.branches().iter().filter(|branch| branch["status"] != "covered");
        open.map(|branch| branch["id"].as_str().unwrap()).collect()
    }

    /// All its notes, run together.
    pub fn notes(self) -> String {
        optional_items(self.0, "notes").iter().map(|note| note.as_str().unwrap()).collect()
    }

    /// The input that a branch or a finding names.
    #[track_caller]
    pub fn input(self, of: &Value) -> &'a Value {
        let index = of["input"].as_u64().unwrap_or_else(|| panic!("no input for {of}"));
        &self.inputs()[index as usize]
    }

    /// The arguments, as text, of the input that a branch or a finding names.
    #[track_caller]
    pub fn arguments(self, of: &Value) -> Vec<&'a str> {
        items(&self.input(of)["args"]).iter().map(|value| value["text"].as_str().unwrap()).collect()
    }
}
