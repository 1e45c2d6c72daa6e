//! Signalling and resuming jobs.

use super::Controller;
use super::lock::Locked;
use crate::engine::error::{Error, ErrorKind, Result};
use crate::engine::options::Placement;
use crate::engine::status::{Job, State};
use crate::engine::table::{Standing, Update};
use crate::sys::signal::{self, Target};
use crate::sys::spawn::Order;
use crate::sys::{Pid, procfs};

pub fn ended() -> Error {
    Error::new(ErrorKind::Ended, "the job has ended")
}

pub fn check_signal(signal: i32) -> Result<()> {
    match signal {
        0..=signal::LAST => Ok(()),
        _ => Err(Error::invalid(format!("{signal} is not a signal"))),
    }
}

impl Locked<'_> {
    fn targets(&self, job: Job) -> Result<Vec<Target>> {
        let record = self.table.get(job)?;
        Ok(match self.is_snapshot {
            true => record.inherited_targets(),
            false => record.targets(),
        })
    }

    /// As with `kill` on a group, reaching anyone is success.
    fn send(&mut self, job: Job, targets: &[Target], signal: i32) -> Result<()> {
        let errors = targets
            .iter()
            .filter_map(|&target| signal::send(target, signal).err());
        match Vec::from_iter(errors)[..] {
            ref errors if errors.len() < targets.len() => Ok(()),
            // A forked child's parent, or the host, may have reaped them just now.
            [errno, ..] if !self.targets(job)?.is_empty() => Err(Error::system(
                format!("cannot send signal {signal} to the job"),
                errno,
            )),
            _ if self.table.get(job)?.is_open() => Ok(()),
            _ => {
                self.collect(job);
                Err(ended())
            }
        }
    }

    /// Notes that the stopped stages of which `has_left` holds are running.
    /// While a process dies, the kernel shows neither that it was continued nor
    /// that it has ended, and a wait must not find it stopped then.
    fn mark_running(&mut self, job: Job, has_left: impl Fn(Pid) -> bool) {
        let Ok(record) = self.table.get(job) else {
            return;
        };
        let running = record
            .stages
            .iter()
            .filter(|stage| matches!(stage.state, State::Stopped(_)) && has_left(stage.pid));
        let updates = Vec::from_iter(running.map(|stage| Update::bare(stage.pid, State::Running)));
        self.table.apply(job, &updates);
    }

    pub fn signal(&mut self, job: Job, signal: i32) -> Result<()> {
        if self.table.is_contained(job) && !self.is_snapshot {
            return self.signal_through_keeper(job, Order::Signal(signal), signal);
        }
        let targets = self.targets(job)?;
        self.send(job, &targets, signal)?;
        let reached_by = |signal| move |pid| !signal::is_refused(pid, signal);
        match signal {
            0 => self.mark_running(job, procfs::has_left_its_stop),
            libc::SIGCONT => self.mark_running(job, reached_by(signal)),
            libc::SIGKILL => {
                self.mark_running(job, reached_by(signal));
                self.table.acknowledge_if_running(job);
            }
            libc::SIGTERM | libc::SIGHUP => {
                // Sent whatever the table says: a stop may be on its way.
                match self.send(job, &targets, libc::SIGCONT) {
                    Err(error) if error.kind() == ErrorKind::Ended => {}
                    sent => sent?,
                }
                self.mark_running(job, reached_by(libc::SIGCONT));
                self.table.acknowledge_if_running(job);
            }
            _ => {}
        }
        Ok(())
    }
}

impl Controller {
    /// Continues the job in the [`Foreground`](Placement::Foreground), with the
    /// terminal modes it had when it stopped, or in the
    /// [`Background`](Placement::Background). It need not be stopped, and this
    /// does not wait for it.
    ///
    /// # Errors
    /// [`ErrorKind::Ended`] if it has ended; its status is still there.
    pub fn resume(&self, job: Job, placement: Placement) -> Result<()> {
        let standing = match placement {
            Placement::Foreground => Standing::Foreground,
            Placement::Background => Standing::Background,
            _ => {
                return Err(Error::invalid(
                    "a job resumes in the foreground or in the background",
                ));
            }
        };
        let mut inner = self.lock()?;
        if let Some(other) = inner.foreground_job().filter(|&other| other != job) {
            inner.collect(other);
        }
        inner.collect(job);
        if inner.table.get(job)?.state().has_ended() {
            return Err(ended());
        }
        let has_terminal = inner.foreground_job() == Some(job);
        if has_terminal != (standing == Standing::Foreground) {
            inner.take_terminal_back();
            if !has_terminal {
                inner.lend_terminal(job)?;
            }
        }
        if let Err(error) = inner.signal(job, libc::SIGCONT) {
            if inner.foreground_job() == Some(job) {
                inner.take_terminal_back();
            }
            return Err(error);
        }
        inner.table.acknowledge_if_running(job);
        // A keeper may have told already that it has stopped again.
        if !matches!(inner.table.get(job)?.state(), State::Stopped(_)) {
            inner.table.promote(job, standing);
        }
        Ok(())
    }

    /// Sends `signal` to the job's whole group, or to each stage if it has no
    /// group. SIGTERM and SIGHUP are followed by SIGCONT, so that a stopped job
    /// acts on them. Signal 0 only checks that the job is there, and that a stopped
    /// one still is. As with `kill`, reaching any of its processes is success.
    ///
    /// # Errors
    /// [`ErrorKind::Ended`] once all its stages have been reaped: their pids
    /// may be other processes' by then.
    pub fn signal(&self, job: Job, signal: i32) -> Result<()> {
        check_signal(signal)?;
        self.read()?.signal(job, signal)
    }

    /// Sends SIGHUP to every job that has not ended or been forgotten, as a
    /// shell does when it is hung up.
    ///
    /// # Errors
    /// The last of those of [`signal`](Self::signal). One does not spare the other jobs.
    pub fn hang_up_all(&self) -> Result<()> {
        let mut inner = self.lock()?;
        let jobs = Vec::from_iter(inner.table.live());
        let errors = jobs
            .into_iter()
            .filter_map(|job| inner.signal(job, libc::SIGHUP).err());
        errors
            .filter(|error| !matches!(error.kind(), ErrorKind::Ended | ErrorKind::NoSuchJob))
            .last()
            .map_or(Ok(()), Err)
    }
}
