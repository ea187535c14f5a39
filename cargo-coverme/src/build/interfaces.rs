//! Has rustdoc describe a crate, once for each time that the crate is compiled.

use std::fs;
use std::path::Path;

use xxhash_rust::xxh3::Xxh3;

use super::compilation::Compilation;
use super::records::prerequisites;
use crate::error::{Error, Result};
use crate::interface::{self, Crate, Index};
use crate::progress::Progress;
use crate::{files, shell};

/// rustdoc would take longer over a dependency with more source than all the rest takes. Its types
/// are then made by conversions alone.
const MAX_DEPENDENCY_BYTES: u64 = 1 << 20;

/// What a library offers, with the types of the dependencies that it names.
pub(super) struct Interface {
    pub index: Index,
    /// It stays the same while only the bodies of the library's functions change.
    pub digest: u128,
}

/// `direct` are the dependencies of `library`. rustdoc's files are kept in `folder`.
pub(super) fn read(
    (library, direct): (&Compilation, &[Compilation]),
    folder: &Path,
    progress: Progress,
) -> Result<Interface> {
    let (own, digest) = read_crate(library, folder, progress)?;
    let mentioned = interface::mentioned_crates(&own);
    let wanted = direct
        .iter()
        .filter(|d| mentioned.contains(d.name()) && source_bytes(d) <= MAX_DEPENDENCY_BYTES);
    let dependencies = std::thread::scope(|scope| {
        let readers: Vec<_> =
            wanted.map(|each| scope.spawn(move || read_crate(each, folder, progress))).collect();
        // Without one, fewer values can be made, and each function that this affects says so.
        readers.into_iter().filter_map(|reader| Some(reader.join().ok()?.ok()?.0)).collect()
    });
    let names: Vec<String> = direct.iter().map(|each| each.name().to_owned()).collect();
    Ok(Interface { index: Index::new(own, dependencies, &names), digest })
}

fn source_bytes(compiled: &Compilation) -> u64 {
    let sources = prerequisites(&compiled.rule()).into_iter();
    sources
        .filter_map(|path| fs::metadata(compiled.folder.join(path)).ok())
        .map(|file| file.len())
        .sum()
}

fn read_crate(compiled: &Compilation, folder: &Path, progress: Progress) -> Result<(Crate, u128)> {
    let folder = folder.join(compiled.stem());
    let kept = folder.join(compiled.version());
    if !kept.is_file() {
        // What is left of an earlier version would only take room.
        let _ = fs::remove_dir_all(&folder);
        let mut rustdoc = compiled.rustdoc();
        rustdoc.args(["--crate-type=lib", "--cap-lints=allow", "--document-hidden-items"]);
        // The variable lets a stable rustdoc write JSON. Nothing is compiled under it.
        rustdoc.args(["-Zunstable-options", "--output-format=json"]).env("RUSTC_BOOTSTRAP", "1");
        progress.detail("Running", shell::show(rustdoc.arg("-o").arg(&folder)));
        shell::output(&mut rustdoc)?;
        let written = folder.join(compiled.name()).with_extension("json");
        fs::rename(written, &kept).map_err(|cause| Error::io("write", &kept, cause))?;
    }
    let json = files::read(&kept)?;
    let read = interface::read(&json, &compiled.folder)
        .map_err(|why| Error::build(format!("cannot read what rustdoc wrote: {why}")))?;
    Ok((read, digest_without_places(&json)))
}

/// Leaves out the lines and columns at which items begin and end.
fn digest_without_places(json: &[u8]) -> u128 {
    let (mut digest, mut is_place) = (Xxh3::new(), false);
    for part in json.split_inclusive(|byte| b"[]".contains(byte)) {
        if !is_place {
            digest.update(part);
        }
        is_place = part.ends_with(br#""begin":["#) || part.ends_with(br#""end":["#);
    }
    digest.digest128()
}

#[test]
fn moving_an_item_keeps_the_digest_and_changing_it_does_not() {
    let item = |line: u32, length: u32| {
        let span = format!(r#"{{"begin":[{line},1],"end":[{line},9]}}"#);
        digest_without_places(format!(r#"{{"span":{span},"len":[{length}]}}"#).as_bytes())
    };
    assert_eq!(item(3, 2), item(40, 2));
    assert_ne!(item(3, 2), item(3, 4));
}
