//! One call of an entry point, observed.

use std::ffi::{CStr, c_char, c_void};
use std::io;

use coverme_runtime::abi;
use serde::{Deserialize, Serialize};

use super::Library;
use super::frame::Frame;
use super::limits;
use super::machine::{self, Machine};
use super::state::State;
use crate::engine::Rank;
use crate::float::Numeral;
use crate::inputs::{Layout, rounding};
use crate::program::{Event, Program, Scope, SiteId};
use crate::report::Value;

/// The processor time allowed to a call that takes no steps, such as one stuck in a system library.
const TIMEOUT_MILLISECONDS: u32 = 1000;

/// A judge's verdict while it tests what a function requires.
const REJECTED: u32 = u32::MAX;
/// Our own verdict on a property that returns false.
pub(crate) const RETURNED_FALSE: u32 = u32::MAX - 1;

/// The paper's `pen`: hears of each armed site that a call passes.
pub(crate) trait Observer {
    /// Returns the value to go on with, which is `event.value` unless it means to steer the call.
    fn site(&mut self, site: SiteId, event: Event) -> u64;

    /// Whether it changed the course of the last call, which then says nothing about the target.
    fn has_steered(&self) -> bool {
        false
    }
}

impl<F: FnMut(SiteId, Event)> Observer for F {
    fn site(&mut self, site: SiteId, event: Event) -> u64 {
        self(site, event);
        event.value
    }
}

/// How a call ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Ending {
    Returned,
    OutOfFuel,
    TimedOut,
    Signalled,
    Aborted,
    Exited,
    Panicked,
    /// A driver could not build the arguments, or they are not as required, so the call was never made.
    Rejected,
}

impl Ending {
    #[cold]
    fn of_failure(ending: Option<abi::coverme_ending>) -> Self {
        match ending {
            Some(abi::COVERME_OUT_OF_FUEL) => Self::OutOfFuel,
            Some(abi::COVERME_TIMED_OUT) => Self::TimedOut,
            Some(abi::COVERME_ABORTED) => Self::Aborted,
            Some(abi::COVERME_EXITED) => Self::Exited,
            Some(abi::COVERME_PANICKED) => Self::Panicked,
            _ => Self::Signalled,
        }
    }
}

/// The details of a call that did not return.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Failure {
    /// The signal or the exit status.
    pub code: i32,
    /// An offset into the library, or 0.
    pub place: u64,
    /// The file, line and message of a panic or a failed assertion. Line 0 goes with no file.
    pub said: Option<(String, u32, String)>,
    /// For a panic: the calls that were in progress, as offsets into the library, innermost first.
    pub callers: Vec<u64>,
    pub is_stack_overflow: bool,
    pub is_out_of_memory: bool,
    /// The argument whose buffer it ran off.
    pub overrun: Option<usize>,
    /// A fault for which the processor gives no address, as when no memory could have it.
    pub lacks_address: bool,
    /// A fault at a null pointer, or a little past one.
    pub is_at_null: bool,
    /// A fault that may come from the lengths and the sizes that we gave to its objects.
    pub is_misfit: bool,
    /// The call returned, and then its process crashed.
    pub is_damage: bool,
    /// See [`Runner::broken`]. This alone may be set for a call that returned.
    pub broken: u32,
}

/// The process that makes the calls.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Host {
    /// One that was forked for them, and may be lost.
    Disposable,
    /// One that goes on to other work. Only for code that is self-contained.
    Lasting,
}

/// Calls one entry point, and tells an observer of the sites that each call passes.
pub(crate) struct Runner<'a> {
    pub library: &'a Library,
    pub layout: &'a Layout,
    call: Box<abi::coverme_call>,
    pub(super) frame: Frame<'a>,
    rounding_axis: Option<usize>,
    /// For a function of C whose arguments are built. It stands in for the thunk.
    machine: Option<Box<Machine<'a>>>,
    /// The size of the result, if the entry point is a property. Otherwise 0.
    verdict_size: usize,
    pub(super) state: State,
    /// How the last call of the thunk ended, even if that was before the entry point was reached.
    pub(super) own_ending: Ending,
}

/// The runtime's way back into Rust.
unsafe extern "C" fn pen<O: Observer>(
    observer: *mut c_void,
    site: u32,
    value: u64,
    left: u64,
    right: u64,
) -> u64 {
    // SAFETY: `Runner::run` passed this pointer with this type, and lends it for the whole call.
    unsafe { &mut *observer.cast::<O>() }.site(site, Event { value, left, right })
}

fn text(field: &[c_char]) -> String {
    let bytes: Vec<u8> = field.iter().map(|&byte| byte.to_ne_bytes()[0]).collect();
    CStr::from_bytes_until_nul(&bytes).unwrap_or_default().to_string_lossy().into_owned()
}

impl<'a> Runner<'a> {
    pub fn new(
        library: &'a Library,
        program: &Program,
        scope: &Scope,
        layout: &'a Layout,
        host: Host,
    ) -> io::Result<Self> {
        let mut frame = Frame::new(layout)?;
        let (mut arguments, result) = frame.addresses();
        let mut thunk = library.thunk(program, scope.caller);
        if let Some(system) = library.system_function(scope.caller) {
            // SAFETY: its signature leaves the start of the frame for this.
            unsafe { arguments.cast::<usize>().write(system.address) };
        }
        let mut machine = Machine::new(layout, (library, program), &scope.reached);
        if let Some(machine) = &mut machine {
            machine.redirect(scope.entry, scope.caller);
            type Unwinding = unsafe extern "C-unwind" fn(*mut c_void, *mut c_void);
            // SAFETY: the two types differ only in whether an exception may pass.
            thunk = unsafe { std::mem::transmute::<Unwinding, abi::coverme_thunk>(machine::run) };
            arguments = std::ptr::from_mut::<Machine<'_>>(machine).cast();
        }
        let call = Box::new(abi::coverme_call {
            thunk,
            frame: arguments,
            result,
            keeps_modes: scope.keeps_no_state(program).into(),
            uses_own_heap: machine.is_some().into(),
            ..Default::default()
        });
        let entry = &program.functions[scope.entry];
        let verdict =
            entry.signature.result.as_ref().filter(|_| entry.is_property && machine.is_none());
        let verdict_size = verdict.map_or(0, |result| result.size);
        let state = State::save(library, program, &scope.reached);
        let (rounding_axis, own_ending) = (rounding::axis(layout), Ending::Returned);
        let runner = Self {
            library,
            layout,
            call,
            frame,
            rounding_axis,
            machine,
            verdict_size,
            state,
            own_ending,
        };
        match host {
            Host::Lasting => limits::limit_stack(),
            Host::Disposable => limits::limit_everything(),
        }
        runner.set_timeout(TIMEOUT_MILLISECONDS)?;
        Ok(runner)
    }

    pub(super) fn set_timeout(&self, milliseconds: u32) -> io::Result<()> {
        self.library.set_timeout(milliseconds)
    }

    /// Gives how the call ended, and how many of the `fuel` steps it took.
    #[inline(always)]
    pub fn run<O: Observer>(
        &mut self,
        point: &[Rank],
        fuel: u64,
        observer: &mut O,
    ) -> (Ending, u64) {
        // SAFETY: the pen is for this type of observer, which is borrowed for the whole call.
        unsafe {
            self.run_with_pen(point, fuel, Some(pen::<O>), std::ptr::from_mut(observer).cast())
        }
    }

    /// # Safety
    ///
    /// `observer` must be what `pen` expects, throughout the call.
    #[inline(always)]
    pub(super) unsafe fn run_with_pen(
        &mut self,
        point: &[Rank],
        fuel: u64,
        pen: abi::coverme_pen,
        observer: *mut c_void,
    ) -> (Ending, u64) {
        self.frame.fill(point);
        if let Some(axis) = self.rounding_axis {
            self.call.rounding = point[axis] as u32 & 3;
        }
        if let Some(machine) = &mut self.machine {
            machine.prepare(self.frame.slots());
        }
        self.call.pen = pen;
        self.call.observer = observer;
        self.call.fuel = fuel;
        // SAFETY: the thunk is the entry's, and the frame is laid out for it. Whatever else the
        // target does is to a process that was made to bear it, unless the code is self-contained.
        let ending = self.library.runtime.call.map(|call| unsafe { call(&mut *self.call) });
        self.state.restore();
        let has_returned = ending == Some(abi::COVERME_RETURNED);
        let ending = if has_returned { Ending::Returned } else { Ending::of_failure(ending) };
        self.own_ending = ending;
        if self.call.verdict == REJECTED {
            return (Ending::Rejected, fuel.saturating_sub(self.call.fuel));
        }
        if self.verdict_size != 0 && has_returned {
            self.judge_result();
        }
        let is_rejected = self.frame.exchange().is_some_and(|exchange| !exchange.has_begun);
        (if is_rejected { Ending::Rejected } else { ending }, fuel.saturating_sub(self.call.fuel))
    }

    fn judge_result(&mut self) {
        // SAFETY: the result's memory is at least as large as the result.
        let bytes =
            unsafe { std::slice::from_raw_parts(self.call.result.cast::<u8>(), self.verdict_size) };
        let has_begun = self.frame.exchange().is_none_or(|exchange| exchange.has_begun);
        if has_begun && bytes.iter().all(|&byte| byte == 0) {
            self.call.verdict = RETURNED_FALSE;
        }
    }

    /// What the last call broke: the number of an `ensures` from 1, or [`RETURNED_FALSE`]. Else 0.
    #[inline(always)]
    pub fn broken(&self) -> u32 {
        if self.call.verdict == REJECTED { 0 } else { self.call.verdict }
    }

    /// From now on, what a call writes to globals is left for the next.
    pub fn keep_state(&mut self) {
        self.state = State::default();
        self.call.uses_own_heap = 0;
    }

    /// Puts the globals that the entry point may write back as they were when this was made.
    pub fn restore_state(&mut self) {
        self.state.restore();
    }

    /// From now on most of what calls print is not even formatted.
    pub(super) fn hush(&mut self) {
        self.call.is_hushed = 1;
    }

    /// What allocations have cost, in steps, since this was last called.
    pub(super) fn take_surcharge(&mut self) -> u64 {
        std::mem::take(&mut self.call.surcharge)
    }

    /// Guards the start of each buffer from now on, instead of its end.
    pub fn guard_starts(&mut self) {
        self.frame.guard_starts();
    }

    /// The code and the place of the last call's [`Failure`], which need no memory.
    pub fn code_and_place(&self) -> (i32, u64) {
        (self.call.code, self.call.place)
    }

    /// A number that is the same for calls that fail at the same place with the same words.
    pub fn failure_key(&self, ending: Ending) -> u64 {
        let call = &self.call;
        if ending == Ending::Returned {
            self.broken().into()
        } else if call.line != 0 {
            let file = call.file.iter().take_while(|&&byte| byte != 0);
            // The numbers of a message differ from call to call, and so may all that follows them.
            let is_wording =
                |&&byte: &&c_char| byte != 0 && !b"0123456789-\n".contains(&(byte as u8));
            file.chain(call.message.iter().take_while(is_wording))
                .fold(call.line.into(), |key: u64, &byte| {
                    key.wrapping_mul(31).wrapping_add(byte as u64)
                })
        } else if ending == Ending::Signalled && call.stack_overflow != 0 {
            u64::MAX
        } else if self.lacks_address(ending) {
            // A fault at the same place with an address can tell more.
            !call.place - 1
        } else {
            call.place
        }
    }

    /// The address that the last call could not access, if that is how it ended.
    fn fault(&self, ending: Ending) -> Option<u64> {
        let is_fault = [libc::SIGSEGV, libc::SIGBUS].contains(&self.call.code);
        (ending == Ending::Signalled && is_fault).then_some(self.call.fault_address)
    }

    fn lacks_address(&self, ending: Ending) -> bool {
        self.fault(ending) == Some(u64::MAX)
    }

    pub fn overrun(&self, ending: Ending) -> Option<usize> {
        self.frame.overrun(self.fault(ending)?)
    }

    /// While this is on, a script reports the sites that building its arguments passes.
    pub fn hear_builders(&mut self, hears: bool) {
        self.machine.iter_mut().for_each(|machine| machine.hears_builders = hears);
    }

    /// See [`Failure::is_misfit`].
    pub fn is_misfit(&self, ending: Ending) -> bool {
        let fault = self.machine.as_ref().zip(self.fault(ending));
        fault.is_some_and(|(machine, at)| machine.may_be_to_blame(at, self.call.heap_overflow != 0))
    }

    /// While this is on, memory that is not cleared when it is allocated starts as a pattern, and
    /// not as zeros. It affects only a call whose arguments are built by C.
    pub fn spoil_fresh_memory(&mut self, spoils: bool) {
        const PATTERN: u32 = 0x5a;
        self.call.heap_fill = if spoils { PATTERN } else { 0 };
    }

    /// The argument whose buffer a call indexes beyond even its guards. Such a fault moves with the
    /// buffer.
    pub fn far_overrun(&mut self, point: &[Rank], fuel: u64) -> Option<usize> {
        let fault = |runner: &mut Self| {
            let (ending, _) = runner.run(point, fuel, &mut |_, _| ());
            runner.fault(ending)
        };
        let mut before = fault(self)?;
        for index in 0..self.layout.arguments.len() {
            let step = self.frame.move_buffer(index, point);
            if step != 0 {
                let after = fault(self)?;
                if after == before.wrapping_add(step) {
                    return Some(index);
                }
                before = after;
            }
        }
        None
    }

    /// The details of the last call, which had this `ending`. Call this before any other call runs.
    pub fn failure(&self, ending: Ending) -> Failure {
        let is_out_of_memory = io::Error::last_os_error().kind() == io::ErrorKind::OutOfMemory;
        let call = &self.call;
        // This is how a container of C++ refuses a size that no memory could hold.
        let is_out_of_memory =
            is_out_of_memory || text(&call.message).ends_with("type std::length_error");
        Failure {
            code: call.code,
            place: call.place,
            said: (call.line != 0 || call.message[0] != 0)
                .then(|| (text(&call.file), call.line, text(&call.message))),
            callers: Vec::from_iter(
                (call.callers.iter().copied())
                    .filter(|&offset| offset != 0 && ending == Ending::Panicked),
            ),
            is_stack_overflow: ending == Ending::Signalled && call.stack_overflow != 0,
            is_out_of_memory,
            overrun: self.overrun(ending),
            lacks_address: self.lacks_address(ending),
            is_at_null: self.fault(ending).is_some_and(|address| address < 1 << 16),
            is_misfit: self.is_misfit(ending),
            is_damage: false,
            broken: self.broken(),
        }
    }

    /// What the last call returned, if that can be read.
    pub fn result(&self) -> Option<Value> {
        self.frame.result_value()
    }

    /// While this is on, a driver saves the time that reading results takes.
    pub fn skip_reading(&mut self, skips: bool) {
        self.frame.exchange_mut().into_iter().for_each(|exchange| exchange.skips_reading = skips);
    }

    /// How many characters the last call formatted. The standard library counts no steps for them.
    #[inline(always)]
    pub(super) fn formatted(&self) -> u64 {
        self.frame.exchange().map_or(0, |exchange| exchange.formatted as u64)
    }

    /// All that a driver has read of the last call, as an exported test compares it.
    pub fn reading(&self) -> String {
        let values = self.frame.read_values().into_iter();
        values.map(|value| value.text).collect::<Vec<_>>().join("; ")
    }

    /// The numbers that the last call, at `point`, returned, and then those that it wrote.
    pub fn numerals(&self, point: &[Rank], into: &mut Vec<Numeral>) {
        self.frame.numerals(point, into);
    }

    pub fn outputs(&self, point: &[Rank]) -> Vec<Value> {
        self.frame.outputs(point)
    }
}
