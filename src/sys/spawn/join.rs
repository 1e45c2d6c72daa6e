//! Joining a job from a child that goes on with the host's own code.
//!
//! There is no barrier here. Parent and child each put the child in the group and
//! hand over the terminal, so that is done whichever runs first.
//!
//! A forked child has none of the library's code or constants mapped, and each further
//! 64 KB of them that it touches costs it a page fault, or 3% of a short subshell's life.
//! So its path is inlined into one function, has no `match` that needs a jump table, and
//! goes round the C library, where the same holds.

use super::child::drop_keys;
use super::fault::{Failed, failed};
use super::pipes::Gate;
use super::plan::Grouping;
use super::{calls, fork};
use crate::sys::signal::{self, Mask, Signals, Target};
use crate::sys::terminal;
use crate::sys::{Errno, Pid, process, retry, threads, wait};
use std::os::fd::RawFd;
use std::time::Duration;

/// How often a child that could not join looks whether its parent has put it in the job.
const PERIOD: Duration = Duration::from_millis(1);
/// How many times it looks, if it may be unable to see that.
const BLIND_LOOKS: u32 = 1000;

/// All that a child needs to know to become a stage.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub grouping: Grouping,
    /// The terminal, if the job is to have it.
    pub terminal: Option<RawFd>,
    /// Signals to set to their default if the host ignores them.
    pub defaults: Signals,
    pub ignored: Signals,
}

/// What keeps all signals blocked during a fork.
enum Blocker {
    Mask(Mask),
    Gate(Gate),
}

#[inline(always)]
fn enter(pid: Pid, group: Pid) -> Result<(), Failed> {
    match calls::setpgid(pid, group) {
        // A child that has joined may since have moved on, as a nested shell does.
        Err(_) if process::group_of(pid).is_ok_and(|own| own == group || own == pid) => Ok(()),
        result => result.map_err(failed("setpgid")),
    }
}

impl Place {
    /// The child's side. It is async-signal-safe.
    pub fn join(&self) -> Result<(), Errno> {
        if self.changes_nothing() {
            return Ok(());
        }
        let _blocked = Mask::block_all();
        let entered = self.enter_as_child(process::parent());
        self.set_signals();
        entered.map_err(|failed| failed.errno)
    }

    #[inline(always)]
    fn changes_nothing(&self) -> bool {
        matches!(self.grouping, Grouping::Inherit) && self.defaults.0 | self.ignored.0 == 0
    }

    #[inline(always)]
    fn enter_as_child(&self, host: Pid) -> Result<(), Failed> {
        if self.has_group() {
            self.enter_group(calls::getpid(), host).map(drop)
        } else if self.grouping == Grouping::Session && !process::leads_session() {
            calls::setsid().map_err(failed("setsid"))
        } else {
            Ok(())
        }
    }

    /// In a forked child that could not enter: returns once it is in the job. If the parent
    /// fails too, that ends this child and says why. Going on meanwhile would run the
    /// host's code outside the job, and after an exec the parent could no longer move it.
    #[cold]
    #[inline(never)]
    fn await_parent(&self, host: Pid) {
        // Only the child can make a session.
        if !self.has_group() {
            calls::exit(126);
        }
        let mut blind_looks = 0;
        loop {
            let _ = calls::poll(-1, 0, PERIOD);
            let has_entered = match process::parent() {
                // In a pid namespace below the host's, every group from outside is 0. The
                // host's is, and the job's is too if it began there.
                0 => {
                    blind_looks += 1;
                    process::own_group() != 0 || blind_looks == BLIND_LOOKS
                }
                parent if parent == host => self.enter_as_child(host).is_ok(),
                _ => calls::exit(126),
            };
            if has_entered {
                return;
            }
        }
    }

    /// In the child, which has entered and has all signals blocked.
    #[inline(always)]
    fn set_signals(&self) {
        if self.terminal.is_none() && self.grouping != Grouping::Inherit {
            drop_keys();
        }
        for signal in self.defaults.iter() {
            if calls::sigaction(signal, None) == libc::SIG_IGN {
                calls::sigaction(signal, Some(libc::SIG_DFL));
            }
        }
        for signal in self.ignored.iter() {
            calls::sigaction(signal, Some(libc::SIG_IGN));
        }
    }

    /// Whether the job has a group of its own in this session.
    #[inline(always)]
    fn has_group(&self) -> bool {
        !matches!(self.grouping, Grouping::Inherit | Grouping::Session)
    }

    /// What both sides do, with SIGTTOU blocked. Gives the group.
    #[inline(always)]
    fn enter_group(&self, pid: Pid, host: Pid) -> Result<Pid, Failed> {
        let former_holder = match self.grouping {
            Grouping::JoinOrNew(group) if signal::is_empty_group(group) => group,
            Grouping::JoinOrNew(group) => match enter(pid, group) {
                Err(_) if signal::is_empty_group(group) => group,
                result => return result.and(Ok(group)),
            },
            Grouping::Join(group) => return enter(pid, group).and(Ok(group)),
            _ => host,
        };
        enter(pid, pid)?;
        // Whichever side comes late must not undo what has happened since.
        if let Some(fd) = self.terminal
            && retry(|| calls::tcgetpgrp(fd)) == Ok(former_holder)
        {
            terminal::unless_gone(retry(|| calls::tcsetpgrp(fd, pid)))
                .map_err(failed("tcsetpgrp"))?;
        }
        Ok(pid)
    }

    /// The parent's side. Gives the job's group, if it has one in this session. It fails
    /// with EACCES for a child that has called exec outside that.
    pub fn enroll(&self, pid: Pid) -> Result<Option<Pid>, Errno> {
        let _blocked = self.terminal.map(|_| Mask::block(&[libc::SIGTTOU]));
        self.enroll_with_signals_blocked(pid, process::id())
            .map_err(|failed| failed.errno)
    }

    #[inline(never)]
    fn enroll_with_signals_blocked(&self, pid: Pid, host: Pid) -> Result<Option<Pid>, Failed> {
        let enter = || self.enter_group(pid, host);
        self.has_group().then(enter).transpose()
    }

    /// Forks a stage, and gives its pid and what [`Self::enroll`] gives. Gives `None` in the
    /// child, which has the host's handlers and mask, `input` as its standard input, and has
    /// been sent the signals in `missed`.
    #[inline(always)]
    pub fn fork(
        &self,
        input: Option<RawFd>,
        missed: Signals,
    ) -> Result<Option<(Pid, Option<Pid>)>, Failed> {
        let is_alone = threads::has_never_had_threads();
        if is_alone && self.changes_nothing() && missed.0 == 0 && input.is_none() {
            return Ok(fork::bare().map_err(failed("fork"))?.map(|pid| (pid, None)));
        }
        let host = process::id();
        // The gate is for threads. Passing it would have both sides copy its page.
        let blocker = match is_alone {
            true => Blocker::Mask(Mask::block_all()),
            false => Blocker::Gate(Gate::enter(host)),
        };
        let (Blocker::Mask(blocked) | Blocker::Gate(Gate { blocked })) = &blocker;
        let mask = blocked.previous_signals();
        let Some(pid) = fork::fork(blocked).map_err(failed("fork"))? else {
            if self.enter_as_child(host).is_err() {
                self.await_parent(host);
            }
            self.set_signals();
            if let Some(fd) = input
                && retry(|| calls::dup2(fd, 0)).is_err()
            {
                calls::exit(126);
            }
            for signal in missed.iter() {
                calls::raise(signal);
            }
            match blocker {
                Blocker::Mask(blocked) => std::mem::forget(blocked),
                Blocker::Gate(gate) => gate.leave_blocked(),
            }
            calls::set_mask(mask);
            return Ok(None);
        };
        let group = self
            .enroll_with_signals_blocked(pid, host)
            .inspect_err(|_| {
                let _ = signal::send(Target::Process(pid), libc::SIGKILL);
                wait::discard(pid);
            })?;
        Ok(Some((pid, group)))
    }
}
