//! Lending the terminal to jobs, and keeping its modes right.

use super::claim::{Claim, Refusal};
use super::error::{Error, ErrorKind, Result};
use super::status::Job;
use crate::sys::terminal::{self, Access, Modes};
use crate::sys::{Errno, Pid, fd, process};
use std::os::fd::{AsRawFd, OwnedFd, RawFd};

/// The terminal of a controller with full job control.
pub struct Terminal {
    fd: OwnedFd,
    claim: Claim,
    /// The modes that a job starts with.
    baseline: Modes,
    /// The foreground job.
    pub borrower: Option<(Job, Loan)>,
}

/// What the host gets back with the terminal.
pub struct Loan {
    /// Its modes, if they were not the baseline: those of its line editor.
    own_modes: Option<Modes>,
    nonblocking: [bool; 3],
}

impl Loan {
    fn restore_streams(&self) {
        for (stream, was) in (0..).zip(self.nonblocking) {
            fd::set_nonblocking(stream, was);
        }
    }
}

fn refused(refusal: Refusal) -> Error {
    let error = |message| Error::new(ErrorKind::Terminal, message);
    match refusal {
        Refusal::NotControlling(errno) => error("not the controlling terminal").because(errno),
        Refusal::Background => error("this process is in the background"),
        Refusal::Orphaned => {
            error("this process is in the background, and nobody can bring it forward")
        }
        Refusal::Group(errno) => error("cannot form a process group").because(errno),
        Refusal::HandOver(errno) => error("cannot take the terminal").because(errno),
    }
}

fn unusable(what: &'static str) -> impl Fn(Errno) -> Error {
    move |errno| Error::new(ErrorKind::Terminal, what).because(errno)
}

/// A private copy of a terminal descriptor that the host gave.
pub fn copy(given: RawFd) -> Result<OwnedFd> {
    fd::duplicate(given, 3)
        .map(fd::out_of_the_way)
        .map_err(unusable("cannot use the terminal descriptor"))
}

impl Terminal {
    pub fn take(given: Option<&OwnedFd>, wait: bool) -> Result<Self> {
        let fd = match given {
            Some(given) => copy(given.as_raw_fd())?,
            None => terminal::open_controlling()
                .map_err(unusable("cannot open the controlling terminal"))?,
        };
        let claim = Claim::take(fd.as_raw_fd(), wait).map_err(refused)?;
        let modes = Modes::of(fd.as_raw_fd())
            .inspect_err(|_| claim.release(fd.as_raw_fd()))
            .map_err(unusable("cannot read the terminal's modes"))?;
        Ok(Self {
            fd,
            claim,
            baseline: modes.cooked(),
            borrower: None,
        })
    }

    pub fn fd(&self) -> RawFd {
        self.fd.as_raw_fd()
    }

    pub fn release(self) {
        self.regain();
        self.claim.release(self.fd());
    }

    /// Takes the terminal from a group that took it unasked and has died with it,
    /// as a nested shell in `$(...)` does. Says whether the host has it now.
    pub fn regain(&self) -> bool {
        match terminal::foreground(self.fd()) {
            Ok(holder) if holder != self.claim.group => {
                process::is_empty_group(holder) && self.hand_to(self.claim.group).is_ok()
            }
            _ => true,
        }
    }

    /// Makes the terminal fit for a job, with its `saved` modes if it has any.
    /// Gives `None` if someone has put the host itself in the background.
    pub fn prepare(&mut self, saved: Option<&Modes>) -> Option<Loan> {
        self.lend(saved, true)
    }

    /// With `adopt`, modes that are no line editor's become the baseline.
    fn lend(&mut self, saved: Option<&Modes>, adopt: bool) -> Option<Loan> {
        if !self.regain() {
            return None;
        }
        let current = Modes::of(self.fd()).unwrap_or(self.baseline);
        if adopt && current.is_canonical() {
            self.baseline = current;
        }
        let wanted = saved.unwrap_or(&self.baseline);
        if *wanted != current {
            let _ = Access::new(self.fd()).set_modes(wanted);
        }
        // The three often share one open file, so read all before changing any.
        let nonblocking = [0, 1, 2].map(fd::is_nonblocking);
        for (stream, _) in (0..).zip(nonblocking).filter(|&(_, was)| was) {
            fd::set_nonblocking(stream, false);
        }
        Some(Loan {
            own_modes: (current != self.baseline).then_some(current),
            nonblocking,
        })
    }

    pub fn hand_to(&self, group: Pid) -> std::result::Result<(), Errno> {
        Access::new(self.fd()).set_foreground(group)
    }

    /// Takes the terminal back, and returns the modes that the job left. With
    /// `keep_modes` those become the baseline, which is how `stty` works.
    pub fn take_back(&mut self, loan: Loan, keep_modes: bool) -> Option<Modes> {
        loan.restore_streams();
        // The host was stopped meanwhile, and is in its own shell's background.
        if terminal::foreground(self.fd()).is_ok_and(|holder| self.claim.is_outer(holder)) {
            return None;
        }
        // Errors mean that the terminal has hung up: there is nothing to mend.
        let access = Access::new(self.fd());
        let _ = access.set_foreground(self.claim.group);
        let left = Modes::of(self.fd()).ok();
        if keep_modes {
            self.baseline = left.unwrap_or(self.baseline);
        }
        let wanted = loan.own_modes.unwrap_or(self.baseline);
        if left != Some(wanted) && (left.is_some() || !keep_modes || loan.own_modes.is_some()) {
            let _ = access.set_modes(&wanted);
        }
        left
    }

    /// Ends the loan, and leaves the terminal with whoever has it.
    pub fn write_off(&mut self) {
        if let Some((_, loan)) = self.borrower.take() {
            loan.restore_streams();
        }
    }

    /// Gives the terminal up as it was found, calls `stop`, and takes it again.
    pub fn while_released(&mut self, stop: impl FnOnce()) -> Result<()> {
        // Even canonical modes may be the host's alone, as at a password prompt.
        let loan = self.lend(None, false);
        self.claim.release(self.fd());
        stop();
        self.claim = Claim::take(self.fd(), true).map_err(refused)?;
        if let Some(loan) = loan {
            // The user may have changed the modes in the outer shell.
            self.take_back(
                loan,
                Modes::of(self.fd()).is_ok_and(|modes| modes.is_canonical()),
            );
        }
        Ok(())
    }
}
