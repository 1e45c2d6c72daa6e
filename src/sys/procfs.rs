//! What only Linux's /proc can tell about processes. Elsewhere the answer is "unknown".

use super::text::Decimal;
use super::{Pid, fd, process, retry};
use nix::fcntl::OFlag;
use std::ffi::CStr;
use std::io::Write;

/// The start of /proc/PID/stat.
struct Stat {
    pid: Pid,
    state: u8,
    has_other_threads: bool,
}

impl Stat {
    /// This does not allocate, so a signal handler may call it.
    fn read(name: &[u8]) -> Option<Self> {
        let (mut path, mut text) = ([0; 32], [0; 512]);
        let mut room = &mut path[..];
        for part in [b"/proc/", name, b"/stat"] {
            room.write_all(part).ok()?;
        }
        let file = fd::open(CStr::from_bytes_until_nul(&path).ok()?, OFlag::O_RDONLY).ok()?;
        let text = retry(|| nix::unistd::read(&file, &mut text))
            .ok()
            .and_then(|length| text.get(..length))?;
        let is_space = |byte: &u8| *byte == b' ';
        let mut after_name = text.rsplit(|&byte| byte == b')').next()?.split(is_space);
        Some(Self {
            pid: str::from_utf8(text.split(is_space).next()?)
                .ok()?
                .parse()
                .ok()?,
            state: *after_name.nth(1)?.first()?,
            has_other_threads: !matches!(after_name.nth(16)?, b"0" | b"1"),
        })
    }

    fn of(pid: Pid) -> Option<Self> {
        Self::read(Decimal::new(pid).as_bytes())
    }

    /// A process whose main thread has exited shows as a zombie too.
    fn has_ended(&self) -> bool {
        matches!(self.state, b'Z' | b'X') && !self.has_other_threads
    }
}

/// Whether /proc is there, and numbers processes as our pid namespace does.
fn is_ours() -> bool {
    Stat::read(b"self").is_some_and(|own| own.pid == process::id())
}

/// Whether `pid` is known to be stopped.
pub fn is_stopped(pid: Pid) -> bool {
    Stat::of(pid).is_some_and(|stat| stat.state == b'T') && is_ours()
}

/// Whether `pid` is known not to be stopped. While a process dies, `waitid` tells
/// neither that it has left its stop nor that it has ended.
pub fn has_left_its_stop(pid: Pid) -> bool {
    let has_left = |stat: Stat| matches!(stat.state, b'R' | b'S' | b'D') || stat.has_ended();
    Stat::of(pid).is_some_and(has_left) && is_ours()
}

/// Whether any of `groups` has a member that is not a zombie, if that is known.
/// (`kill` with signal 0 counts zombies.)
pub fn any_alive_in(groups: &[Pid]) -> Option<bool> {
    if !is_ours() {
        return None;
    }
    let is_member = |pid| process::group_of(pid).is_ok_and(|group| groups.contains(&group));
    let mut pids = std::fs::read_dir("/proc")
        .ok()?
        .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
    Some(pids.any(|pid| is_member(pid) && Stat::of(pid).is_some_and(|stat| !stat.has_ended())))
}

/// Whether the next child will be the first process of a new pid namespace, which
/// ends with that child.
pub fn next_child_is_init() -> bool {
    let link = std::path::Path::new("/proc/thread-self/ns/pid_for_children");
    link.is_symlink() && link.read_link().is_err()
}
