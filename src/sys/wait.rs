//! Learning what happened to children. Nothing here allocates or locks.

use super::{Errno, Pid, retry};
use libc::c_int;
use std::mem;
use std::time::Duration;

/// A decoded wait status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    Exited(c_int),
    Killed { signal: c_int, core_dumped: bool },
    Stopped(c_int),
    Continued,
}

impl Change {
    pub fn decode(status: c_int) -> Self {
        if libc::WIFCONTINUED(status) {
            Self::Continued
        } else if libc::WIFSTOPPED(status) {
            Self::Stopped(libc::WSTOPSIG(status))
        } else if libc::WIFSIGNALED(status) {
            Self::Killed {
                signal: libc::WTERMSIG(status),
                core_dumped: libc::WCOREDUMP(status),
            }
        } else {
            Self::Exited(libc::WEXITSTATUS(status))
        }
    }
}

/// The wait status of a process that exited with `code`.
pub const fn exit_status(code: c_int) -> c_int {
    code << 8
}

/// One event, taken from the kernel.
pub struct Event {
    pub status: c_int,
    usage: libc::rusage,
}

impl Event {
    pub fn user_time(&self) -> Duration {
        duration(self.usage.ru_utime)
    }

    pub fn system_time(&self) -> Duration {
        duration(self.usage.ru_stime)
    }

    pub fn peak_bytes(&self) -> u64 {
        u64::try_from(self.usage.ru_maxrss).map_or(0, |kib| kib.saturating_mul(1024))
    }
}

fn duration(time: libc::timeval) -> Duration {
    Duration::from_secs(time.tv_sec as u64)
        .saturating_add(Duration::from_micros(time.tv_usec as u64))
}

fn wait4(pid: Pid, options: c_int) -> Result<Option<Event>, Errno> {
    // Zero and below would name children that are not ours.
    if pid <= 0 {
        return Err(Errno::ECHILD);
    }
    // SAFETY: `Event` is plain data.
    let mut event: Event = unsafe { mem::zeroed() };
    let found = retry(|| {
        // SAFETY: both pointers are to live fields.
        Errno::result(unsafe { libc::wait4(pid, &mut event.status, options, &mut event.usage) })
    })?;
    Ok((found != 0).then_some(event))
}

/// Takes the pending event of `pid`, if it has one. `ECHILD` means that
/// someone else has reaped it.
pub fn take(pid: Pid) -> Result<Option<Event>, Errno> {
    wait4(pid, libc::WNOHANG | libc::WUNTRACED | libc::WCONTINUED)
}

/// Waits for the end of a child whose status nobody wants.
pub fn discard(pid: Pid) {
    let _ = wait4(pid, 0);
}

/// The children that a look or a sleep covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Children {
    All,
    /// All, but without the news that one was continued. Few hosts ever collect
    /// that, so it can stay pending for the rest of a child's life.
    AllButContinued,
    One(Pid),
}

impl Children {
    pub fn include(self, pid: Pid) -> bool {
        !matches!(self, Self::One(other) if other != pid)
    }
}

/// Like [`waitid`], but leaves the event pending.
fn look(children: Children, options: c_int) -> Result<Option<Pid>, Errno> {
    waitid(children, options | libc::WNOWAIT)
}

fn waitid(children: Children, options: c_int) -> Result<Option<Pid>, Errno> {
    let (kind, id) = match children {
        Children::All | Children::AllButContinued => (libc::P_ALL, 0),
        Children::One(pid @ 1..) => (libc::P_PID, pid),
        Children::One(_) => return Err(Errno::ECHILD),
    };
    // SAFETY: `siginfo_t` is plain data.
    let mut info: libc::siginfo_t = unsafe { mem::zeroed() };
    // SAFETY: `info` is live.
    Errno::result(unsafe { libc::waitid(kind, id as _, &mut info, options) })?;
    // SAFETY: `waitid` fills in a SIGCHLD record, or leaves the pid at zero.
    let pid = unsafe { info.si_pid() };
    Ok((pid != 0).then_some(pid))
}

fn events_of(children: Children) -> c_int {
    match children {
        Children::AllButContinued => libc::WEXITED | libc::WSTOPPED,
        _ => libc::WEXITED | libc::WSTOPPED | libc::WCONTINUED,
    }
}

/// Names a child that has an event pending, and leaves the event there.
pub fn peek(children: Children) -> Result<Option<Pid>, Errno> {
    retry(|| look(children, events_of(children) | libc::WNOHANG))
}

/// Like [`peek`], but sleeps until there is an event or a handler interrupts.
pub fn sleep(children: Children) -> Result<Option<Pid>, Errno> {
    look(children, events_of(children))
}

/// Whether `pid` has an event that ends a sleep on `children`.
pub fn would_wake(children: Children, pid: Pid) -> bool {
    let peek = || look(Children::One(pid), events_of(children) | libc::WNOHANG);
    children.include(pid) && matches!(retry(peek), Ok(Some(_)))
}

/// Takes the news that `pid` was continued, and no other event.
pub fn discard_continue(pid: Pid) {
    let _ = retry(|| waitid(Children::One(pid), libc::WCONTINUED | libc::WNOHANG));
}

/// Whether `pid` has a stop pending.
pub fn has_stopped(pid: Pid) -> bool {
    matches!(
        look(Children::One(pid), libc::WSTOPPED | libc::WNOHANG),
        Ok(Some(_))
    )
}

/// Whether `pid` is a zombie, or no child at all.
pub fn has_ended(pid: Pid) -> bool {
    matches!(
        look(Children::One(pid), libc::WEXITED | libc::WNOHANG),
        Ok(Some(_)) | Err(Errno::ECHILD)
    )
}

/// Whether someone has reaped `pid`, so that the number may be a stranger's.
pub fn is_gone(pid: Pid) -> bool {
    peek(Children::One(pid)) == Err(Errno::ECHILD)
}
