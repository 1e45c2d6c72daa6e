//! Waiting for jobs.

use super::Controller;
use super::shared::Locked;
use crate::engine::error::{Error, ErrorKind, Result};
use crate::engine::record::Record;
use crate::engine::status::{Job, State, Status};
use crate::sys::signal::{Disposition, Mask};
use crate::sys::wait::Children;
use crate::sys::{Errno, Pid, fd, process};
use std::os::fd::{AsFd, BorrowedFd};
use std::time::{Duration, Instant};

/// The kernel has no wait with a time-out that reports stops, so such a wait
/// looks again after pauses that grow from the first of these to the second.
const PAUSES: (Duration, Duration) = (Duration::from_micros(200), Duration::from_millis(10));

/// The sleeping part of one wait.
pub struct Waiter {
    deadline: Option<Instant>,
    pause: Duration,
    was_interrupted: bool,
    /// Signals are let in only during a pause, so that none goes unnoticed.
    blocked: Option<Mask>,
}

impl Waiter {
    pub fn new(timeout: Option<Duration>) -> Self {
        Self {
            deadline: timeout.and_then(|timeout| Instant::now().checked_add(timeout)),
            pause: PAUSES.0,
            was_interrupted: false,
            blocked: None,
        }
    }

    /// Sleeps until `children` may have changed. `None` cannot be slept on.
    fn sleep(&mut self, state: &mut Locked, children: Option<Children>) -> Result<()> {
        if self.was_interrupted {
            return Err(Error::new(
                ErrorKind::Interrupted,
                "the wait was interrupted by a signal",
            ));
        }
        if let (None, Some(children)) = (self.deadline, children) {
            self.blocked = None;
            match state.sleep(children) {
                Err(Errno::EINTR) => self.was_interrupted = true,
                Ok(()) | Err(Errno::ECHILD) => {}
                Err(errno) => return Err(Error::system("cannot wait: waitid", errno)),
            }
            return Ok(());
        }
        if self.has_expired() {
            return Err(Error::new(ErrorKind::TimedOut, "the wait timed out"));
        }
        let wakes_early = match children {
            Some(Children::One(pid)) => process::exit_notifier(pid),
            _ => None,
        };
        self.nap(state, wakes_early.as_ref().map(AsFd::as_fd));
        Ok(())
    }

    pub fn has_expired(&self) -> bool {
        self.deadline
            .is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// Makes one pause, without the lock.
    pub fn nap(&mut self, state: &mut Locked, wakes_early: Option<BorrowedFd>) {
        let left = self
            .deadline
            .map(|deadline| deadline.saturating_duration_since(Instant::now()));
        let pause = left.map_or(self.pause, |left| left.min(self.pause));
        self.pause = PAUSES.1.min(self.pause * 2);
        let blocked = self.blocked.get_or_insert_with(Mask::block_all);
        let woken = state.unlocked(|| fd::await_readable(wakes_early, pause, Some(blocked)));
        self.was_interrupted |= woken == Err(Errno::EINTR);
    }
}

/// Whether `pid` was killed in the host's group by a signal that interrupts the
/// host. A Ctrl-C then reaches both at once, and `waitid` tells only of the death.
fn has_shared_a_signal(record: &Record, pid: Pid) -> bool {
    let mut stages = record.stages.iter().filter(|stage| stage.pid == pid);
    record.hosts_group.is_some()
        && stages.any(|stage| match stage.state {
            State::Killed { signal, .. } => Disposition::current(signal).interrupts(),
            _ => false,
        })
}

impl Controller {
    /// Waits until the job has stopped or ended, and reports that change. If it
    /// is the foreground job, the host has the terminal again.
    ///
    /// A `timeout` of `None` waits for ever, and one of zero does not wait.
    ///
    /// # Errors
    /// [`ErrorKind::TimedOut`], or [`ErrorKind::Interrupted`] once a signal
    /// handler has run in this thread. A handler with `SA_RESTART` need not
    /// interrupt a wait without a time-out.
    pub fn wait(&self, job: Job, timeout: Option<Duration>) -> Result<Status> {
        self.wait_until(job, timeout, |state| state != State::Running)
    }

    /// Like [`wait`](Self::wait), but waits on while the job is stopped.
    pub fn wait_for_end(&self, job: Job, timeout: Option<Duration>) -> Result<Status> {
        self.wait_until(job, timeout, State::has_ended)
    }

    fn wait_until(
        &self,
        job: Job,
        timeout: Option<Duration>,
        is_done: fn(State) -> bool,
    ) -> Result<Status> {
        // Declared first, so that no handler runs with the lock held.
        let mut waiter = Waiter::new(timeout);
        let mut state = self.lock()?;
        // A blocking wait for a running job learns all it needs when it wakes.
        if timeout.is_some() || state.table.get(job)?.state() != State::Running {
            state.collect(job);
        }
        loop {
            let record = state.table.get(job)?;
            // The job cannot be done before these stages are, nor stop before
            // the running ones do.
            let pending = record.stages.iter().filter(|stage| !is_done(stage.state));
            let Some(stage) = pending.max_by_key(|stage| stage.state == State::Running) else {
                let status = state.table.report(job);
                state.tidy();
                return status;
            };
            let (pid, is_pinned) = (stage.pid, record.pins > 0);
            waiter.sleep(&mut state, (!is_pinned).then_some(Children::One(pid)))?;
            state.collect(job);
            waiter.was_interrupted |= has_shared_a_signal(state.table.get(job)?, pid);
        }
    }

    /// Reports the oldest change that has not been reported: a job has
    /// stopped, ended or been continued from outside. Changes of one job that
    /// pile up give one report, of its latest state.
    ///
    /// With a `timeout` of zero this is the poll to make after SIGCHLD, when the
    /// [event descriptor](Self::event_fd) is readable, or before a prompt:
    ///
    /// ```
    /// # let jobs = jobctl::Controller::open(jobctl::Mode::Groups)?;
    /// while let Ok(status) = jobs.wait_any(Some(std::time::Duration::ZERO)) {
    ///     eprintln!("{}", status.line().display());
    ///     if status.state().has_ended() {
    ///         jobs.forget(status.job())?;
    ///     }
    /// }
    /// # Ok::<(), jobctl::Error>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`wait`](Self::wait), and [`ErrorKind::NoJobs`].
    pub fn wait_any(&self, timeout: Option<Duration>) -> Result<Status> {
        let mut waiter = Waiter::new(timeout);
        let mut state = self.lock()?;
        // The kernel walks all children for a look and again for a sleep. So a
        // blocking wait sleeps first, which ends at once if an event is pending.
        let mut sleeps_first = timeout.is_none();
        loop {
            let mut can_sleep = true;
            match state.table.oldest_news() {
                Some(job) => state.collect(job),
                None if std::mem::take(&mut sleeps_first) => state.look_for_lost(),
                None => can_sleep = state.collect_all(),
            }
            if let Some(job) = state.table.oldest_news() {
                return state.table.report(job);
            }
            if state.table.live().next().is_none() {
                return Err(Error::new(ErrorKind::NoJobs, "there is no job to wait for"));
            }
            let everyone = can_sleep.then(|| state.everyone());
            waiter.sleep(&mut state, everyone)?;
        }
    }
}
