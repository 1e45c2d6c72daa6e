//! Recording what happens to the jobs' processes.

use super::names::{self, job, process};
use super::{children, list};
use crate::sys::signal::{self, Mask};
use crate::sys::text::{self, Decimal};
use crate::sys::wait::{self, Change, Children};
use crate::sys::{Errno, procfs, retry};
use libc::{c_int, pid_t};
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering::Relaxed};

unsafe extern "C" {
    safe fn jobctl_has_own_wait_for_job() -> c_int;
}

/// The exit code of a process whose status someone else took.
const LOST: c_int = 127;

/// The job of the call in progress, which need not be in the list.
static ATTENDED: AtomicPtr<job> = AtomicPtr::new(std::ptr::null_mut());
/// Whether SIGCHLD is blocked by an [`Attention`], rather than by the program.
static HOLDING: AtomicBool = AtomicBool::new(false);

/// For the length of a call: tracks its job, keeps the program's SIGCHLD
/// handler out, and preserves `errno`. SIGTTOU is blocked too, since messages are
/// written while a job has the terminal.
pub struct Attention {
    former: *mut job,
    blocked: Option<Mask>,
    is_outermost: bool,
    errno: c_int,
}

impl Attention {
    pub fn to(j: *mut job) -> Self {
        let errno = Errno::last_raw();
        let blocked = Mask::block(&[libc::SIGCHLD, libc::SIGTTOU]);
        let is_outermost = !blocked.was_blocked(libc::SIGCHLD);
        if is_outermost {
            HOLDING.store(true, Relaxed);
        }
        Self {
            former: ATTENDED.swap(j, Relaxed),
            blocked: Some(blocked),
            is_outermost,
            errno,
        }
    }

    /// For a call that has no job of its own.
    pub fn keep() -> Self {
        Self::to(ATTENDED.load(Relaxed))
    }

    /// Whether an enclosing call is working on `j`.
    pub fn is_on(&self, j: *mut job) -> bool {
        self.former == j
    }

    /// Makes a call that waits. If it is the program's own function, it may be
    /// waiting for its SIGCHLD handler, so that is let in.
    pub fn calling(&self, is_replaced: c_int, call: impl FnOnce()) {
        if is_replaced != 0 && HOLDING.swap(false, Relaxed) {
            let unblocked = Mask::unblock(&[libc::SIGCHLD]);
            call();
            drop(unblocked);
            HOLDING.store(true, Relaxed);
        } else {
            call();
        }
    }

    /// # Safety
    /// `j` is a job.
    pub unsafe fn wait_for_job(&self, j: *mut job) {
        // SAFETY: the caller vouches for the job.
        self.calling(jobctl_has_own_wait_for_job(), || unsafe {
            names::wait_for_job(j)
        });
    }
}

impl Drop for Attention {
    fn drop(&mut self) {
        ATTENDED.store(self.former, Relaxed);
        if self.is_outermost {
            HOLDING.store(false, Relaxed);
        }
        self.blocked = None;
        Errno::set_raw(self.errno);
    }
}

/// A process and its job.
type Member = (*mut job, *mut process);

/// The process with this pid. One that has completed counts only if there is no
/// other, since the pid may have been used again.
///
/// # Safety
/// The list is well formed.
unsafe fn find(pid: pid_t) -> Option<Member> {
    // SAFETY: the caller vouches for the list; the attended job is live.
    unsafe {
        let members = || {
            let jobs = [ATTENDED.load(Relaxed)].into_iter().chain(list::jobs());
            jobs.flat_map(|j| list::processes(j).map(move |p| (j, p)))
                .filter(|&(_, p)| (*p).pid == pid)
        };
        members()
            .find(|&(_, p)| (*p).completed == 0)
            .or_else(|| members().next())
    }
}

/// # Safety
/// The member is live.
unsafe fn record((j, p): Member, status: c_int) {
    // SAFETY: the caller vouches for both structs.
    unsafe {
        match Change::decode(status) {
            Change::Continued => ((*p).stopped, (*j).notified) = (0, 0),
            Change::Stopped(_) => ((*p).status, (*p).stopped, (*j).notified) = (status, 1, 0),
            Change::Exited(_) | Change::Killed { .. } => {
                ((*p).status, (*p).completed) = (status, 1);
                children::remove((*p).pid);
                // What ended this one may be ending those, and then the job has not stopped.
                list::live_processes(j)
                    .filter(|&other| {
                        (*other).stopped != 0 && procfs::has_left_its_stop((*other).pid)
                    })
                    .for_each(|other| (*other).stopped = 0);
            }
        }
    }
}

/// Passes a status to `mark_process_status`, and records it if that did not: a
/// program's own copy knows only the list, and takes "continued" for an end.
///
/// # Safety
/// The member is live.
unsafe fn deliver(member @ (_, p): Member, status: c_int) {
    // SAFETY: the caller vouches for both structs.
    unsafe {
        if Change::decode(status) != Change::Continued {
            names::mark_process_status((*p).pid, status);
        }
        record(member, status);
    }
}

/// Takes the pending event of one process. One that someone else has reaped is
/// marked as lost, if `is_launched` says that its pid can be trusted.
///
/// # Safety
/// The member is live.
unsafe fn poll(member @ (_, p): Member, is_launched: fn(pid_t) -> bool) {
    // SAFETY: the caller vouches for both structs.
    unsafe {
        let pid = (*p).pid;
        if let Some(status) = children::recall(pid) {
            deliver(member, status);
        }
        match ((*p).completed == 0).then(|| wait::take(pid)) {
            Some(Ok(Some(event))) => deliver(member, event.status),
            Some(Err(Errno::ECHILD)) if is_launched(pid) => record(member, wait::exit_status(LOST)),
            _ => {}
        }
    }
}

/// Takes the pending event of a child that `launch_job` started or that is in
/// the list, and says whether there was one.
///
/// # Safety
/// The list is well formed.
unsafe fn poll_pid(pid: pid_t) -> bool {
    // SAFETY: the caller vouches for the list.
    unsafe {
        let member = find(pid).filter(|&(_, p)| (*p).completed == 0);
        if member.is_none() && !children::contains(pid) {
            return false;
        }
        match (wait::take(pid), member) {
            (Ok(Some(event)), Some(member)) => deliver(member, event.status),
            (Ok(Some(event)), None) => children::remember(pid, event.status),
            (Err(Errno::ECHILD), None) => children::remove(pid),
            _ => return false,
        }
        true
    }
}

/// Gives up on a child that the program has reaped without telling us.
///
/// # Safety
/// The list is well formed.
pub unsafe fn write_off(pid: pid_t) {
    // SAFETY: the caller vouches for the list.
    unsafe {
        match find(pid).filter(|&(_, p)| (*p).completed == 0) {
            Some(member) => record(member, wait::exit_status(LOST)),
            None => children::remove(pid),
        }
    }
}

/// Takes every pending event that [`poll_pid`] would.
///
/// # Safety
/// The list is well formed.
pub unsafe fn poll_pending() {
    // SAFETY: the caller vouches for the list.
    let poll_pid = |pid| unsafe { poll_pid(pid) };
    while let Ok(Some(pid)) = wait::peek(Children::All) {
        if !poll_pid(pid) {
            children::pids().for_each(|pid| _ = poll_pid(pid));
            break;
        }
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn jobctl_default_mark_process_status(pid: pid_t, status: c_int) -> c_int {
    let errno = Errno::last();
    let _attention = Attention::keep();
    if pid <= 0 {
        if pid < 0 && errno != Errno::ECHILD {
            text::print([b"waitpid: ", text::describe(errno).as_bytes(), b"\n"]);
        }
        return -1;
    }
    let number = Decimal::new(pid);
    // SAFETY: the program keeps its list well formed.
    unsafe {
        let is_ours = children::contains(pid);
        match find(pid).filter(|&(_, p)| (*p).completed == 0 || !is_ours) {
            Some(member) => record(member, status),
            None if is_ours => {
                children::remember(pid, status);
                return 0;
            }
            None => {
                text::print([b"No child process ", number.as_bytes(), b".\n"]);
                return -1;
            }
        }
    }
    if let Change::Killed { signal, .. } = Change::decode(status) {
        let signal = Decimal::new(signal);
        text::print([
            number.as_bytes(),
            b": Terminated by signal ",
            signal.as_bytes(),
            b".\n",
        ]);
    }
    0
}

#[unsafe(no_mangle)]
unsafe extern "C" fn jobctl_default_update_status() {
    let _attention = Attention::keep();
    signal::keep_child_statuses();
    // SAFETY: the program keeps its list well formed. A listed job may not have
    // been launched yet, and then its pids are garbage.
    unsafe {
        for j in list::jobs() {
            list::live_processes(j).for_each(|p| poll((j, p), children::contains));
        }
        // What is left is of jobs outside the list, or the program's own.
        poll_pending();
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn jobctl_default_wait_for_job(j: *mut job) {
    if j.is_null() {
        return;
    }
    let _attention = Attention::to(j);
    signal::keep_child_statuses();
    // SAFETY: the program passes a job, and keeps its list well formed.
    unsafe {
        loop {
            // All stages together, or a job being continued could pass for stopped.
            list::live_processes(j).for_each(|p| poll((j, p), |_| true));
            if (names::job_is_stopped(j) | names::job_is_completed(j)) != 0 {
                return;
            }
            let Some(running) = list::live_processes(j)
                .filter(|&p| (*p).stopped == 0)
                .last()
            else {
                return;
            };
            await_event(j, (*running).pid);
        }
    }
}

/// Sleeps until `j`, whose process `running` is not stopped, may have changed.
/// Records the other jobs' changes meanwhile.
///
/// # Safety
/// `j` is a job, and the list is well formed.
unsafe fn await_event(j: *mut job, running: pid_t) {
    let named = retry(|| wait::sleep(Children::All)).ok().flatten();
    // SAFETY: the caller vouches for the job and the list.
    if !named.is_some_and(|pid| unsafe {
        list::live_processes(j).any(|p| (*p).pid == pid) || poll_pid(pid)
    }) {
        // The program's own child has an event, which is not ours to take.
        let _ = retry(|| wait::sleep(Children::One(running)));
    }
}
