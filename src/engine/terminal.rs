//! Lending the terminal to jobs, and keeping its modes right.

use super::claim::{Claim, Refusal};
use super::error::{Error, ErrorKind, Result};
use super::holder::{self, Holder};
use super::status::Job;
use crate::sys::per_process::PerProcess;
use crate::sys::terminal::{self, Modes, TerminalControl};
use crate::sys::{Errno, Pid, backgrounded, fd, process, wait};
use std::os::fd::{AsRawFd, OwnedFd, RawFd};

/// A process has one group, so its full controllers share one claim.
#[derive(Default)]
struct Claims {
    controllers: usize,
    /// `None` also while the host is in the background after a suspension.
    claim: Option<Claim>,
}

static CLAIMS: PerProcess<Claims> = PerProcess::new();

/// The terminal of a controller with full job control.
pub struct Terminal {
    pub fd: OwnedFd,
    host: Pid,
    /// The modes that a job starts with.
    baseline: Modes,
    /// The foreground job.
    pub borrower: Option<(Job, Loan)>,
    /// What a suspended host gets back once it is in the foreground.
    suspended: Option<Loan>,
    /// During a loan, the standard streams that the host gets back non-blocking.
    pub nonblocking: [bool; 3],
}

/// What the host gets back with the terminal.
pub struct Loan {
    /// Its modes, if they were not the baseline: those of its line editor.
    own_modes: Option<Modes>,
}

/// How a job comes to give the terminal back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LoanEnd {
    /// Its modes become the baseline, which is how `stty` works.
    Exited,
    /// It stopped or was killed, and so had no chance to put anything right.
    CutShort,
    /// It runs on in the background, or never started.
    Displaced,
}

/// Says whether a pid, or the id of a group, is a job's.
pub type IsOfAJob<'a> = &'a dyn Fn(Pid) -> bool;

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

fn set_nonblocking_if_terminal(stream: RawFd, wanted: bool) {
    if terminal::check_controlling(stream).is_ok() {
        fd::set_nonblocking(stream, wanted);
    }
}

/// A private copy of a terminal descriptor that the host gave.
pub fn copy(given: RawFd) -> Result<OwnedFd> {
    fd::duplicate(given, 3)
        .map(fd::out_of_the_way)
        .map_err(unusable("cannot use the terminal descriptor"))
}

impl Terminal {
    /// Takes `given` over if it succeeds. Without one it opens /dev/tty.
    pub fn take(given: &mut Option<OwnedFd>, wait: bool) -> Result<Self> {
        let open = || terminal::open_controlling();
        let was_given = given.is_some();
        let fd = given.take().map_or_else(open, Ok);
        let fd = fd.map_err(unusable("cannot open the controlling terminal"))?;
        match Self::claim(fd.as_raw_fd(), wait) {
            Ok(modes) => Ok(Self {
                fd,
                host: process::id(),
                baseline: modes.cooked(),
                borrower: None,
                suspended: None,
                nonblocking: [false; 3],
            }),
            Err(error) => {
                *given = was_given.then_some(fd);
                Err(error)
            }
        }
    }

    fn claim(fd: RawFd, wait: bool) -> Result<Modes> {
        let mut claims = CLAIMS.lock();
        // To wait for another controller's job would stop the host for nothing.
        let is_child = |pid| !wait::is_gone(pid);
        let is_lent =
            |group| is_child(group) || holder::classify(group, &is_child) == Holder::Descendant;
        let holder = || terminal::check_controlling(fd).and_then(|()| terminal::foreground(fd));
        let claim = match claims.claim {
            Some(shared) if wait && holder().is_ok_and(is_lent) => shared,
            shared => shared.unwrap_or(Claim::take(fd, wait).map_err(refused)?),
        };
        let modes = Modes::of(fd).map_err(unusable("cannot read the terminal's modes"));
        match (&modes, claims.claim) {
            (Ok(_), _) => {
                (claims.claim, claims.controllers) = (Some(claim), claims.controllers + 1)
            }
            (Err(_), None) => claim.release(fd),
            (Err(_), Some(_)) => {}
        }
        modes
    }

    pub fn raw_fd(&self) -> RawFd {
        self.fd.as_raw_fd()
    }

    /// Gives the descriptor back.
    pub fn release(self) -> OwnedFd {
        self.regain();
        let mut claims = CLAIMS.lock();
        claims.controllers = claims.controllers.saturating_sub(1);
        if claims.controllers == 0
            && let Some(claim) = claims.claim.take()
        {
            claim.release(self.raw_fd());
        }
        self.fd
    }

    /// The foreground group, unless it is the host's or the terminal has hung up.
    fn other_holder(&self) -> Option<Pid> {
        let group = terminal::foreground(self.raw_fd()).ok();
        group.filter(|&group| group != self.host)
    }

    /// Takes the terminal from a group that took it unasked and has died with it,
    /// as a nested shell in `$(...)` does. Says whether the host has it now.
    pub fn regain(&self) -> bool {
        self.other_holder().is_none_or(|group| {
            self.suspended.is_none()
                && holder::classify(group, &|_| false) == Holder::Nobody
                && self.hand_to(self.host).is_ok()
        })
    }

    /// Makes the terminal fit for a job, with its `saved` modes if it has any.
    /// Gives `None` if someone has put the host itself in the background.
    pub fn lend(&mut self, saved: Option<&Modes>) -> Option<Loan> {
        if self.suspended.is_some() || process::own_group() != self.host {
            self.claim_again(false).ok()?;
        }
        let current = self.regain().then(|| self.modes())?;
        backgrounded::set(false);
        if current.is_canonical() {
            self.baseline = current;
        }
        Some(self.replace_modes(current, saved))
    }

    fn modes(&self) -> Modes {
        Modes::of(self.raw_fd()).unwrap_or(self.baseline)
    }

    fn replace_modes(&mut self, current: Modes, saved: Option<&Modes>) -> Loan {
        let wanted = saved.unwrap_or(&self.baseline);
        if *wanted != current {
            let _ = TerminalControl::new(self.raw_fd()).set_modes(wanted);
        }
        // The three often share one open file, so read all before changing any.
        self.nonblocking = [0, 1, 2].map(fd::is_nonblocking);
        for (stream, _) in (0..).zip(self.nonblocking).filter(|&(_, was)| was) {
            set_nonblocking_if_terminal(stream, false);
        }
        Loan {
            own_modes: (current != self.baseline).then_some(current),
        }
    }

    pub fn hand_to(&self, group: Pid) -> std::result::Result<(), Errno> {
        TerminalControl::new(self.raw_fd()).set_foreground(group)
    }

    /// Whether the terminal may be taken from `group`, which is not the host's.
    fn may_take_from(group: Pid, end: LoanEnd, is_of_a_job: IsOfAJob) -> bool {
        is_of_a_job(group)
            || holder::classify(group, is_of_a_job).must_give_way(end == LoanEnd::CutShort)
    }

    /// Takes the terminal back unless a third party has it, and returns the modes
    /// that the job left.
    pub fn take_back(&mut self, loan: Loan, end: LoanEnd, is_of_a_job: IsOfAJob) -> Option<Modes> {
        for (stream, was) in (0..).zip(std::mem::take(&mut self.nonblocking)) {
            if fd::is_nonblocking(stream) != was {
                set_nonblocking_if_terminal(stream, was);
            }
        }
        let holder = self.other_holder();
        if holder.is_some_and(|group| !Self::may_take_from(group, end, is_of_a_job)) {
            return None;
        }
        // Errors mean that the terminal has hung up: there is nothing to mend.
        let control = TerminalControl::new(self.raw_fd());
        let _ = control.set_foreground(self.host);
        let left = Modes::of(self.raw_fd()).ok();
        let wanted = match (end, loan.own_modes) {
            (LoanEnd::Exited, own_modes) => {
                self.baseline = left.unwrap_or(self.baseline);
                own_modes
            }
            (_, own_modes) => own_modes.or(Some(self.baseline)),
        };
        if let Some(wanted) = wanted.filter(|&wanted| left != Some(wanted)) {
            let _ = control.set_modes(&wanted);
        }
        left
    }

    /// Gives the terminal up as it was found, until [`Self::claim_again`].
    pub fn give_up(&mut self) {
        if self.suspended.is_none() && self.regain() {
            // Even canonical modes may be the host's alone, as at a password prompt.
            self.suspended = Some(self.replace_modes(self.modes(), None));
        }
        if let Some(claim) = CLAIMS.lock().claim.take() {
            claim.release(self.raw_fd());
        }
    }

    /// Takes the terminal again, if it has been given up. With `wait`, a host in the
    /// background stops until it is in the foreground.
    pub fn claim_again(&mut self, wait: bool) -> Result<()> {
        let mut claims = CLAIMS.lock();
        if claims.claim.is_none() {
            claims.claim = Some(Claim::take(self.raw_fd(), wait).map_err(refused)?);
        }
        if let Some(loan) = self.suspended.take() {
            // The user may have changed the modes in the outer shell.
            let end = match self.modes().is_canonical() {
                true => LoanEnd::Exited,
                false => LoanEnd::Displaced,
            };
            self.take_back(loan, end, &|_| false);
        }
        Ok(())
    }
}
