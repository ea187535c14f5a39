//! Reads `compile_commands.json`, in which a build system lists how it compiles each file.

use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::error::{Error, Result};
use crate::files;

const FILE_NAME: &str = "compile_commands.json";
pub(super) const HOW_TO_MAKE: &str =
    "`cmake -B build -DCMAKE_EXPORT_COMPILE_COMMANDS=1`, `meson setup build` or `bear -- make`";

#[derive(Deserialize)]
struct Stored {
    directory: PathBuf,
    file: PathBuf,
    arguments: Option<Vec<String>>,
    command: Option<String>,
}

/// How one file is compiled.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Entry {
    pub source: PathBuf,
    /// The folder in which the compiler runs.
    pub folder: PathBuf,
    /// Without those that name the source or an output.
    pub flags: Vec<String>,
    /// It is given to a C++ compiler, whatever its name.
    pub cpp: bool,
    /// A database lists it, so it is known to compile alone.
    pub is_listed: bool,
    /// The library or program that it is part of, where the build system shows that.
    pub target: Option<PathBuf>,
}

/// The database in the current folder, or else in `build`.
pub(super) fn nearby() -> Option<PathBuf> {
    ["", "build"].iter().map(|folder| Path::new(folder).join(FILE_NAME)).find(|path| path.is_file())
}

/// `path` is the database or its folder.
pub(super) fn read(path: &Path) -> Result<Vec<Entry>> {
    let path = if path.is_dir() { path.join(FILE_NAME) } else { path.to_owned() };
    let shown = path.display();
    let refuse = |message| Error::usage(message).hint(format!("write it with {HOW_TO_MAKE}"));
    if !path.is_file() {
        return Err(refuse(format!("there is no file {shown}")));
    }
    let text = files::read_text(&path)?;
    let stored: Vec<Stored> = serde_json::from_str(&text)
        .map_err(|cause| refuse(format!("{shown} is not a compilation database: {cause}")))?;
    if stored.is_empty() {
        return Err(Error::usage(format!("{shown} lists no file"))
            .hint("`bear` sees only what is compiled, so run `make clean` before `bear -- make`"));
    }
    let entry = |stored: Stored| {
        let file = stored.file.display().to_string();
        entry(stored, path.parent().unwrap_or(&path)).ok_or_else(|| {
            refuse(format!("in {shown}, {file} has no `arguments` and no well-quoted `command`"))
        })
    };
    stored.into_iter().map(entry).collect()
}

fn entry(stored: Stored, home: &Path) -> Option<Entry> {
    let folder = files::normalise(&home.join(stored.directory));
    let source = files::normalise(&folder.join(stored.file));
    let words = stored.arguments.or_else(|| shlex::split(&stored.command?))?;
    let is_source = |word: &str| files::normalise(&folder.join(word)) == source;
    // The compiler may come after a launcher, such as `ccache`.
    let programs = words.iter().take_while(|w| !w.starts_with(['-', '@']) && !is_source(w)).count();
    let cpp = words[..programs].last()?.rsplit('/').next()?.contains("++");
    let (mut flags, mut object) = (Vec::new(), None);
    let mut words = words.into_iter().skip(programs);
    while let Some(word) = words.next() {
        match word.as_str() {
            "-o" => object = words.next(),
            "-MF" | "-MT" | "-MQ" | "-MJ" => drop(words.next()),
            // Without OpenMP, the search sees all of a loop on its own thread.
            "-c" | "-S" | "--" | "-fopenmp" => {}
            _ if ["-M", "-Wp,-M", "-save-temps"].iter().any(|start| word.starts_with(start)) => {}
            _ if is_source(&word) => {}
            _ => flags.push(word),
        }
    }
    let target = object.and_then(|object| target_of(&folder.join(object)));
    Some(Entry { source, folder, flags, cpp, is_listed: true, target })
}

/// CMake keeps a target's objects in `CMakeFiles/NAME.dir`, and Meson in `NAME.p`.
fn target_of(object: &Path) -> Option<PathBuf> {
    let is_target = |folder: &&Path| match folder.extension().and_then(|end| end.to_str()) {
        Some("dir") => folder.parent().is_some_and(|parent| parent.ends_with("CMakeFiles")),
        end => end == Some("p"),
    };
    object.ancestors().find(is_target).map(Path::to_owned)
}

#[test]
fn an_entry_keeps_only_the_flags_that_say_how_to_compile() {
    let command = "ccache /bin/g++ '-DNAME=\"a b\"' -MD -MT x -MF x.d -I inc \
                   -o CMakeFiles/m.dir/a.c.o -c ../a.c";
    let (directory, file) = ("build".into(), "/p/a.c".into());
    let stored = Stored { directory, file, arguments: None, command: Some(command.into()) };
    let expected = Entry {
        source: "/p/a.c".into(),
        folder: "/p/build".into(),
        flags: ["-DNAME=\"a b\"", "-I", "inc"].map(String::from).into(),
        cpp: true,
        is_listed: true,
        target: Some("/p/build/CMakeFiles/m.dir".into()),
    };
    assert_eq!(entry(stored, Path::new("/p")), Some(expected));
}
