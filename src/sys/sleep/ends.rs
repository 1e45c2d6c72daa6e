//! Hearing of a child's end even if another thread reaps it, which `waitid` on all
//! children does not. That takes a descriptor for each process, so it is for a few.

use crate::sys::{Errno, Pid, fd, pidfd};
use std::os::fd::{AsRawFd, OwnedFd, RawFd};

/// Processes, each with its descriptor until that has told of the end.
#[derive(Default)]
pub struct Ends(Vec<(Pid, Option<OwnedFd>)>);

impl Ends {
    /// Watches `pids` and no others. Calls `refused`, once, for each that it cannot.
    pub fn watch(&mut self, pids: &[Pid], mut refused: impl FnMut(Pid, Errno)) {
        self.0.retain(|(pid, _)| pids.contains(pid));
        for &pid in pids {
            if self.0.iter().all(|&(other, _)| other != pid) {
                let opened = pidfd::open(pid).inspect_err(|&errno| refused(pid, errno));
                self.0.push((pid, opened.ok().map(fd::out_of_the_way)));
            }
        }
    }

    pub fn descriptors(&self) -> impl Iterator<Item = RawFd> {
        let open = self.0.iter().filter_map(|(_, fd)| fd.as_ref());
        open.map(AsRawFd::as_raw_fd)
    }

    /// `ready` has a bit for each of [`Self::descriptors`]. One that is readable stays so,
    /// also while a debugger keeps the status from us.
    pub fn close_ready(&mut self, mut ready: u32) {
        for (_, fd) in self.0.iter_mut().filter(|(_, fd)| fd.is_some()) {
            fd.take_if(|_| ready & 1 != 0);
            ready >>= 1;
        }
    }
}
