//! Process ids, groups and sessions.

use super::signal::{self, Target};
use super::{Errno, Pid, retry};
use nix::unistd;
use std::os::fd::OwnedFd;

pub fn id() -> Pid {
    unistd::getpid().as_raw()
}

pub fn parent() -> Pid {
    unistd::getppid().as_raw()
}

pub fn own_group() -> Pid {
    unistd::getpgrp().as_raw()
}

pub fn group_of(pid: Pid) -> Result<Pid, Errno> {
    unistd::getpgid(Some(unistd::Pid::from_raw(pid))).map(unistd::Pid::as_raw)
}

pub fn set_group(pid: Pid, group: Pid) -> Result<(), Errno> {
    retry(|| unistd::setpgid(unistd::Pid::from_raw(pid), unistd::Pid::from_raw(group)))
}

pub fn leads_session() -> bool {
    unistd::getsid(None) == Ok(unistd::getpid())
}

/// Ends a forked child without running the host's exit handlers.
pub fn exit_child(code: i32) -> ! {
    // SAFETY: `_exit` has no preconditions.
    unsafe { libc::_exit(code) }
}

/// A descriptor that becomes readable when `pid` ends, where there is one.
#[cfg(target_os = "linux")]
pub fn exit_notifier(pid: Pid) -> Option<OwnedFd> {
    use std::os::fd::FromRawFd;
    // Valgrind warns about a system call that it does not know.
    if super::spawn::under_valgrind() {
        return None;
    }
    // SAFETY: `pidfd_open` takes no pointer.
    let fd = unsafe { libc::syscall(libc::SYS_pidfd_open, pid, 0) };
    // SAFETY: the descriptor is new, so nothing else owns it.
    (fd >= 0).then(|| unsafe { OwnedFd::from_raw_fd(fd as _) })
}

/// A descriptor that becomes readable when `pid` ends, where there is one.
#[cfg(not(target_os = "linux"))]
pub fn exit_notifier(_pid: Pid) -> Option<OwnedFd> {
    None
}

/// Whether `group` has no member left, not even a zombie. 0 and 1 stand for groups
/// that cannot be asked about.
pub fn is_empty_group(group: Pid) -> bool {
    group > 1 && signal::send(Target::Group(group), 0) == Err(Errno::ESRCH)
}
