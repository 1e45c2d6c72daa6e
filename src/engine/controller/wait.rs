//! Waiting for jobs.

use super::Controller;
use super::collect::FEW;
use super::lock::Locked;
use crate::engine::error::{Error, ErrorKind, Result};
use crate::engine::record::Record;
use crate::engine::status::{Job, StageStatus, State, Status};
use crate::sys::signal::{Disposition, Set};
use crate::sys::sleep::{Awaited, Sleeper, Woken};
use crate::sys::{backgrounded, wait};
use std::time::Duration;

/// What [`Controller::pwait`] waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Until {
    /// This job has stopped or ended, as for [`Controller::wait`].
    StopOrEnd(Job),
    /// This job has ended, as for [`Controller::wait_for_end`].
    End(Job),
    /// Any job has a change to report, as for [`Controller::wait_any`].
    AnyChange,
}

/// Where a wait stands.
enum WaitState {
    Done(Status),
    Waiting(Awaited),
}

/// How many stages were killed in the host's group by a signal that interrupts the
/// host. A Ctrl-C reaches both at once, and a sleep tells only of the death.
fn shared_interruptions(record: &Record) -> usize {
    let stages = record.stages.iter().filter(|stage| match stage.state {
        State::Killed { signal, .. } => Disposition::current(signal).interrupts(),
        _ => false,
    });
    record.hosts_group.map_or(0, |_| stages.count())
}

/// A job cannot be done before all its stages are, nor stop before the running ones do.
fn last_to_change(record: &Record, is_done: fn(State) -> bool) -> Option<&StageStatus> {
    let pending = record.stages.iter().filter(|stage| !is_done(stage.state));
    pending.max_by_key(|stage| stage.state == State::Running)
}

impl Locked<'_> {
    fn wait_state_of(&mut self, job: Job, is_done: fn(State) -> bool) -> Result<WaitState> {
        self.collect(job);
        let record = self.table.get(job)?;
        if record.is_open() {
            return Err(Error::invalid(
                "the job is open, so this wait could never end: seal it first",
            ));
        }
        match last_to_change(record, is_done) {
            Some(_) if record.is_contained() => Ok(WaitState::Waiting(Awaited::Nobody)),
            None if self.keepers.ending.contains(&job) => Ok(WaitState::Waiting(Awaited::Nobody)),
            Some(stage) if record.zombies.contains(&stage.pid) => {
                Ok(WaitState::Waiting(Awaited::Nobody))
            }
            Some(stage) => Ok(WaitState::Waiting(Awaited::One(stage.pid))),
            None => self.table.report(job).map(WaitState::Done),
        }
    }

    fn wait_state_of_any(&mut self) -> Result<WaitState> {
        if let Some(job) = self.table.oldest_news() {
            self.collect(job);
        }
        match self.table.oldest_news() {
            Some(job) => self.table.report(job).map(WaitState::Done),
            None if self.table.has_sealed_live_jobs() => Ok(WaitState::Waiting(self.losable())),
            None if !self.keepers.ending.is_empty() => Ok(WaitState::Waiting(Awaited::Nobody)),
            None => Err(Error::new(ErrorKind::NoJobs, "there is no job to wait for")),
        }
    }

    /// Of each job, a stage without which it can neither end nor stop, if other code could
    /// reap that unnoticed.
    fn losable(&self) -> Awaited {
        if self.table.live().len() > FEW || self.core.inbox.is_some() {
            return Awaited::Nobody;
        }
        let records = self.table.live().filter_map(|job| self.table.get(job).ok());
        let records = records.filter(|record| !record.is_contained() && !record.is_open());
        let stages = records.filter_map(|record| last_to_change(record, State::has_ended));
        Awaited::AnyOf(stages.map(|stage| stage.pid).collect())
    }

    fn shared_interruptions(&self, until: Until) -> usize {
        match until {
            Until::StopOrEnd(job) | Until::End(job) => {
                self.table.get(job).map_or(0, shared_interruptions)
            }
            Until::AnyChange => 0,
        }
    }
}

impl Controller {
    /// Waits until the job has stopped or ended, and reports that change. If it
    /// is the foreground job, the host has the terminal again. Like every wait, it
    /// reaps any other job that ends meanwhile, whose change is still to be reported.
    ///
    /// A `timeout` of `None` waits for ever, and one of zero does not wait.
    ///
    /// # Errors
    /// [`ErrorKind::TimedOut`], or [`ErrorKind::Interrupted`] once a signal
    /// handler has run in this thread. A handler with `SA_RESTART` need not
    /// interrupt a wait without a time-out. [`ErrorKind::NoSuchJob`] as soon as
    /// the job is forgotten, and [`ErrorKind::InvalidArgument`] if it is open.
    pub fn wait(&self, job: Job, timeout: Option<Duration>) -> Result<Status> {
        self.pwait(Until::StopOrEnd(job), timeout, None)
    }

    /// Like [`wait`](Self::wait), but waits on while the job is stopped.
    ///
    /// # Errors
    /// Those of [`wait`](Self::wait).
    pub fn wait_for_end(&self, job: Job, timeout: Option<Duration>) -> Result<Status> {
        self.pwait(Until::End(job), timeout, None)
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
        self.pwait(Until::AnyChange, timeout, None)
    }

    /// Any of the three waits, with `mask` as the thread's signal mask while it
    /// sleeps, as in `ppoll`. Block a signal, look at the flag that its handler
    /// sets, and pass the former mask: then no signal can be missed. With a mask,
    /// any handler ends the wait, with `SA_RESTART` or without.
    ///
    /// If the wait need not sleep, or the change comes first, the signal stays
    /// pending until the caller unblocks it.
    ///
    /// # Errors
    /// Those of the wait that `until` names.
    pub fn pwait(
        &self,
        until: Until,
        timeout: Option<Duration>,
        mask: Option<&libc::sigset_t>,
    ) -> Result<Status> {
        // Declared first, so that no handler that it held back runs with the lock held.
        let mut sleeper = Sleeper::new(timeout, mask.copied().map(Set));
        let mut inner = self.lock()?;
        let _listener = inner
            .foreground_job()
            .and_then(|_| backgrounded::Listener::start());
        let interruptions = inner.shared_interruptions(until);
        let mut woken = Woken::Maybe;
        // A sleep on all children ends at once if one has changed, so only what
        // hides them needs a look first.
        if inner.is_obstructed {
            inner.collect_all();
        } else if until == Until::AnyChange && !sleeper.has_expired() {
            inner.look_for_lost();
        } else if timeout.is_none()
            && let Some(due) = inner.put_off_walk()
        {
            sleeper.put_off_look(due);
        }
        loop {
            let progress = match until {
                Until::StopOrEnd(job) => inner.wait_state_of(job, |state| state != State::Running),
                Until::End(job) => inner.wait_state_of(job, State::has_ended),
                Until::AnyChange => inner.wait_state_of_any(),
            };
            let awaited = match progress {
                Ok(WaitState::Waiting(awaited)) => awaited,
                Ok(WaitState::Done(status)) => return inner.finish(Ok(status)),
                Err(error) => return inner.finish(Err(error)),
            };
            if mask.is_none() && inner.shared_interruptions(until) > interruptions {
                woken = Woken::Interrupted;
            }
            let failure = match (woken, &awaited) {
                (Woken::TimedOut, _) => Error::new(ErrorKind::TimedOut, "the wait timed out"),
                (Woken::Interrupted, _) => Error::new(
                    ErrorKind::Interrupted,
                    "the wait was interrupted by a signal",
                ),
                // The host's handler is held back, and it has no other thread.
                (_, &Awaited::One(pid))
                    if self.core.inbox.is_some() && sleeper.is_alone() && wait::is_gone(pid) =>
                {
                    Error::invalid(format!(
                        "this wait could never end: the host reaped {pid} and kept its status"
                    ))
                }
                _ => {
                    woken = inner.sleep(&mut sleeper, &awaited, None);
                    continue;
                }
            };
            return Err(failure);
        }
    }

    /// Reaps what has ended and brings every job's status up to date. It neither
    /// waits nor reports: a later wait still tells of each change.
    ///
    /// # Errors
    /// [`ErrorKind::Forked`] in a forked child.
    pub fn update(&self) -> Result<()> {
        self.lock()?.collect_all();
        Ok(())
    }

    /// Hands over a result of `waitpid`, in a host that opened the controller with
    /// [`Options::host_reaps`](crate::Options::host_reaps). Those of other children
    /// are passed over.
    ///
    /// It neither allocates nor locks, and keeps `errno`, so a SIGCHLD handler may
    /// call it. On Linux 131,072 statuses can wait for the next other call.
    ///
    /// # Errors
    /// [`ErrorKind::InvalidArgument`] without that option, and [`ErrorKind::System`]
    /// if too many are waiting.
    pub fn record_status(&self, pid: i32, wait_status: i32) -> Result<()> {
        self.check_owner()?;
        let inbox =
            self.core.inbox.as_ref().ok_or_else(|| {
                Error::invalid("the controller was not opened for a host that reaps")
            })?;
        let put = inbox.put(pid, wait_status);
        put.map_err(|errno| Error::system("cannot record the status", errno))
    }
}

impl Locked<'_> {
    fn finish(&mut self, outcome: Result<Status>) -> Result<Status> {
        self.reap_unwanted();
        outcome
    }
}
