//! Compiles the machine code that the pass put off, once it is known which functions will run.
//!
//! The first library of a large crate has its data, and a stub for every function. With the tables,
//! that is enough to list and select entry points, and to tell which results can be reused.

use std::collections::HashMap;
use std::fs::{self, File};
use std::path::PathBuf;

use super::artifacts::{Crates, MODULE_PREFIX};
use super::instrument::Instrumenter;
use super::link::{self, Linked};
use super::records::stamp;
use crate::error::{Error, Result};
use crate::progress::Progress;
use crate::toolchain::Toolchain;
use crate::{files, shell};

/// What is needed to link the library again, with code.
pub(crate) struct Deferred {
    crates: Crates,
    instrumenter: Instrumenter,
    /// The build's folder.
    folder: PathBuf,
    /// The key of each module whose code is put off.
    keys: Vec<String>,
    /// It changes if another run compiles any of them again.
    version: String,
}

/// How the code of one module is to be made.
#[derive(Default)]
pub(crate) struct Order<'a> {
    /// The symbols of the functions that are left out.
    pub dropped: Vec<&'a str>,
    /// Optimising would take longer than it could save. This must depend on the module alone.
    pub is_hasty: bool,
}

/// By the key of the module. One without an order is optimised whole.
pub(crate) type Orders<'a> = HashMap<&'a str, Order<'a>>;

/// Links the library of `crates`, and leaves out the code that was put off.
pub(super) fn link_first(
    crates: Crates,
    instrumenter: Instrumenter,
    folder: PathBuf,
    toolchain: &Toolchain,
    (jobs, progress): (usize, Progress),
) -> Result<(Linked, Option<Deferred>)> {
    let keys = crates.modules.iter().filter_map(|symbol| symbol.strip_prefix(MODULE_PREFIX));
    let keys = keys.filter(|key| instrumenter.saved(key).bitcode.is_file());
    let keys: Vec<String> = keys.map(String::from).collect();
    let deferred =
        Deferred { version: version(&keys, &instrumenter), keys, crates, instrumenter, folder };
    // A shared library that calls back by name would stay bound to the stubs.
    let files = deferred.crates.native_folders.iter().flat_map(fs::read_dir).flatten().flatten();
    if files.into_iter().any(|file| file.path().extension().is_some_and(|end| end == "so")) {
        return Ok((deferred.compile_and_link(&Orders::new(), toolchain, (jobs, progress))?, None));
    }
    let linked = link::link_crates(&deferred.crates, &[], &deferred.folder, toolchain, progress)?;
    Ok((linked, (!deferred.keys.is_empty()).then_some(deferred)))
}

fn version(keys: &[String], instrumenter: &Instrumenter) -> String {
    format!("{:?}", Vec::from_iter(keys.iter().map(|key| stamp(&instrumenter.saved(key).bitcode))))
}

impl Deferred {
    /// Whether the code of the module with this key was put off.
    pub fn holds(&self, key: &str) -> bool {
        self.keys.iter().any(|own| own == key)
    }

    /// The library with the code that is ordered, and the lock to hold until it is loaded.
    pub fn link(
        &self,
        orders: &Orders<'_>,
        toolchain: &Toolchain,
        effort: (usize, Progress),
    ) -> Result<(Linked, File)> {
        let lock = files::lock(&self.folder)?;
        if version(&self.keys, &self.instrumenter) != self.version {
            return Err(Error::rebuilt());
        }
        Ok((self.compile_and_link(orders, toolchain, effort)?, lock))
    }

    fn compile_and_link(
        &self,
        orders: &Orders<'_>,
        toolchain: &Toolchain,
        (jobs, progress): (usize, Progress),
    ) -> Result<Linked> {
        let plan = |key: &String| self.plan(key, orders.get(&**key));
        let objects = self.keys.iter().map(plan).collect::<Result<Vec<_>>>()?;
        let missing: Vec<_> = objects.iter().filter(|object| !object.path.is_file()).collect();
        if !missing.is_empty() {
            let is_whole = missing.iter().all(|object| object.dropped.is_empty());
            let what = if is_whole { "all functions" } else { "the functions to search" };
            let compile = |object: &&Object<'_>| object.compile(&self.instrumenter);
            progress.during("Optimising", what, |_| shell::in_parallel(&missing, jobs, compile))?;
        }
        let paths: Vec<PathBuf> = objects.into_iter().map(|object| object.path).collect();
        link::link_crates(&self.crates, &paths, &self.folder, toolchain, progress)
    }

    /// An object is named after its contents, so it outlives a rebuild that changes nothing in its
    /// module. One with all the code serves every selection.
    fn plan<'a>(&self, key: &str, order: Option<&'a Order<'a>>) -> Result<Object<'a>> {
        let dropped = order.map_or(&[][..], |order| &order.dropped);
        let is_hasty = order.is_some_and(|order| order.is_hasty);
        let bitcode = self.instrumenter.saved(key).bitcode;
        let digest = files::digest(&files::read(&bitcode)?);
        let whole = bitcode.with_file_name(format!("{digest}.o"));
        if dropped.is_empty() || whole.is_file() {
            return Ok(Object { path: whole, bitcode, dropped: &[], is_hasty });
        }
        let part = files::digest(dropped.join(" ").as_bytes());
        Ok(Object {
            path: bitcode.with_file_name(format!("{digest}-{part}.o")),
            bitcode,
            dropped,
            is_hasty,
        })
    }
}

struct Object<'a> {
    path: PathBuf,
    bitcode: PathBuf,
    dropped: &'a [&'a str],
    is_hasty: bool,
}

impl Object<'_> {
    fn compile(&self, instrumenter: &Instrumenter) -> Result<()> {
        const KEPT: usize = 3;
        let files = self.path.parent().into_iter().flat_map(fs::read_dir).flatten().flatten();
        let mut older: Vec<_> = files.map(|file| file.path()).collect();
        older.retain(|path| path.extension().is_some_and(|end| end == "o"));
        older.sort_by_key(|path| std::cmp::Reverse(stamp(path)));
        // An old object that cannot be removed only wastes space.
        older.iter().skip(KEPT).for_each(|path| drop(fs::remove_file(path)));
        let unfinished = self.path.with_extension("unfinished");
        let description = serde_json::json!({ "dropped": self.dropped });
        let level = if self.is_hasty { "-O0" } else { "-O2" };
        instrumenter.run_pass(&self.bitcode, &unfinished, level, &description)?;
        fs::rename(unfinished, &self.path).map_err(|cause| Error::io("write", &self.path, cause))
    }
}
