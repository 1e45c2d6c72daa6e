//! The error convention.

use crate::sys::memory;
use crate::{Error, ErrorKind, Result};
use libc::{c_char, c_int};
use std::cell::{Cell, RefCell};
use std::ffi::CString;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// An argument is NULL, unknown or out of range.
pub const JOBCTL_EINVAL: c_int = -1;
/// The job has been forgotten, or nothing matches a job ID or a pid.
pub const JOBCTL_ENOSUCHJOB: c_int = -2;
/// More than one job matches a job ID.
pub const JOBCTL_EAMBIGUOUS: c_int = -3;
/// The job has ended, so it cannot be signalled or resumed.
pub const JOBCTL_EENDED: c_int = -4;
/// There is no change to report and no job that could change.
pub const JOBCTL_ENOJOBS: c_int = -5;
/// The time-out has passed.
pub const JOBCTL_ETIMEDOUT: c_int = -6;
/// A signal handler has run.
pub const JOBCTL_EINTR: c_int = -7;
/// There is no controlling terminal, or this process cannot get it.
pub const JOBCTL_ETERMINAL: c_int = -8;
/// The controller was inherited through fork: its jobs are the parent's.
pub const JOBCTL_EFORKED: c_int = -9;
/// A system call failed; see jobctl_error_errno.
pub const JOBCTL_ESYSTEM: c_int = -10;

thread_local! {
    static LAST: RefCell<(CString, c_int)> = RefCell::default();
    /// Whether the latest error found no memory for `LAST`.
    static STARVED: Cell<bool> = const { Cell::new(false) };
}

/// Runs the body of an export, and converts its result. If the heap is exhausted
/// the body is not run: even an error message would abort the host.
pub(super) fn guarded(body: impl FnOnce() -> Result<c_int>) -> c_int {
    let outcome = match memory::check_room(memory::FOR_CALL) {
        Ok(()) => catch_unwind(AssertUnwindSafe(body)),
        Err(_) => Ok(Err(Error::out_of_memory())),
    };
    match outcome {
        Ok(Ok(value)) => value,
        Ok(Err(error)) => fail(Some(error)),
        Err(_) => fail(None),
    }
}

/// For a body that copies or launches a command, and so needs more room than most.
pub(super) fn check_room_for_command() -> Result<()> {
    memory::check_room(memory::FOR_COMMAND).map_err(|_| Error::out_of_memory())
}

// `None` stands for a panic. One copy for all exports keeps the library small.
#[inline(never)]
fn fail(error: Option<Error>) -> c_int {
    let error = error.unwrap_or_else(|| Error::new(ErrorKind::System, "internal error in jobctl"));
    STARVED.set(memory::check_room(memory::FOR_CALL).is_err());
    if !STARVED.get() {
        let message = CString::new(error.to_string()).unwrap_or_default();
        // This fails only while the thread is exiting.
        let _ = LAST.try_with(|last| last.replace((message, error.errno().unwrap_or(0))));
    }
    code_of(&error)
}

pub(super) fn code_of(error: &Error) -> c_int {
    match error.kind() {
        ErrorKind::InvalidArgument => JOBCTL_EINVAL,
        ErrorKind::NoSuchJob => JOBCTL_ENOSUCHJOB,
        ErrorKind::AmbiguousJob => JOBCTL_EAMBIGUOUS,
        ErrorKind::Ended => JOBCTL_EENDED,
        ErrorKind::NoJobs => JOBCTL_ENOJOBS,
        ErrorKind::TimedOut => JOBCTL_ETIMEDOUT,
        ErrorKind::Interrupted => JOBCTL_EINTR,
        ErrorKind::Terminal => JOBCTL_ETERMINAL,
        ErrorKind::Forked => JOBCTL_EFORKED,
        ErrorKind::System => JOBCTL_ESYSTEM,
    }
}

/// Like [`guarded`], for an export that returns 0 on success.
pub(super) fn checked(body: impl FnOnce() -> Result<()>) -> c_int {
    guarded(|| body().map(|()| 0))
}

/// Returns the cause of this thread's latest error, such as "%3: no such job",
/// or "" if it has had none. The string lasts until the thread's next error.
#[unsafe(no_mangle)]
pub extern "C" fn jobctl_error_message() -> *const c_char {
    if STARVED.get() {
        return c"malloc: Cannot allocate memory".as_ptr();
    }
    LAST.try_with(|last| last.borrow().0.as_ptr())
        .unwrap_or(c"".as_ptr())
}

/// Returns the errno behind this thread's latest error, or 0 if there is none.
#[unsafe(no_mangle)]
pub extern "C" fn jobctl_error_errno() -> c_int {
    if STARVED.get() {
        return libc::ENOMEM;
    }
    LAST.try_with(|last| last.borrow().1).unwrap_or(0)
}
