//! Makes the driver of a library while cargo is still building it.
//!
//! rustdoc needs only the library's sources, and a driver needs only its metadata. Both are there
//! long before the pass is done with it. The driver is saved as at any other time, so this only
//! saves time, and whatever fails here is tried again after the build.

use std::collections::HashSet;
use std::path::Path;
use std::time::Duration;

use super::Project;
use super::compilation::Compilation;
use super::drivers::Workshop;

/// A running build, as seen from outside.
pub(super) struct Watch<'a> {
    /// Where the wrapper notes each compilation that it starts.
    folder: &'a Path,
    /// The versions of those that are dealt with, or that an earlier build made.
    seen: HashSet<String>,
}

impl<'a> Watch<'a> {
    /// Call this before the build starts.
    pub fn new(folder: &'a Path) -> Self {
        Self { folder, seen: Compilation::latest(folder).map(|each| each.version()).collect() }
    }

    /// Returns when the build `is_over`, and the driver at hand is done.
    pub fn make_drivers(
        mut self,
        workshop: &Workshop<'_>,
        project: &Project,
        is_over: &dyn Fn() -> bool,
        announce: impl Fn(&str),
    ) {
        let wait_for = |path: &Path| {
            while !path.is_file() && !is_over() {
                pause();
            }
            path.is_file()
        };
        while !is_over() {
            let is_selected = |library: &Compilation| {
                project.selected().any(|package| library.is_of_package(&package.folder))
            };
            let mut started = Compilation::latest(self.folder).filter(is_selected);
            match started.find(|library| self.seen.insert(library.version())) {
                Some(library) if wait_for(&library.output("", "d")) => {
                    announce(library.name());
                    let _ = workshop.make(&library, &|| wait_for(&library.metadata()));
                }
                _ => pause(),
            }
        }
    }
}

fn pause() {
    std::thread::sleep(Duration::from_millis(20));
}
