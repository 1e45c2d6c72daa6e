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

/// Whether /proc is there, and numbers processes as our pid namespace does.
fn has_own_proc() -> bool {
    let own = std::fs::read_link("/proc/self");
    own.is_ok_and(|own| own.to_str().is_some_and(|own| own.parse() == Ok(id())))
}

/// A process's state letter, and whether it has more than one thread.
fn state_of(pid: Pid) -> Option<(u8, bool)> {
    let stat = std::fs::read(format!("/proc/{pid}/stat")).ok()?;
    let after_name = stat.rsplit(|&byte| byte == b')').next()?;
    let threads = after_name.split(|&byte| byte == b' ').nth(18)?;
    Some((*after_name.get(1)?, !matches!(threads, b"0" | b"1")))
}

/// Whether /proc shows `pid` as stopped.
pub fn is_stopped(pid: Pid) -> bool {
    has_own_proc() && matches!(state_of(pid), Some((b'T', _)))
}

/// Whether the next child will be the first process of a new pid namespace, which
/// ends with that child.
pub fn next_child_is_init() -> bool {
    let link = std::path::Path::new("/proc/thread-self/ns/pid_for_children");
    link.is_symlink() && link.read_link().is_err()
}

/// Whether any of `groups` has a member that is not a zombie; `None` where
/// /proc cannot tell. (`kill` with signal 0 counts zombies.)
pub fn any_alive_in(groups: &[Pid]) -> Option<bool> {
    if !has_own_proc() {
        return None;
    }
    // A process whose main thread has exited shows as a zombie too.
    let is_alive = |pid| !matches!(state_of(pid), None | Some((b'Z' | b'X', false)));
    let mut pids = std::fs::read_dir("/proc")
        .ok()?
        .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
    Some(pids.any(|pid| group_of(pid).is_ok_and(|group| groups.contains(&group)) && is_alive(pid)))
}
