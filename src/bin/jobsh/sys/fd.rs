//! Descriptors by number, as scripts name them. Scripts own 0 to 9; the shell keeps above them.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::os::fd::{AsRawFd, FromRawFd, IntoRawFd, OwnedFd, RawFd};

use nix::errno::Errno;

use super::{c_string, signal};

pub const FIRST_PRIVATE: RawFd = 10;

pub fn is_terminal(fd: RawFd) -> bool {
    // SAFETY: `isatty` accepts any number.
    unsafe { libc::isatty(fd) == 1 }
}

/// Whether `fd` is a terminal whose other end has gone.
pub fn is_hung_up(fd: RawFd) -> bool {
    match is_terminal(fd) {
        // Linux fails the reads of a closed pty a moment before it hangs that up.
        true => events(fd) & libc::POLLHUP != 0,
        false => Errno::last() == Errno::EIO,
    }
}

pub fn is_open(fd: RawFd) -> bool {
    // SAFETY: F_GETFD accepts any number and changes nothing.
    unsafe { libc::fcntl(fd, libc::F_GETFD) != -1 }
}

/// Whether a read would return at once.
pub fn is_readable(fd: RawFd) -> bool {
    events(fd) != 0
}

/// What `poll` has to tell a reader now.
fn events(fd: RawFd) -> libc::c_short {
    let mut entry = libc::pollfd {
        fd,
        events: libc::POLLIN,
        revents: 0,
    };
    // SAFETY: `entry` is the one valid entry that the call is told of.
    unsafe { libc::poll(&mut entry, 1, 0) };
    entry.revents
}

pub fn read(fd: RawFd, buffer: &mut [u8]) -> nix::Result<usize> {
    // SAFETY: `buffer` is valid for writing its whole length.
    let count = unsafe { libc::read(fd, buffer.as_mut_ptr().cast(), buffer.len()) };
    Errno::result(count).map(isize::unsigned_abs)
}

pub fn write(fd: RawFd, bytes: &[u8]) -> nix::Result<usize> {
    // SAFETY: `bytes` is valid for reading its whole length.
    let count = unsafe { libc::write(fd, bytes.as_ptr().cast(), bytes.len()) };
    Errno::result(count).map(isize::unsigned_abs)
}

/// Writes a message or a prompt, where a failure has nobody to be told to.
pub fn print(fd: RawFd, mut bytes: &[u8]) {
    while !bytes.is_empty() {
        match write(fd, bytes) {
            Ok(count) => bytes = &bytes[count..],
            Err(Errno::EINTR) if signal::fatal().is_none() => {}
            Err(_) => return,
        }
    }
}

/// Moves the file position back, and tells whether the file has one.
pub fn step_back(fd: RawFd, count: usize) -> bool {
    // SAFETY: `lseek` accepts any number.
    unsafe { libc::lseek(fd, -(count as libc::off_t), libc::SEEK_CUR) != -1 }
}

/// Opens a file for a script: not close-on-exec, and not retried when a signal arrives.
pub fn open(path: &[u8], flags: i32) -> nix::Result<OwnedFd> {
    // SAFETY: the path is a C string, and the mode is passed as the variadic call expects.
    own(unsafe { libc::open(c_string(path).as_ptr(), flags, 0o666 as libc::c_uint) })
}

fn own(new: RawFd) -> nix::Result<OwnedFd> {
    // SAFETY: every caller passes a descriptor that was just made, which nothing else owns.
    Errno::result(new).map(|fd| unsafe { OwnedFd::from_raw_fd(fd) })
}

fn copy_from(fd: RawFd, lowest: RawFd) -> nix::Result<OwnedFd> {
    // SAFETY: F_DUPFD_CLOEXEC accepts any number and takes an integer.
    own(unsafe { libc::fcntl(fd, libc::F_DUPFD_CLOEXEC, lowest) })
}

/// A copy that scripts cannot name and programs do not inherit.
pub fn private_copy(fd: RawFd) -> nix::Result<OwnedFd> {
    copy_from(fd, FIRST_PRIVATE)
}

/// Makes the script's descriptor `target` a copy of `source`.
pub fn duplicate(source: RawFd, target: RawFd) -> nix::Result<()> {
    // SAFETY: `target` is a script's descriptor, so no Rust value owns what it replaces.
    Errno::result(unsafe { libc::dup2(source, target) }).map(drop)
}

/// Makes `file` the script's descriptor `target`.
pub fn install(file: OwnedFd, target: RawFd) -> nix::Result<()> {
    if file.as_raw_fd() != target {
        return duplicate(file.as_raw_fd(), target);
    }
    let _ = file.into_raw_fd();
    Ok(())
}

/// Closes a script's descriptor, or in a subshell one of its parent's.
pub fn close(fd: RawFd) {
    // SAFETY: no Rust value owns the former, and a subshell never returns to the latter's owner.
    unsafe { libc::close(fd) };
}

/// A private pipe: its reading end and its writing end.
pub fn pipe() -> nix::Result<(OwnedFd, OwnedFd)> {
    let (reader, writer) = nix::unistd::pipe()?;
    let private = |end: OwnedFd| private_copy(end.as_raw_fd());
    Ok((private(reader)?, private(writer)?))
}

/// A private descriptor from which `text` can be read: a pipe, or a nameless file in `directory`.
pub fn holding(text: &[u8], directory: &[u8]) -> io::Result<OwnedFd> {
    if text.len() <= libc::PIPE_BUF {
        let (reader, writer) = pipe()?;
        File::from(writer).write_all(text)?;
        return Ok(reader);
    }
    let (file, name) = nix::unistd::mkstemp(&super::path(directory).join("jobsh.XXXXXX"))?;
    std::fs::remove_file(name)?;
    let mut file = File::from(file);
    file.write_all(text)?;
    file.rewind()?;
    Ok(private_copy(file.as_raw_fd())?)
}

/// Runs `make`, which opens one pipe on the lowest free descriptors, so that the pipe is private.
pub fn with_private_pipe<T>(make: impl FnOnce() -> T) -> nix::Result<T> {
    let mut placeholders = Vec::new();
    let first = loop {
        let copy = copy_from(libc::STDIN_FILENO, 0)?;
        if copy.as_raw_fd() >= FIRST_PRIVATE {
            break copy;
        }
        placeholders.push(copy);
    };
    let ends = [first, private_copy(libc::STDIN_FILENO)?].map(|end| end.as_raw_fd());
    let made = make();
    for end in ends {
        // SAFETY: F_SETFD accepts any number and takes an integer.
        unsafe { libc::fcntl(end, libc::F_SETFD, libc::FD_CLOEXEC) };
    }
    Ok(made)
}
