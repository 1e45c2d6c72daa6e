//! Signalling, resuming and ending jobs.

use super::shared::{Locked, State as Shared};
use super::wait::Waiter;
use super::{Controller, Placement};
use crate::engine::error::{Error, ErrorKind, Result};
use crate::engine::record::Record;
use crate::engine::status::{Job, Status};
use crate::engine::table::Standing;
use crate::sys::signal::{self, Target};
use crate::sys::{Pid, process, procfs, wait};
use std::time::Duration;

/// How long to wait for processes that are not our children to die of SIGKILL.
const KILL_PATIENCE: Duration = Duration::from_secs(1);

fn ended() -> Error {
    Error::new(ErrorKind::Ended, "the job has ended")
}

/// Whom to signal. A group is named only while a child that nobody has reaped
/// is in it: that keeps its id from passing to strangers. A stage may have left
/// the job's group, as `timeout` and nested shells do.
fn targets(record: &Record) -> Vec<Target> {
    targets_among(record, |pid| !wait::is_gone(pid))
}

/// Whom a forked child signals. It cannot know what its parent has reaped
/// since, so it trusts a pid only while that is still in the job's group.
fn inherited_targets(record: &Record) -> Vec<Target> {
    let is_expected = |group| Some(group) == record.group.or(record.hosts_group);
    targets_among(record, |pid| process::group_of(pid).is_ok_and(is_expected))
}

fn targets_among(record: &Record, is_ours: impl Fn(Pid) -> bool) -> Vec<Target> {
    Target::covering(record.live_pids().filter(|&pid| is_ours(pid)), record.group).collect()
}

impl Locked<'_> {
    fn targets(&self, job: Job) -> Result<Vec<Target>> {
        let record = self.table.get(job)?;
        Ok(match self.is_snapshot {
            true => inherited_targets(record),
            false => targets(record),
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
            _ => {
                self.collect(job);
                Err(ended())
            }
        }
    }

    fn signal(&mut self, job: Job, signal: i32) -> Result<()> {
        let targets = self.targets(job)?;
        self.send(job, &targets, signal)?;
        // Sent whatever the table says: a stop may be on its way.
        if [libc::SIGTERM, libc::SIGHUP].contains(&signal) {
            match self.send(job, &targets, libc::SIGCONT) {
                Err(error) if error.kind() == ErrorKind::Ended => {}
                sent => sent?,
            }
        }
        // While a process dies, the kernel shows neither that it was continued
        // nor that it has ended. A wait must not find it stopped then.
        if [libc::SIGTERM, libc::SIGHUP, libc::SIGKILL].contains(&signal) {
            self.table.mark_running(job);
        } else if signal == libc::SIGCONT {
            self.table.mark_continued(job);
        }
        Ok(())
    }
}

impl Shared {
    fn lend_terminal(&mut self, job: Job) -> Result<()> {
        let record = self.table.get_mut(job)?;
        if let (Some(terminal), Some(group), true) =
            (&mut self.terminal, record.group, record.is_controlled)
            && let Some(loan) = terminal.prepare(record.modes.as_deref())
        {
            // A nested shell has moved to a group that it leads.
            let group = Target::holder(targets(record), group).unwrap_or(group);
            if let Err(errno) = terminal.hand_to(group) {
                terminal.take_back(loan, false);
                return Err(
                    Error::new(ErrorKind::Terminal, "cannot give the job the terminal")
                        .because(errno),
                );
            }
            terminal.borrower = Some((job, loan));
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
        let mut state = self.lock()?;
        if let Some(other) = state.foreground_job().filter(|&other| other != job) {
            state.collect(other);
        }
        state.collect(job);
        if state.table.get(job)?.state().has_ended() {
            return Err(ended());
        }
        let has_terminal = state.foreground_job() == Some(job);
        if has_terminal != (standing == Standing::Foreground) {
            state.take_terminal_back();
            if !has_terminal {
                state.lend_terminal(job)?;
            }
        }
        if let Err(error) = state.signal(job, libc::SIGCONT) {
            if state.foreground_job() == Some(job) {
                state.take_terminal_back();
            }
            return Err(error);
        }
        state.table.mark_running(job);
        state.table.promote(job, standing);
        Ok(())
    }

    /// Sends `signal` to the job's whole group, or to each stage if it has no
    /// group. SIGTERM and SIGHUP are followed by SIGCONT, so that a stopped job
    /// acts on them. Signal 0 only checks that the job is there.
    ///
    /// # Errors
    /// [`ErrorKind::Ended`] once all its stages have been reaped: their pids
    /// may be other processes' by then.
    pub fn signal(&self, job: Job, signal: i32) -> Result<()> {
        if !(0..=signal::LAST).contains(&signal) {
            return Err(Error::invalid(format!("{signal} is not a signal")));
        }
        self.read()?.signal(job, signal)
    }

    /// Sends SIGHUP to every job that has not ended or been forgotten, as a
    /// shell does when it is hung up. An error does not spare the other jobs.
    pub fn hang_up_all(&self) -> Result<()> {
        let mut state = self.lock()?;
        let jobs = Vec::from_iter(state.table.live());
        let errors = jobs
            .into_iter()
            .filter_map(|job| state.signal(job, libc::SIGHUP).err());
        errors
            .filter(|error| error.kind() != ErrorKind::Ended)
            .last()
            .map_or(Ok(()), Err)
    }

    /// Ends the job and everything else in its group, and reports the end.
    ///
    /// It sends SIGTERM, gives the whole group up to `grace` to go, and then
    /// sends SIGKILL. Signal handlers do not interrupt it. For a job that has
    /// been seen to end, it only reports that.
    pub fn terminate(&self, job: Job, grace: Duration) -> Result<Status> {
        let mut state = self.lock()?;
        state.table.get_mut(job)?.pins += 1;
        let outcome = state
            .end_with(job, libc::SIGTERM, grace)
            .and_then(|()| state.end_with(job, libc::SIGKILL, KILL_PATIENCE));
        state.table.get_mut(job)?.pins -= 1;
        drop(state);
        outcome?;
        loop {
            match self.wait_for_end(job, None) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                result => return result,
            }
        }
    }
}

impl Locked<'_> {
    /// Signals a pinned job, and waits until its groups are empty or `limit`
    /// has passed.
    fn end_with(&mut self, job: Job, signal: i32, limit: Duration) -> Result<()> {
        let groups: Vec<_> = targets(self.table.get(job)?)
            .into_iter()
            .filter_map(Target::group)
            .collect();
        match self.signal(job, signal) {
            Err(error) if error.kind() == ErrorKind::Ended => return Ok(()),
            sent => sent?,
        }
        let mut waiter = Waiter::new(Some(limit));
        while !waiter.has_expired() {
            if self.table.get(job)?.live_pids().all(wait::has_ended) {
                // Where we cannot tell, stragglers get all of their grace.
                let any_left = !groups.is_empty()
                    && self
                        .unlocked(|| procfs::any_alive_in(&groups))
                        .unwrap_or(signal != libc::SIGKILL);
                if !any_left {
                    break;
                }
            }
            waiter.nap(self, None);
        }
        // Pending handlers run now, and not under the lock.
        self.unlocked(|| drop(waiter));
        Ok(())
    }
}
