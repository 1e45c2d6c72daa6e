//! Process ids, groups and sessions.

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

/// Whether any of `groups` has a member that is not a zombie; `None` where
/// /proc cannot tell. (`kill` with signal 0 counts zombies.)
pub fn any_alive_in(groups: &[Pid]) -> Option<bool> {
    // A /proc of another pid namespace numbers processes differently.
    let own = std::fs::read_link("/proc/self").ok()?;
    if own.to_str()?.parse() != Ok(id()) {
        return None;
    }
    let is_alive = |pid: Pid| {
        let stat = std::fs::read(format!("/proc/{pid}/stat")).unwrap_or_default();
        let after_name = stat.rsplit(|&byte| byte == b')').next().unwrap_or_default();
        !matches!(after_name.get(1), None | Some(b'Z' | b'X'))
    };
    let mut pids = std::fs::read_dir("/proc")
        .ok()?
        .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
    Some(pids.any(|pid| group_of(pid).is_ok_and(|group| groups.contains(&group)) && is_alive(pid)))
}
