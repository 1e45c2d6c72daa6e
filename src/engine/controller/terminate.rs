//! Ending a job, and everything else in its groups.

use super::Controller;
use super::lock::Locked;
use crate::engine::error::{Error, ErrorKind, Result};
use crate::engine::record::Record;
use crate::engine::status::{Job, Status};
use crate::sys::signal::{self, Target};
use crate::sys::sleep::{Awaited, Sleeper};
use crate::sys::{Errno, Pid, fd, pidfd, procfs};
use std::os::fd::AsRawFd;
use std::time::Duration;

/// How long to wait for processes that are not our children to die of SIGKILL.
const KILL_PATIENCE: Duration = Duration::from_secs(1);

/// What is left of a job that has been signalled.
enum Left {
    Stage(Pid),
    /// A process in one of its groups that is not our child.
    Member(Pid),
    /// Its groups cannot be looked into.
    Unknown,
    /// Nothing, unless it is this, which may not be signalled.
    Nothing(Option<Target>),
}

/// One call of [`Controller::terminate`].
struct Termination {
    job: Job,
    groups: Vec<Pid>,
    /// Whether a zombie keeps the id of each group from passing to strangers.
    keeps_zombies: bool,
}

fn may_not_be_killed(pid: &Pid) -> bool {
    signal::is_refused(*pid, libc::SIGKILL)
}

pub fn refusal(record: &Record, target: Target, errno: Errno) -> Error {
    let what = match target {
        Target::Group(group) => format!("what is left in group {group}"),
        Target::Process(pid) => match record.stages.iter().position(|stage| stage.pid == pid) {
            Some(index) => format!("stage {index} (pid {pid})"),
            None => format!("process {pid}"),
        },
    };
    let text = record.text.display();
    Error::system(format!("cannot end {what} of \"{text}\""), errno)
}

impl Controller {
    /// Ends the job and everything else in its group, and reports the end.
    ///
    /// It sends SIGTERM, gives the whole group up to `grace` to go, and then
    /// sends SIGKILL. Signal handlers do not interrupt it. For a job that has
    /// been seen to end, it only reports that. An open job is sealed first.
    ///
    /// For a [contained](crate::Pipeline::contain) job, all this goes for every
    /// descendant, also for those that are left after the job has ended.
    ///
    /// # Errors
    /// [`ErrorKind::System`] with EPERM, naming a process that may not be signalled,
    /// as under `sudo`. All the others have been ended then. With ECHILD, if the keeper
    /// of a contained job was killed.
    pub fn terminate(&self, job: Job, grace: Duration) -> Result<Status> {
        let mut inner = self.lock()?;
        if inner.table.is_contained(job) {
            return inner.end_contained(job, grace);
        }
        let record = inner.table.get_mut(job)?;
        record.terminations += 1;
        let mut termination = Termination {
            job,
            groups: record
                .targets()
                .into_iter()
                .filter_map(Target::group)
                .collect(),
            keeps_zombies: true,
        };
        inner.table.seal(job);
        let outcome = termination.run(&mut inner, grace);
        termination.release_zombies(&mut inner);
        drop(inner);
        outcome?;
        loop {
            match self.wait_for_end(job, None) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                result => return result,
            }
        }
    }
}

impl Termination {
    fn run(&mut self, inner: &mut Locked, grace: Duration) -> Result<()> {
        // A stage that may not be signalled is named below.
        if let Err(error) = inner.signal(self.job, libc::SIGTERM)
            && error.kind() != ErrorKind::Ended
            && !inner
                .table
                .get(self.job)?
                .unended_children()
                .any(|pid| may_not_be_killed(&pid))
        {
            return Err(error);
        }
        self.wait(inner, grace)?;
        self.kill(inner)?;
        match self.wait(inner, KILL_PATIENCE)? {
            Some(target) => Err(refusal(inner.table.get(self.job)?, target, Errno::EPERM)),
            None => Ok(()),
        }
    }

    fn kill(&self, inner: &mut Locked) -> Result<()> {
        let _ = inner.signal(self.job, libc::SIGKILL);
        if !self.keeps_zombies {
            for &group in &self.groups {
                let _ = signal::send(Target::Group(group), libc::SIGKILL);
            }
        }
        // The signal to a group succeeds if it reaches any member.
        inner.collect(self.job);
        let record = inner.table.get(self.job)?;
        for pid in record
            .unended_children()
            .filter(|pid| !may_not_be_killed(pid))
        {
            if let Err(errno) = signal::send(Target::Process(pid), libc::SIGKILL)
                && errno != Errno::ESRCH
            {
                return Err(refusal(record, Target::Process(pid), errno));
            }
        }
        Ok(())
    }

    fn release_zombies(&mut self, inner: &mut Locked) {
        if std::mem::take(&mut self.keeps_zombies)
            && let Ok(record) = inner.table.get_mut(self.job)
        {
            record.terminations -= 1;
            inner.release_zombies(self.job);
            let state = inner.table.get(self.job).map(Record::state);
            let _ = state.map(|state| inner.follow_with_terminal(self.job, state));
        }
    }

    fn what_is_left(&mut self, inner: &mut Locked) -> Result<Left> {
        inner.collect(self.job);
        let stages = inner.table.get(self.job)?.unended_children();
        let (refusing, others): (Vec<_>, Vec<_>) = stages.partition(may_not_be_killed);
        if let Some(&pid) = others.last() {
            return Ok(Left::Stage(pid));
        }
        let is_gone = |&group: &Pid| !self.keeps_zombies && signal::is_empty_group(group);
        let groups = Vec::from_iter(self.groups.iter().copied().filter(|group| !is_gone(group)));
        self.groups = groups;
        let members = match self.groups.is_empty() {
            true => Some(Vec::new()),
            false => inner.unlocked(|| procfs::live_members(&self.groups)),
        };
        let Some(members) = members else {
            let all_refuse = || self.groups.iter().copied().all(signal::is_refusing_group);
            return Ok(match (refusing.first(), self.groups.first()) {
                (Some(&pid), _) => Left::Nothing(Some(Target::Process(pid))),
                (_, Some(&group)) if all_refuse() => Left::Nothing(Some(Target::Group(group))),
                _ => Left::Unknown,
            });
        };
        let pids = || members.iter().map(|member| member.pid);
        Ok(match pids().find(|pid| !may_not_be_killed(pid)) {
            Some(pid) => Left::Member(pid),
            None => Left::Nothing(
                refusing
                    .into_iter()
                    .chain(pids())
                    .next()
                    .map(Target::Process),
            ),
        })
    }

    /// Waits until all that may be signalled has ended, or `limit` has passed.
    /// Gives what may not, if nothing else is left.
    fn wait(&mut self, inner: &mut Locked, limit: Duration) -> Result<Option<Target>> {
        let mut sleeper = Sleeper::new(Some(limit), None);
        let outcome = loop {
            let (stage, member) = match self.what_is_left(inner) {
                Err(error) => break Err(error),
                Ok(Left::Nothing(refusing)) => break Ok(refusing),
                _ if sleeper.has_expired() => break Ok(None),
                Ok(Left::Stage(pid)) => (Some(pid), None),
                Ok(Left::Member(pid)) => (None, pidfd::open(pid).ok().map(fd::out_of_the_way)),
                // Without its zombie, `kill` can tell whether a group is empty.
                Ok(Left::Unknown) if self.keeps_zombies => {
                    self.release_zombies(inner);
                    continue;
                }
                Ok(Left::Unknown) => (None, None),
            };
            if stage.is_none() && member.is_none() {
                sleeper.shorten_next_sleep();
            }
            let stage = stage.map_or(Awaited::Nobody, Awaited::One);
            inner.sleep(
                &mut sleeper,
                &stage,
                member.as_ref().map(AsRawFd::as_raw_fd),
            );
        };
        inner.unlocked(|| drop(sleeper));
        outcome
    }
}
