//! File access whose errors name the path.

use std::fs::{self, File, Permissions};
use std::io::{BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Component, Path, PathBuf};

use crate::error::{Error, Result};

pub(crate) fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).map_err(|cause| Error::io("read", path, cause))
}

/// The contents of a file that must be in UTF-8, without any byte-order mark.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    let bytes = read(path)?;
    let text =
        String::from_utf8(bytes).ok().filter(|text| !text.contains('\0')).ok_or_else(|| {
            Error::usage(format!("{} is not in UTF-8", path.display())).hint("save it as UTF-8")
        })?;
    Ok(text.trim_start_matches('\u{feff}').to_owned())
}

pub(crate) fn create_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).map_err(|cause| Error::io("create", path, cause))
}

/// Replaces `path` in one step, so that a kill or a full disk leaves the old contents whole.
pub(crate) fn write_atomically(path: &Path, contents: &[u8]) -> Result<()> {
    stream_atomically(path, |file| file.write_all(contents))
}

/// The same, for contents that are too large to hold twice.
pub(crate) fn stream_atomically(
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<&File>) -> std::io::Result<()>,
) -> Result<()> {
    let folder = path.parent().filter(|p| !p.as_os_str().is_empty()).unwrap_or(Path::new("."));
    create_folder(folder)?;
    let write = || -> std::io::Result<()> {
        let file = tempfile::Builder::new()
            .permissions(Permissions::from_mode(0o666))
            .tempfile_in(folder)?;
        let mut buffered = BufWriter::new(file.as_file());
        fill(&mut buffered)?;
        buffered.into_inner()?;
        file.as_file().sync_data()?;
        file.persist(path)?;
        Ok(())
    };
    write().map_err(|cause| Error::io("write", path, cause))
}

/// Locks `folder` against other runs until the returned file is dropped.
pub(crate) fn lock(folder: &Path) -> Result<File> {
    create_folder(folder)?;
    let path = folder.join(".lock");
    let file = File::create(&path).map_err(|cause| Error::io("create", &path, cause))?;
    file.lock().map_err(|cause| Error::io("lock", &path, cause))?;
    Ok(file)
}

/// Source code as text: a byte-order mark is dropped, and what is not UTF-8 is read as Latin-1.
pub(crate) fn decode_source(bytes: &[u8]) -> String {
    let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
    match std::str::from_utf8(bytes) {
        Ok(text) => text.to_owned(),
        Err(_) => bytes.iter().map(|&byte| char::from(byte)).collect(),
    }
}

/// A temporary folder, which is removed when it is dropped.
pub(crate) fn scratch_folder() -> Result<tempfile::TempDir> {
    tempfile::tempdir()
        .map_err(|cause| Error::io("create a folder in", &std::env::temp_dir(), cause))
}

/// The lines of a source file, or none if it cannot be read.
pub(crate) fn read_lines(path: &Path) -> Vec<String> {
    source_lines(&fs::read(path).unwrap_or_default())
}

/// Splits source code into lines as compilers do, so a lone carriage return also ends a line.
pub(crate) fn source_lines(bytes: &[u8]) -> Vec<String> {
    let text = decode_source(bytes).replace("\r\n", "\n").replace('\r', "\n");
    text.lines().map(str::to_owned).collect()
}

/// A short digest that is the same on every machine and in every release.
pub(crate) fn digest(bytes: &[u8]) -> String {
    format!("{:016x}", xxhash_rust::xxh3::xxh3_64(bytes))
}

/// Makes a path absolute and removes `.` and `..`, as the pass does. Links are not followed.
pub(crate) fn normalise(path: &Path) -> PathBuf {
    let mut normal = PathBuf::new();
    for part in std::path::absolute(path).as_deref().unwrap_or(path).components() {
        if part != Component::ParentDir || !normal.pop() {
            normal.push(part);
        }
    }
    normal
}

pub(crate) fn symlink(original: &Path, link: &Path) -> Result<()> {
    if fs::read_link(link).is_ok_and(|current| current == original) {
        return Ok(());
    }
    // If the old link cannot be removed, creating the new one fails and reports the cause.
    let _ = fs::remove_file(link);
    std::os::unix::fs::symlink(original, link).map_err(|cause| Error::io("create", link, cause))
}
