//! What only a contained job can do.

use super::Controller;
use super::lock::Locked;
use super::signal::{check_signal, ended};
use super::terminate::refusal;
use crate::engine::error::{Error, Result};
use crate::engine::keeper::Shortfall;
use crate::engine::status::{Job, State, Status};
use crate::engine::table::Update;
use crate::sys::signal::Target;
use crate::sys::sleep::{Awaited, Sleeper};
use crate::sys::spawn::Order;
use crate::sys::spawn::keeper::Link;
use crate::sys::{Errno, fd};
use std::os::fd::RawFd;
use std::time::Duration;

impl Controller {
    /// Begins what [`terminate`](Self::terminate) does to a
    /// [contained](crate::Pipeline::contain) job, and returns at once: for event loops.
    ///
    /// When nothing is left that can be signalled, the job has a change to report, even
    /// if its end has been reported before. Until then its state stays as it is, and waits
    /// for it wait on. After that, `terminate` says whether anything was left, and takes
    /// no time if not. A second call can only shorten the grace.
    ///
    /// # Errors
    /// [`ErrorKind::InvalidArgument`](crate::ErrorKind::InvalidArgument) if the job is
    /// not contained.
    pub fn start_terminate(&self, job: Job, grace: Duration) -> Result<()> {
        self.lock()?.start_ending(job, grace)
    }

    /// The pids of all the live processes of a [contained](crate::Pipeline::contain) job,
    /// each after its parent: the stages, and all that they have started. A process can
    /// end at any time, so use [`signal_descendants`](Self::signal_descendants), not `kill`.
    ///
    /// # Errors
    /// [`ErrorKind::InvalidArgument`](crate::ErrorKind::InvalidArgument) if the job is
    /// not contained, and [`ErrorKind::System`](crate::ErrorKind::System) if its keeper
    /// was killed or `/proc` cannot be read.
    pub fn descendants(&self, job: Job) -> Result<Vec<i32>> {
        let mut inner = self.lock()?;
        let keeper = inner.keeper(job)?.link.as_ref().map(Link::keeper);
        let found = keeper.map(|keeper| inner.unlocked(|| Link::descendants(keeper)));
        // If the keeper has gone meanwhile, its pid may have been a stranger's.
        inner.collect(job);
        let keeper = inner.keeper(job)?;
        match (found.filter(|_| keeper.link.is_some()), keeper.shortfall) {
            (Some(found), _) => {
                found.map_err(|errno| Error::system("cannot list the job's processes", errno))
            }
            (None, Some(Shortfall::KeeperKilled)) => Err(keeper_killed()),
            (None, _) => Ok(Vec::new()),
        }
    }

    /// Like [`signal`](Self::signal), but to all of [`descendants`](Self::descendants).
    ///
    /// # Errors
    /// Those of `descendants`, and [`ErrorKind::Ended`](crate::ErrorKind::Ended) if there
    /// is none.
    pub fn signal_descendants(&self, job: Job, signal: i32) -> Result<()> {
        check_signal(signal)?;
        let mut inner = self.lock()?;
        let sent = inner.signal_through_keeper(job, Order::SignalAll(signal), signal);
        match inner.keeper(job)?.shortfall {
            Some(Shortfall::KeeperKilled) => sent.map_err(|_| keeper_killed()),
            _ => sent,
        }
    }

    /// Sends a signal that was meant for the job. A stop goes to all, as a key's would.
    pub(crate) fn pass_on(&self, job: Job, signal: i32) -> Result<()> {
        match signal {
            libc::SIGTSTP => self.signal_descendants(job, signal),
            _ => self.signal(job, signal),
        }
    }

    /// If the job is stopped, has its keeper send the host SIGCONT when that changes or
    /// `limit` has passed, and counts the stop as reported.
    pub(crate) fn ask_to_be_continued(&self, job: Job, limit: Duration) -> Result<bool> {
        let mut inner = self.lock()?;
        // After a "no", a stop that has come with the answer is a later one.
        match inner.ask_keeper(job, Order::Follow(limit))? {
            Ok(()) => inner.table.acknowledge(job).map(|()| true),
            Err(_) => Ok(false),
        }
    }

    /// Sleeps until a keeper has told something, one of `interests` is ready or `limit` has
    /// passed. Unlike a `poll`, this continues a keeper that is stopped meanwhile.
    pub(crate) fn await_keepers(&self, interests: &[(RawFd, i16)], limit: Duration) -> Result<()> {
        // Declared first, so that no handler that it held back runs with the lock held.
        let mut sleeper = Sleeper::new(Some(limit), None);
        sleeper.wake_for(interests);
        let mut inner = self.lock()?;
        let version = inner.table.version();
        while inner.table.version() == version
            && inner.keepers_descriptor().is_some()
            && !sleeper.has_expired()
            && fd::poll_for(interests.iter().copied(), Some(Duration::ZERO), None) == Ok(0)
        {
            inner.sleep(&mut sleeper, &Awaited::Nobody, None);
        }
        Ok(())
    }

    /// Readable while a keeper has something to tell. `None` if none is left.
    pub(crate) fn keepers_descriptor(&self) -> Option<RawFd> {
        self.lock().ok()?.keepers_descriptor()
    }
}

fn keeper_killed() -> Error {
    Error::system(
        "the job's keeper was killed, so its processes are out of reach",
        Errno::ECHILD,
    )
}

impl Locked<'_> {
    pub fn signal_through_keeper(&mut self, job: Job, order: Order, signal: i32) -> Result<()> {
        self.ask_keeper(job, order)?.map_err(|errno| match errno {
            Errno::ECHILD => ended(),
            _ => Error::system(format!("cannot send signal {signal} to the job"), errno),
        })?;
        if let libc::SIGKILL | libc::SIGTERM | libc::SIGHUP = signal {
            self.table.acknowledge_if_running(job);
        }
        Ok(())
    }

    fn start_ending(&mut self, job: Job, grace: Duration) -> Result<()> {
        self.collect(job);
        let keeper = self.keeper(job)?;
        if keeper.link.is_none() {
            self.table.make_news(job);
            return Ok(());
        }
        if let Err(errno) = keeper.tell(Order::End(grace))
            && errno != Errno::EPIPE
        {
            return Err(Error::system("cannot end the job", errno));
        }
        self.keepers.ending.insert(job);
        // SIGCONT follows SIGTERM.
        let live = self.table.get(job)?.live_pids();
        let updates = Vec::from_iter(live.map(|pid| Update::bare(pid, State::Running)));
        self.table.apply(job, &updates);
        // Its next report is to mean that the ending is over.
        self.table.acknowledge(job)
    }

    pub fn end_contained(&mut self, job: Job, grace: Duration) -> Result<Status> {
        self.collect(job);
        if self.keeper(job)?.link.is_some() {
            self.start_ending(job, grace)?;
        }
        match self.await_ending(job)? {
            None => self.table.report(job),
            Some(Shortfall::KeeperKilled) => Err(keeper_killed()),
            Some(Shortfall::Refused(Some(pid), errno)) => {
                Err(refusal(self.table.get(job)?, Target::Process(pid), errno))
            }
            Some(Shortfall::Refused(None, errno)) => Err(Error::system(
                "cannot find the job's processes in /proc",
                errno,
            )),
        }
    }
}
