//! File descriptors. Every one made here is close-on-exec from the start.

use super::signal::Mask;
use super::{Errno, retry};
use nix::fcntl::OFlag;
use nix::sys::stat::Mode;
use std::ffi::CStr;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};
use std::ptr;
use std::time::Duration;

/// Shell scripts may use descriptors 0 to 9, so long-lived ones start here.
const FIRST_PRIVATE: RawFd = 10;

/// A copy of `fd`, numbered `lowest` or higher.
pub fn duplicate(fd: RawFd, lowest: RawFd) -> Result<OwnedFd, Errno> {
    // SAFETY: this `fcntl` command takes no pointer.
    let copy = retry(|| Errno::result(unsafe { libc::fcntl(fd, libc::F_DUPFD_CLOEXEC, lowest) }))?;
    // SAFETY: the descriptor is new, so nothing else owns it.
    Ok(unsafe { OwnedFd::from_raw_fd(copy) })
}

/// Moves a long-lived descriptor past those that scripts use, if there is room.
pub fn out_of_the_way(fd: OwnedFd) -> OwnedFd {
    if fd.as_raw_fd() >= FIRST_PRIVATE {
        return fd;
    }
    duplicate(fd.as_raw_fd(), FIRST_PRIVATE).unwrap_or(fd)
}

/// Keeps a new descriptor from posing as a standard stream that is closed.
fn above_standard(fd: OwnedFd) -> Result<OwnedFd, Errno> {
    match fd.as_raw_fd() {
        0..=2 => duplicate(fd.as_raw_fd(), 3),
        _ => Ok(fd),
    }
}

pub fn open(path: &CStr, flags: OFlag) -> Result<OwnedFd, Errno> {
    above_standard(retry(|| {
        nix::fcntl::open(path, flags | OFlag::O_CLOEXEC, Mode::empty())
    })?)
}

/// The read end and the write end of a new pipe.
pub fn pipe(flags: OFlag) -> Result<(OwnedFd, OwnedFd), Errno> {
    let (read, write) = retry(|| nix::unistd::pipe2(flags | OFlag::O_CLOEXEC))?;
    Ok((above_standard(read)?, above_standard(write)?))
}

fn status_flags(fd: RawFd) -> Result<libc::c_int, Errno> {
    // SAFETY: this `fcntl` command takes no pointer.
    Errno::result(unsafe { libc::fcntl(fd, libc::F_GETFL) })
}

pub fn is_nonblocking(fd: RawFd) -> bool {
    status_flags(fd).is_ok_and(|flags| flags & libc::O_NONBLOCK != 0)
}

/// Sets or clears `O_NONBLOCK`, if `fd` is open.
pub fn set_nonblocking(fd: RawFd, wanted: bool) {
    if let Ok(flags) = status_flags(fd)
        && (flags & libc::O_NONBLOCK != 0) != wanted
    {
        // SAFETY: this `fcntl` command takes no pointer.
        unsafe { libc::fcntl(fd, libc::F_SETFL, flags ^ libc::O_NONBLOCK) };
    }
}

/// Sleeps until `fd` can be read (true) or `limit` has passed (false). The
/// signals that `lifted` blocked can arrive meanwhile, which gives `EINTR`.
pub fn await_readable(
    fd: Option<BorrowedFd>,
    limit: Duration,
    lifted: Option<&Mask>,
) -> Result<bool, Errno> {
    let mut entry = libc::pollfd {
        fd: fd.map_or(-1, |fd| fd.as_raw_fd()),
        events: libc::POLLIN,
        revents: 0,
    };
    let limit = nix::sys::time::TimeSpec::from_duration(limit);
    let mask = lifted
        .and_then(Mask::previous)
        .map_or(ptr::null(), ptr::from_ref);
    // SAFETY: the entry and the limit are live, and the mask is live or null.
    Errno::result(unsafe { libc::ppoll(&mut entry, 1, limit.as_ref(), mask) })
        .map(|ready| ready > 0)
}
