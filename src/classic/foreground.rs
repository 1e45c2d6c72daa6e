//! Moving jobs to the foreground and the background.

use super::names::{self, job};
use super::wait::Attention;
use super::{children, list};
use crate::sys::signal::{self, Target};
use crate::sys::terminal::{Access, Modes, unless_gone};
use crate::sys::{Errno, text, wait};
use libc::c_int;
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::Relaxed};

unsafe extern "C" {
    safe fn jobctl_has_own_put_job_in_foreground() -> c_int;
}

/// The group to which a launch has just given the terminal. Giving it again
/// could take it from a group that the job has passed it to.
static HANDED_OVER: AtomicI32 = AtomicI32::new(0);
/// Whether the job that `continue_job` is working on was stopped.
static WAS_STOPPED: AtomicBool = AtomicBool::new(false);

/// # Safety
/// `j` is a job that has just been launched in the foreground.
pub unsafe fn after_launch(j: *mut job, attention: &Attention) {
    // SAFETY: the caller vouches for the job.
    unsafe {
        HANDED_OVER.store((*j).pgid, Relaxed);
        attention.calling(jobctl_has_own_put_job_in_foreground(), || {
            names::put_job_in_foreground(j, 0)
        });
    }
    HANDED_OVER.store(0, Relaxed);
}

/// Whom to signal. The id of a reaped process or group may be a stranger's by now.
///
/// # Safety
/// `j` is a job.
unsafe fn targets(j: *mut job) -> impl Iterator<Item = Target> {
    // SAFETY: the caller vouches for the job.
    let (group, live) = unsafe { ((*j).pgid, list::live_processes(j).map(|p| (*p).pid)) };
    Target::covering(
        live.filter(|&pid| !wait::is_gone(pid)),
        (group > 0).then_some(group),
    )
}

/// Says why `j` stays as it was, and undoes what `continue_job` has marked.
///
/// # Safety
/// `j` is a job.
unsafe fn refuse(j: *mut job, call: &[u8], errno: Errno) {
    text::print([call, b": ", text::describe(errno).as_bytes(), b"\n"]);
    if WAS_STOPPED.load(Relaxed) {
        // SAFETY: the caller vouches for the job.
        unsafe {
            list::live_processes(j).for_each(|p| (*p).stopped = 1);
            (*j).notified = 1;
        }
    }
}

/// Continues `j`, and says whether it could.
///
/// # Safety
/// `j` is a job.
unsafe fn send_continue(j: *mut job) -> bool {
    // SAFETY: the caller vouches for the job.
    unsafe {
        let send = |target| signal::send(target, libc::SIGCONT);
        if let Err(errno) = targets(j).try_for_each(send) {
            refuse(j, b"kill (SIGCONT)", errno);
            return false;
        }
        list::live_processes(j).for_each(|p| children::forget_stop((*p).pid));
        list::jobctl_default_mark_job_as_running(j);
    }
    true
}

#[unsafe(no_mangle)]
unsafe extern "C" fn jobctl_default_put_job_in_foreground(j: *mut job, cont: c_int) {
    if j.is_null() {
        return;
    }
    let attention = Attention::to(j);
    // SAFETY: the program passes a job, and one thread uses the globals. Taking
    // the terminal back fails only after a hang-up, when there is nothing to mend.
    unsafe {
        let fd = (names::shell_is_interactive != 0).then_some(names::shell_terminal);
        if let Some(fd) = fd
            && (HANDED_OVER.swap(0, Relaxed) != (*j).pgid || cont != 0)
            && (*j).pgid > 0
            && let Some(group) = Target::holder(targets(j), (*j).pgid)
        {
            let terminal = Access::new(fd);
            if let Err(errno) = unless_gone(terminal.set_foreground(group)) {
                return refuse(j, b"tcsetpgrp", errno);
            }
            // A program with its own `launch_job` may never have set `tmodes`.
            let saved = Modes((*j).tmodes);
            if cont != 0 && Modes::of(fd).is_ok_and(|current| saved.suit_line_of(&current)) {
                let _ = terminal.set_modes(&saved);
            }
        }
        if cont == 0 || send_continue(j) {
            attention.wait_for_job(j);
        }
        if let Some(fd) = fd {
            let (terminal, own) = (Access::new(fd), Modes(names::shell_tmodes));
            let _ = terminal.set_foreground(names::shell_pgid);
            let left = Modes::of(fd).ok().inspect(|left| (*j).tmodes = left.0);
            if left != Some(own) && own.are_set() {
                let _ = terminal.set_modes(&own);
            }
        }
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn jobctl_default_put_job_in_background(j: *mut job, cont: c_int) {
    if cont != 0 && !j.is_null() {
        let _attention = Attention::to(j);
        // SAFETY: the program passes a job.
        unsafe { send_continue(j) };
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn jobctl_default_continue_job(j: *mut job, in_foreground: c_int) {
    if j.is_null() {
        return;
    }
    let attention = Attention::to(j);
    // SAFETY: the program passes a job.
    unsafe {
        WAS_STOPPED.store(list::live_processes(j).all(|p| (*p).stopped != 0), Relaxed);
        names::mark_job_as_running(j);
        if in_foreground != 0 {
            attention.calling(jobctl_has_own_put_job_in_foreground(), || {
                names::put_job_in_foreground(j, 1)
            });
        } else {
            names::put_job_in_background(j, 1);
        }
    }
    WAS_STOPPED.store(false, Relaxed);
}
