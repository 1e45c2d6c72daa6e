//! The system calls that a child makes before exec, and their portable form.

use crate::sys::Errno;
use crate::sys::signal::Disposition;
use libc::{c_char, c_int};
use std::ffi::CStr;
use std::io::IoSlice;
use std::os::fd::RawFd;

/// What a signal does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Action {
    Default,
    Ignore,
    /// When read, any handler. When set, the default, but held back until
    /// after exec if the parent is waiting for that.
    Catch,
}

/// Each function is the system call of its name unless it says otherwise, and
/// keeps the rule stated in [`super::child`].
pub trait Calls {
    /// Sets a signal's action, if one is given, and returns the former one.
    fn sigaction(signal: c_int, action: Option<Action>) -> Action;
    /// Blocks every signal, or none.
    fn block_signals(all: bool);
    fn setsid() -> Result<(), Errno>;
    fn chdir(path: &CStr) -> Result<(), Errno>;
    /// Creates files with mode 0666, less the umask.
    fn open(path: &CStr, flags: c_int) -> Result<RawFd, Errno>;
    fn close(fd: RawFd);
    fn dup2(source: RawFd, target: RawFd) -> Result<(), Errno>;
    /// For the commands that take an integer.
    fn fcntl(fd: RawFd, command: c_int, argument: c_int) -> Result<c_int, Errno>;
    fn read(fd: RawFd, buffer: &mut [u8]) -> Result<usize, Errno>;
    fn writev(fd: RawFd, parts: &[IoSlice]);
    /// Whether `fd` has room for a write within `milliseconds`.
    fn poll_writable(fd: RawFd, milliseconds: c_int) -> bool;
    /// Whether `path` exists. Unlike `access`, this looks as the effective user.
    fn find(path: &CStr) -> Result<(), Errno>;
    /// # Safety
    /// `argv` and `envp` are null-terminated arrays of strings.
    unsafe fn execve(path: &CStr, argv: *const *const c_char, envp: *const *const c_char) -> Errno;
    fn exit(code: c_int) -> !;
}

/// Through the C library, for a forked child, which has an `errno` of its own.
pub struct Libc;

impl Calls for Libc {
    fn sigaction(signal: c_int, action: Option<Action>) -> Action {
        let former = match action {
            None => Disposition::current(signal),
            Some(Action::Ignore) => Disposition::ignore(signal).install(),
            Some(Action::Default | Action::Catch) => Disposition::default(signal).install(),
        };
        match (former.is_default(), former.is_ignored()) {
            (true, _) => Action::Default,
            (_, true) => Action::Ignore,
            _ => Action::Catch,
        }
    }

    fn block_signals(all: bool) {
        use nix::sys::signal::SigSet;
        let _ = if all { SigSet::all() } else { SigSet::empty() }.thread_set_mask();
    }

    fn setsid() -> Result<(), Errno> {
        nix::unistd::setsid().map(drop)
    }

    fn chdir(path: &CStr) -> Result<(), Errno> {
        nix::unistd::chdir(path)
    }

    fn open(path: &CStr, flags: c_int) -> Result<RawFd, Errno> {
        // SAFETY: `path` is a string.
        Errno::result(unsafe { libc::open(path.as_ptr(), flags, 0o666) })
    }

    fn close(fd: RawFd) {
        // SAFETY: the child's descriptors are the plan's to arrange.
        unsafe { libc::close(fd) };
    }

    fn dup2(source: RawFd, target: RawFd) -> Result<(), Errno> {
        // SAFETY: the child's descriptors are the plan's to arrange.
        Errno::result(unsafe { libc::dup2(source, target) }).map(drop)
    }

    fn fcntl(fd: RawFd, command: c_int, argument: c_int) -> Result<c_int, Errno> {
        // SAFETY: the command takes no pointer.
        Errno::result(unsafe { libc::fcntl(fd, command, argument) })
    }

    fn read(fd: RawFd, buffer: &mut [u8]) -> Result<usize, Errno> {
        // SAFETY: the buffer has the length given.
        Errno::result(unsafe { libc::read(fd, buffer.as_mut_ptr().cast(), buffer.len()) })
            .map(|count| count as usize)
    }

    fn writev(fd: RawFd, parts: &[IoSlice]) {
        // SAFETY: `IoSlice` has the layout of `iovec`.
        unsafe { libc::writev(fd, parts.as_ptr().cast(), parts.len() as _) };
    }

    fn poll_writable(fd: RawFd, milliseconds: c_int) -> bool {
        let mut entry = libc::pollfd {
            fd,
            events: libc::POLLOUT,
            revents: 0,
        };
        // SAFETY: `entry` is one live `pollfd`.
        unsafe { libc::poll(&mut entry, 1, milliseconds) != 0 }
    }

    fn find(path: &CStr) -> Result<(), Errno> {
        nix::sys::stat::stat(path).map(drop)
    }

    unsafe fn execve(path: &CStr, argv: *const *const c_char, envp: *const *const c_char) -> Errno {
        // SAFETY: the caller vouches for the arrays.
        unsafe { libc::execve(path.as_ptr(), argv, envp) };
        Errno::last()
    }

    fn exit(code: c_int) -> ! {
        crate::sys::process::exit_child(code)
    }
}
