//! Running a pipeline in one call.

use super::arguments::{clear, shared, timeout};
use super::error::checked;
use super::pipeline::jobctl_pipeline;
use super::status::{jobctl_status, with_status};
use crate::{Error, ErrorKind, Result, Run};
use libc::{c_char, c_int, c_uint};
use std::{ptr, slice};

/// For jobctl_run and jobctl_run_io: descendants that are left when the job has ended
/// run on, as a daemon should. At the limit, or if a key kills the job, they never do.
pub const JOBCTL_RUN_RELEASE: c_uint = 1;

/// Captured output. Free it with jobctl_bytes_free.
#[repr(C)]
pub struct jobctl_bytes {
    /// The bytes, and after them a NUL. NULL if the call failed, except at the limit.
    pub data: *mut c_char,
    /// How many there are, without that NUL. Do not change it: jobctl_bytes_free reads it.
    pub size: usize,
}

const NO_BYTES: jobctl_bytes = jobctl_bytes {
    data: ptr::null_mut(),
    size: 0,
};

fn terminated(mut bytes: Vec<u8>) -> Result<Vec<u8>> {
    bytes
        .try_reserve_exact(1)
        .map_err(|_| Error::out_of_memory())?;
    bytes.push(0);
    Ok(bytes)
}

/// Runs the pipeline to its end, without a controller, and leaves nothing behind. flags
/// is 0 or JOBCTL_RUN_RELEASE. status may be NULL; its handle is no longer of use.
///
/// Once timeout_ms has passed, also while the job is stopped, it ends the job, fills in
/// status and fails with JOBCTL_ETIMEDOUT. A stage that cannot start is no error: the
/// code is 127 or 126, or 1 if a redirection or its directory failed, and
/// jobctl_pipeline_set_diagnostics has it say why. Nor is a killed keeper: the call
/// returns 0, and the state is JOBCTL_LOST.
///
/// The job is contained, with a grace of 2 seconds unless jobctl_pipeline_contain gave
/// another. It stays in the host's group, so it has the terminal and the keys just as
/// the host has them.
///
/// No handler is installed. But where SIGINT, SIGQUIT or SIGTSTP has its default action,
/// the host does what the job does: it lives through a Ctrl-C that the job handles, dies
/// of one that kills the job, and is stopped while the job is. For that, a host with one
/// thread has these signals blocked during the call, and one with more has the first two
/// ignored. Ctrl-Z stops such a host at once, and its timeout takes effect only when it is
/// continued. The host's own handlers run as usual, and do not end the call.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jobctl_run(
    pipeline: *const jobctl_pipeline,
    timeout_ms: c_int,
    flags: c_uint,
    status: *mut jobctl_status,
    size: usize,
) -> c_int {
    let (input, none) = (ptr::null(), ptr::null_mut());
    // SAFETY: the header's conventions.
    unsafe {
        jobctl_run_io(
            pipeline, timeout_ms, flags, input, 0, none, none, status, size,
        )
    }
}

/// Like jobctl_run, but gives the first stage input_size bytes of input, and captures
/// the last stage's output in *out and all stages' errors in *err. Each of the three may
/// be NULL, which leaves the job the host's own stream.
///
/// As with $(...), it waits until every descendant has closed the captured streams. At
/// the limit it gives what has come so far.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jobctl_run_io(
    pipeline: *const jobctl_pipeline,
    timeout_ms: c_int,
    flags: c_uint,
    input: *const c_char,
    input_size: usize,
    out: *mut jobctl_bytes,
    err: *mut jobctl_bytes,
    status: *mut jobctl_status,
    size: usize,
) -> c_int {
    let mut timed_out = false;
    // SAFETY: the header's conventions.
    let result = unsafe {
        clear(out, NO_BYTES);
        clear(err, NO_BYTES);
        with_status(status, size, || {
            let pipeline = shared(pipeline, "the pipeline")?.ready_to_launch()?;
            let mut run = Run::new()
                .timeout(timeout(timeout_ms))
                .capture_stdout(!out.is_null())
                .capture_stderr(!err.is_null())
                .release(flags & JOBCTL_RUN_RELEASE != 0);
            if flags & !JOBCTL_RUN_RELEASE != 0 {
                return Err(Error::invalid(format!("{flags:#x} has an unknown flag")));
            } else if !out.is_null() && out == err {
                return Err(Error::invalid(
                    "out and err are the same: use jobctl_stage_dup for 2>&1",
                ));
            } else if isize::try_from(input_size).is_err() {
                return Err(Error::invalid(format!("{input_size} is not a size")));
            } else if !input.is_null() || input_size > 0 {
                shared(input.cast::<()>(), "the input")?;
                run = run.input(slice::from_raw_parts(input.cast(), input_size));
            }
            let outcome = run.run(pipeline)?;
            let captured = [
                (out, terminated(outcome.stdout)?),
                (err, terminated(outcome.stderr)?),
            ];
            for (place, bytes) in captured.into_iter().filter(|(place, _)| !place.is_null()) {
                let size = bytes.len() - 1;
                let data = Box::into_raw(bytes.into_boxed_slice()).cast();
                place.write(jobctl_bytes { data, size });
            }
            timed_out = outcome.timed_out;
            Ok(outcome.status)
        })
    };
    match timed_out {
        true => checked(|| Err(Error::new(ErrorKind::TimedOut, "the job ran out of time"))),
        false => result,
    }
}

/// Frees what jobctl_run_io has stored there, and empties it. NULL is allowed, and so is
/// one that is empty.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jobctl_bytes_free(bytes: *mut jobctl_bytes) {
    // SAFETY: `jobctl_run_io` made this box, and the caller gives it up.
    unsafe {
        if let Some(bytes) = bytes.as_mut().filter(|bytes| !bytes.data.is_null()) {
            let whole = ptr::slice_from_raw_parts_mut(bytes.data.cast::<u8>(), bytes.size + 1);
            drop(Box::from_raw(whole));
            *bytes = NO_BYTES;
        }
    }
}
