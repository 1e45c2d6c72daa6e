//! The statuses that a host which reaps for itself hands over.
//!
//! They go through a pipe, since a signal handler may write to one, and a wait
//! can sleep on it.

use crate::sys::{Errno, Pid, fd, retry};
use nix::fcntl::OFlag;
use std::os::fd::{AsFd, AsRawFd, OwnedFd, RawFd};

pub struct Inbox {
    read: OwnedFd,
    write: OwnedFd,
}

impl Inbox {
    pub fn new() -> Result<Self, Errno> {
        let (read, write) = fd::pipe(OFlag::O_NONBLOCK)?;
        fd::enlarge(write.as_fd());
        Ok(Self {
            read: fd::out_of_the_way(read),
            write: fd::out_of_the_way(write),
        })
    }

    pub fn descriptor(&self) -> RawFd {
        self.read.as_raw_fd()
    }

    /// Async-signal-safe, and keeps `errno`.
    pub fn put(&self, pid: Pid, status: i32) -> Result<(), Errno> {
        let errno = Errno::last_raw();
        let message = [pid.to_ne_bytes(), status.to_ne_bytes()];
        let written = retry(|| nix::unistd::write(&self.write, message.as_flattened()));
        Errno::set_raw(errno);
        written.map(drop)
    }

    /// All that has been put, oldest first.
    // Or its buffer would be on the stack of every wait, where after a fork it can cost a fault.
    #[inline(never)]
    pub fn take(&self) -> Vec<(Pid, i32)> {
        let (mut all, mut buffer) = (Vec::new(), [[[0; 4]; 2]; 64]);
        loop {
            let bytes = buffer.as_flattened_mut().as_flattened_mut();
            let count = retry(|| nix::unistd::read(&self.read, bytes)).unwrap_or(0) / 8;
            let decode = |&[pid, status]: &[[u8; 4]; 2]| {
                (Pid::from_ne_bytes(pid), i32::from_ne_bytes(status))
            };
            all.extend(buffer.iter().take(count).map(decode));
            if count < buffer.len() {
                return all;
            }
        }
    }
}
