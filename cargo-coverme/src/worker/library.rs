//! Loads the instrumented library, and gives access to its sites, functions and globals.

use std::borrow::Cow;
use std::ffi::{CStr, c_void};
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::path::{Path, PathBuf};

use coverme_runtime::abi;
use libloading::os::unix;
use object::{Object, ObjectSymbol};

use super::memory::map_file;
use super::process::{Death, isolate, redirect, silence};
use super::system::SystemFunction;
use crate::build::Linked;
use crate::error::{Error, Result};
use crate::files;
use crate::program::{FunctionId, Program, SiteId};

/// The loaded library. It is never unloaded, so references into it are `'static`.
pub(crate) struct Library {
    pub path: PathBuf,
    /// The functions that the code names and nothing defines.
    undefined: Vec<String>,
    pub(super) runtime: &'static abi::coverme_runtime,
    /// In the order of the program's modules.
    modules: Vec<&'static abi::coverme_module>,
    /// Each module's code, for the prover.
    pub code: Vec<&'static [u8]>,
    /// For each site, the byte that arms it.
    switches: Vec<*mut u8>,
    /// The functions of the program that are the system's, and not in the library.
    pub system: Vec<(FunctionId, SystemFunction)>,
}

impl Library {
    const HOW_TO_DEFINE: &str = "add its file to the build, or link its library";

    pub fn load(linked: &Linked) -> Result<(Self, Program)> {
        let (library, records) = Self::open(&linked.path)?;
        let (mut tables, mut code) = (Vec::new(), Vec::new());
        for record in &records {
            let table = table_of(record).to_bytes();
            // A module whose code is put off has only its key here.
            if let Some(key) = table.strip_prefix(b"@") {
                let saved = linked.saved(&String::from_utf8_lossy(key));
                tables.push(Cow::Owned(files::read(&saved.table)?));
                code.push(map_file(&saved.ir).map_err(|e| Error::io("read", &saved.ir, e))?);
            } else {
                tables.push(table.into());
                // SAFETY: as in `table_of`.
                code.push(unsafe { CStr::from_ptr(record.ir) }.to_bytes());
            }
        }
        let program = Program::read(tables.iter().map(|table| &**table))?;
        Ok((Self { code, ..library.with_modules(records, &program) }, program))
    }

    /// Loads another link of the same modules, which `program` describes.
    pub fn load_again(&self, path: &Path, program: &Program) -> Result<Self> {
        let (library, mut found) = Self::open(path)?;
        let take = |own: &&abi::coverme_module| {
            let table = table_of(own);
            let index = found.iter().position(|record| table_of(record) == table)?;
            Some(found.swap_remove(index))
        };
        let records =
            self.modules.iter().map(take).collect::<Option<Vec<_>>>().ok_or_else(Error::rebuilt)?;
        let (system, code) = (self.system.clone(), self.code.clone());
        Ok(Self { system, code, ..library.with_modules(records, program) })
    }

    /// Gives a library without modules, and the records of its modules.
    fn open(path: &Path) -> Result<(Self, Vec<&'static mut abi::coverme_module>)> {
        // Loading runs the target's constructors, which may crash or block, so a child tries first.
        let trial = isolate(|| {
            silence().map_err(|cause| cause.to_string())?;
            open(path).map(drop)
        })?;
        let (runtime, undefined) = trial
            .unwrap_or_else(|death| Err(format!("it ended the process while loading ({death})")))
            .and_then(|()| silenced(|| open(path)).map_err(|cause| cause.to_string())?)
            .map_err(|cause| {
                let error = Error::build(format!("cannot load the instrumented code: {cause}"));
                if cause.contains("undefined symbol") {
                    error.hint(format!("to define it, {}", Self::HOW_TO_DEFINE))
                } else {
                    error
                }
            })?;
        let mut records = Vec::new();
        let mut next = runtime.modules;
        // SAFETY: the runtime keeps a list of records that the pass laid out as the header says.
        while let Some(module) = unsafe { next.as_mut() } {
            next = module.next;
            records.push(module);
        }
        records.reverse();
        let (path, modules, switches, system) = (path.to_owned(), vec![], vec![], vec![]);
        Ok((Self { path, undefined, runtime, modules, switches, system, code: vec![] }, records))
    }

    fn with_modules(
        self,
        mut records: Vec<&'static mut abi::coverme_module>,
        program: &Program,
    ) -> Self {
        let mut switches = Vec::new();
        for (record, module) in records.iter_mut().zip(&program.modules) {
            record.first_site = module.sites.start.into();
            switches.extend((0..module.sites.len()).map(|site| record.armed.wrapping_add(site)));
        }
        let modules = records.into_iter().map(|record| &*record).collect();
        Self { modules, switches, ..self }
    }

    /// A note for a process that ended with `status` unseen by the runtime, if the dynamic loader
    /// ended it for calling a function that nothing defines.
    pub fn explain_exit(&self, status: i32) -> Option<String> {
        const LOADER_FAILED: i32 = 127;
        (status == LOADER_FAILED && !self.undefined.is_empty()).then(|| {
            format!(
                "undefined symbol: some inputs call a function that nothing defines, and are left \
                 out. The build lacks `{}`; {}",
                self.undefined.join("`, `"),
                Self::HOW_TO_DEFINE
            )
        })
    }

    /// Calls a function that has no parameters, and keeps what it does to the library. The inner
    /// error says how it failed, which a child finds out first.
    pub fn set_up(&self, program: &Program, function: FunctionId) -> Result<Result<(), String>> {
        const SECONDS: u32 = 10;
        let Some(thunk) = self.thunk(program, function) else {
            return Ok(Err("cannot be called".to_owned()));
        };
        let call = || {
            let mut result = [0u64; 2];
            // SAFETY: the thunk reads no argument, and the caller has checked that the result fits.
            unsafe {
                thunk(std::ptr::null_mut(), result.as_mut_ptr().cast());
                libc::fflush(std::ptr::null_mut());
            }
        };
        let trial = isolate(|| {
            // SAFETY: this child uses no other timer.
            unsafe { libc::alarm(SECONDS) };
            silenced(call).is_ok()
        })?;
        match trial {
            Ok(_) => silenced(call).map(Ok).map_err(|cause| Error::build(cause.to_string())),
            Err(Death::Interrupted) => Err(Error::interrupted()),
            Err(death) => {
                Ok(Err(format!("crashed, exited or ran for {SECONDS} seconds ({death})")))
            }
        }
    }

    /// Limits the processor time of a call that has stopped counting steps. Zero removes the limit.
    pub fn set_timeout(&self, milliseconds: u32) -> io::Result<()> {
        // SAFETY: this process is there to run the target, so its signals are the runtime's to take.
        let status = self.runtime.supervise.map(|supervise| unsafe { supervise(milliseconds) });
        if status == Some(0) { Ok(()) } else { Err(io::Error::last_os_error()) }
    }

    /// An armed site reports to the observer of a call.
    #[inline]
    pub fn arm(&self, site: SiteId, armed: bool) {
        self.switch(site, abi::COVERME_ARMED as u8, armed);
    }

    /// From now on, a call in this process aborts when a condition is about to have this outcome.
    pub fn fence(&self, site: SiteId, outcome: bool) {
        let bit = if outcome { abi::COVERME_FENCE_TRUE } else { abi::COVERME_FENCE_FALSE };
        self.switch(site, bit as u8, true);
    }

    #[inline]
    fn switch(&self, site: SiteId, bit: u8, is_on: bool) {
        let byte = self.switches[site as usize];
        // SAFETY: the pass made a byte for every site.
        unsafe { byte.write_volatile(byte.read_volatile() & !bit | if is_on { bit } else { 0 }) };
    }

    pub(super) fn system_function(&self, function: FunctionId) -> Option<&SystemFunction> {
        self.system.iter().find(|each| each.0 == function).map(|each| &each.1)
    }

    pub(super) fn thunk(&self, program: &Program, function: FunctionId) -> abi::coverme_thunk {
        if let Some(system) = self.system_function(function) {
            return Some(system.thunk);
        }
        let module = program.functions[function].module;
        let index = function - program.modules[module].functions.start;
        // SAFETY: the pass made an entry for every function of the table.
        unsafe { *self.modules[module].thunks.add(index) }
    }

    /// The memory of a global that a function of `module` names in its table.
    pub(super) fn global(&self, module: usize, index: usize) -> *mut [u8] {
        // SAFETY: the pass made an entry for every global that the table names.
        let global = unsafe { *self.modules[module].globals.add(index) };
        std::ptr::slice_from_raw_parts_mut(global.address.cast(), global.size as usize)
    }

    /// The address of a global. It identifies the global across modules, whereas its index does
    /// not.
    pub fn address_of(&self, module: usize, index: usize) -> usize {
        self.global(module, index).addr()
    }

    /// The contents of one of a function's tables, read as floats.
    pub fn table(&self, module: usize, (index, width): (usize, usize)) -> Vec<f64> {
        // SAFETY: it is a whole global, and no target is running.
        let bytes = unsafe { &*self.global(module, index) };
        if width == size_of::<f64>() {
            bytes.as_chunks().0.iter().map(|&chunk| f64::from_ne_bytes(chunk)).collect()
        } else {
            bytes.as_chunks().0.iter().map(|&chunk| f32::from_ne_bytes(chunk).into()).collect()
        }
    }
}

fn table_of(module: &abi::coverme_module) -> &'static CStr {
    // SAFETY: it is a constant string that ends in a NUL, in a library that is never unloaded.
    unsafe { CStr::from_ptr(module.table) }
}

/// Gives the library's runtime, and the functions that are left undefined.
fn open(path: &Path) -> Result<(&'static abi::coverme_runtime, Vec<String>), String> {
    type Open = unsafe extern "C" fn(*const c_void) -> *const abi::coverme_runtime;
    // SAFETY: this is the library that we built, and it defines one of the two entries as the
    // header says. Loading it locally keeps its `sin` away from ours.
    unsafe {
        let load = |binding| unix::Library::open(Some(path), binding | unix::RTLD_LOCAL);
        // Binding every symbol now saves each child from looking them up. Lazy binding is the
        // fallback for code that refers to an undefined function which it never calls.
        let bound = load(unix::RTLD_NOW);
        let is_whole = bound.is_ok();
        let library = bound.or_else(|_| load(unix::RTLD_LAZY));
        let library = std::mem::ManuallyDrop::new(library.map_err(|cause| cause.to_string())?);
        let open =
            library.get::<Open>(b"coverme_open_rust").or_else(|_| library.get(b"coverme_open"));
        let runtime = open.map_err(|cause| cause.to_string())?(std::ptr::null());
        // Flush what constructors printed while the output is still silenced.
        libc::fflush(std::ptr::null_mut());
        Ok((&*runtime, if is_whole { Vec::new() } else { undefined(path, &library) }))
    }
}

fn undefined(path: &Path, library: &unix::Library) -> Vec<String> {
    let bytes = std::fs::read(path).unwrap_or_default();
    let Ok(file) = object::File::parse(&*bytes) else { return Vec::new() };
    let is_defined = |name: &str| {
        // SAFETY: the address is not used.
        let is_in = |scope: &unix::Library| unsafe { scope.get::<*const c_void>(name.as_bytes()) };
        is_in(library).is_ok() || is_in(&unix::Library::this()).is_ok()
    };
    let needed = file.dynamic_symbols().filter(|symbol| symbol.is_undefined() && !symbol.is_weak());
    let names = needed.filter_map(|symbol| symbol.name().ok());
    let mut names: Vec<_> =
        names.filter(|name| !name.is_empty() && !is_defined(name)).map(str::to_owned).collect();
    names.sort();
    names
}

fn silenced<T>(work: impl FnOnce() -> T) -> io::Result<T> {
    let saved: [OwnedFd; 3] = [
        io::stdin().as_fd().try_clone_to_owned()?,
        io::stdout().as_fd().try_clone_to_owned()?,
        io::stderr().as_fd().try_clone_to_owned()?,
    ];
    silence()?;
    let result = work();
    redirect(saved)?;
    Ok(result)
}
