//! A shell's start-up protocol: get into the foreground, then take the
//! terminal with a process group of one's own.

use crate::sys::terminal::{self, Access};
use crate::sys::{Errno, Pid, process, signal};
use std::os::fd::RawFd;

/// Each try stops us until we are continued. Only an orphaned group, which the
/// kernel does not stop, uses them all up.
const TRIES: usize = 32;

#[derive(Clone, Copy, Debug)]
pub enum Refusal {
    NotControlling(Errno),
    Background,
    Orphaned,
    Group(Errno),
    HandOver(Errno),
}

/// A terminal taken, and what is needed to give it back.
#[derive(Clone, Copy, Debug)]
pub struct Claim {
    pub group: Pid,
    former_group: Pid,
    parents_group: Option<Pid>,
}

impl Claim {
    /// With `wait`, a caller in the background stops until it is foregrounded.
    pub fn take(fd: RawFd, wait: bool) -> Result<Self, Refusal> {
        await_foreground(fd, wait)?;
        let claim = Self {
            group: process::id(),
            former_group: process::own_group(),
            parents_group: process::group_of(process::parent()).ok(),
        };
        let access = Access::new(fd);
        if claim.former_group != claim.group {
            process::set_group(0, 0).map_err(Refusal::Group)?;
        }
        if let Err(errno) = access.set_foreground(claim.group) {
            let _ = process::set_group(0, claim.former_group);
            return Err(Refusal::HandOver(errno));
        }
        Ok(claim)
    }

    /// Whether `group` is that of whoever started us.
    pub fn is_outer(&self, group: Pid) -> bool {
        group != self.group && (group == self.former_group || Some(group) == self.parents_group)
    }

    /// Rejoins the former group if it still exists, and gives it the terminal
    /// unless a third party has that by now.
    pub fn release(self, fd: RawFd) {
        let is_ours = terminal::foreground(fd) == Ok(self.group);
        let access = Access::new(fd);
        if self.former_group != self.group
            && process::set_group(0, self.former_group).is_ok()
            && is_ours
        {
            let _ = access.set_foreground(self.former_group);
        }
    }
}

fn await_foreground(fd: RawFd, wait: bool) -> Result<(), Refusal> {
    terminal::check_controlling(fd).map_err(Refusal::NotControlling)?;
    for _ in 0..TRIES {
        let is_foreground = terminal::is_foreground(fd).map_err(Refusal::NotControlling)?;
        // Nobody is above a session leader to give it the terminal.
        if is_foreground || wait && process::leads_session() {
            return Ok(());
        }
        if !wait {
            return Err(Refusal::Background);
        }
        signal::stop_own_group(libc::SIGTTIN);
    }
    Err(Refusal::Orphaned)
}
