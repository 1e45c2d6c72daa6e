//! Bringing the table up to date with the kernel.
//!
//! Events are taken by pid, under the lock, so only our own children are reaped.

use super::lock::Locked;
use crate::engine::record::Record;
use crate::engine::status::{Job, State, Usage};
use crate::engine::table::Update;
use crate::sys::wait::{self, Change, Children};
use crate::sys::{Errno, Pid, helpers, procfs};
use std::time::{Duration, Instant};

/// From about here on, a walk of all children costs more than the means to do without it.
const MANY_JOBS: usize = 512;
/// How long a walk serves: some fifty times as long as it takes.
const PAUSE_PER_JOB: Duration = Duration::from_micros(10);
const MOST_COUNTED: usize = 5000;
/// Up to this many live jobs, a wait for any of them notices at once that one has been lost.
pub const FEW: usize = 8;
/// Children that keep changing must not keep one call busy for good.
const EVENTS_PER_JOB: usize = 4;

/// What became of an event that `waitid` named.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Collected {
    Taken,
    /// It is not ours to take, and hides the events behind it.
    Left,
}

/// A job that is killed while partly stopped must not pass for stopped just
/// because its running stages were the first to die.
fn add_dying_stages(record: &Record, updates: &mut Vec<Update>) {
    if record.state() != State::Running || !updates.iter().any(|other| other.state.has_ended()) {
        return;
    }
    for stage in &record.stages {
        if matches!(stage.state, State::Stopped(_))
            && updates.iter().all(|update| update.pid != stage.pid)
            && procfs::has_left_its_stop(stage.pid)
        {
            updates.push(Update::bare(stage.pid, State::Running));
        }
    }
}

fn take(pid: Pid) -> Result<Option<Update>, Errno> {
    Ok(wait::take(pid)?.map(|event| Update {
        pid,
        state: State::after(Change::decode(event.status)),
        usage: Some(Usage {
            user_time: event.user_time(),
            system_time: event.system_time(),
            peak_memory: event.peak_bytes(),
        }),
    }))
}

/// Takes the event of a stage, but keeps a zombie that the job's group needs.
fn take_from(record: &mut Record, pid: Pid) -> Result<Option<Update>, Errno> {
    if !record.needs_zombie(pid) {
        record.zombies.retain(|&other| other != pid);
        return take(pid);
    }
    let state = wait::take_without_reaping(pid)?.map(State::after);
    if state.is_some_and(State::has_ended) {
        if !record.zombies.contains(&pid) {
            record.zombies.push(pid);
        }
        // Others must not see the job end, and forget it, while its group is being ended.
        if record.terminations > 0 {
            return Ok(None);
        }
    }
    Ok(state.map(|state| Update::bare(pid, state)))
}

impl Locked<'_> {
    /// Takes the events of all of a job's stages in one step: taken one by one,
    /// a job that is being continued could pass for stopped. Gives those taken.
    pub fn collect(&mut self, job: Job) -> Vec<Update> {
        if self.is_snapshot {
            return Vec::new();
        }
        self.read_inbox();
        if self.table.is_contained(job) {
            self.check_keeper(job);
            return self.hear_from_keeper(job);
        }
        let can_be_lost = self.core.inbox.is_none();
        let Ok(record) = self.table.get_mut(job) else {
            return Vec::new();
        };
        let zombies = record.zombies.len();
        let mut updates = Vec::new();
        for pid in Vec::from_iter(record.live_pids()) {
            updates.extend(take_from(record, pid).unwrap_or_else(|errno| {
                (errno == Errno::ECHILD && can_be_lost).then_some(Update::bare(pid, State::Lost))
            }));
        }
        if record.zombies.len() != zombies {
            self.table.touch();
        }
        self.apply(job, updates)
    }

    pub fn apply(&mut self, job: Job, mut updates: Vec<Update>) -> Vec<Update> {
        if let Ok(record) = self.table.get(job) {
            add_dying_stages(record, &mut updates);
        }
        self.table.apply(job, &updates);
        if let Ok(record) = self.table.get_mut(job) {
            record.gather_late_failures();
            let state = record.state();
            if !updates.is_empty() || self.foreground_job() == Some(job) {
                self.follow_with_terminal(job, state);
            }
        }
        updates
    }

    /// Reaps the zombies that the job's group has no more need of.
    pub fn release_zombies(&mut self, job: Job) {
        let Ok(record) = self.table.get_mut(job) else {
            return;
        };
        for pid in std::mem::take(&mut record.zombies) {
            let is_recorded = record.live_pids().all(|other| other != pid);
            if record.needs_zombie(pid) {
                record.zombies.push(pid);
            } else if is_recorded
                && let Ok(Some(Update {
                    usage: Some(usage), ..
                })) = take(pid)
            {
                let stages = record.stages.iter_mut().filter(|stage| stage.pid == pid);
                stages.for_each(|stage| stage.usage = usage);
            }
        }
        self.table.touch();
        self.collect(job);
    }

    /// Records the statuses that the host has handed over.
    pub fn read_inbox(&mut self) {
        let handed = self.core.inbox.as_ref().map(|inbox| inbox.take());
        let mut by_job: Vec<(Job, Update)> = Vec::new();
        for (pid, status) in handed.unwrap_or_default() {
            let state = State::after(Change::decode(status));
            if state.has_ended() {
                self.table.disowned_has_ended(pid);
            }
            by_job.extend(
                self.table
                    .with_pid(pid)
                    .filter(|&job| !self.table.is_contained(job))
                    .map(|job| (job, Update::bare(pid, state))),
            );
        }
        for same in by_job.chunk_by(|one, other| one.0 == other.0) {
            if let Some(&(job, _)) = same.first() {
                self.apply(job, same.iter().map(|&(_, update)| update).collect());
            }
        }
    }

    fn collect_disowned(&mut self, pid: Pid) -> Collected {
        match take(pid) {
            Ok(None) => return Collected::Left,
            Ok(Some(update)) if !update.state.has_ended() => {}
            _ => self.table.disowned_has_ended(pid),
        }
        Collected::Taken
    }

    /// Takes the event that `waitid` has named, if it is ours.
    pub fn collect_child(&mut self, pid: Pid) -> Collected {
        let taken = |is_taken| {
            if is_taken {
                Collected::Taken
            } else {
                Collected::Left
            }
        };
        if self.table.is_disowned(pid) {
            return self.collect_disowned(pid);
        }
        match self.table.with_pid(pid) {
            Some(job) if self.table.is_live_stage(pid) => {
                taken(self.collect(job).iter().any(|update| update.pid == pid))
            }
            _ if helpers::collect(pid) => Collected::Taken,
            // It may be an open job's leader, or about to be adopted.
            _ if self.table.has_open_jobs() => Collected::Left,
            _ => taken(self.reaps_orphans && matches!(take(pid), Ok(Some(_)))),
        }
    }

    /// Takes every pending event of ours.
    pub fn collect_all(&mut self) {
        if self.is_snapshot {
            return;
        }
        self.read_inbox();
        self.hear_from_keepers();
        self.is_obstructed = false;
        if !self.has_children_to_watch() && !self.reaps_orphans {
            return;
        }
        // A keeper has no exit signal, and a stranger without one is in a watcher's way.
        let children = match self.keepers.are_watched() || self.core.watchers.have_started() {
            true => Children::AllWithClones,
            false => Children::All,
        };
        if self.collect_pending(children) == Collected::Taken {
            return self.look_for_lost();
        }
        if self.reaps_orphans && children != Children::All {
            self.collect_pending(Children::All);
        }
        self.sweep();
        self.is_obstructed = self.has_children_to_watch();
    }

    /// Takes the events that `waitid` names, up to one that is not ours.
    fn collect_pending(&mut self, children: Children) -> Collected {
        let most = EVENTS_PER_JOB * (self.table.live().len() + 1024);
        for _ in 0..most {
            match wait::peek(children) {
                Ok(None) => break,
                Ok(Some(pid)) if self.collect_child(pid) == Collected::Taken => {}
                _ => return Collected::Left,
            }
        }
        Collected::Taken
    }

    /// Collects after a sleep that ended with `child`'s event, or for any reason.
    pub fn collect_after_sleep(&mut self, child: Option<Pid>) {
        if self.is_obstructed || child.is_none_or(|pid| self.collect_child(pid) == Collected::Left)
        {
            self.collect_all();
        }
    }

    /// A process that someone else has reaped leaves no event. Among many jobs,
    /// each poll asks after one in turn, and so does not walk the table.
    pub fn look_for_lost(&mut self) {
        let count = self.table.live().len();
        for _ in 0..if count <= FEW { count } else { 1 } {
            if let Some(job) = self.table.next_live() {
                self.collect(job);
            }
        }
        // Or the pid could pass to a child of the host's, which we would reap.
        if let Some(pid) = self.table.next_disowned() {
            self.collect_disowned(pid);
        }
    }

    /// Asks after every process of ours.
    pub fn sweep(&mut self) {
        let mut jobs = self.keepers.linked.clone();
        jobs.extend(self.table.live());
        for job in jobs {
            self.collect(job);
        }
        for pid in Vec::from_iter(self.table.disowned()) {
            self.collect_disowned(pid);
        }
    }

    /// To tell of any child, the kernel walks them all. Among many, calls that follow each
    /// other closely share one walk. Gives the time of the next, unless the caller is to make it.
    pub fn put_off_walk(&mut self) -> Option<Instant> {
        let count = self.table.live().len();
        let now = (count >= MANY_JOBS).then(Instant::now)?;
        let due = self.next_walk.filter(|&due| now < due);
        let pause = PAUSE_PER_JOB * count.min(MOST_COUNTED) as u32;
        self.next_walk = due.or(now.checked_add(pause));
        due
    }

    /// Keeps forgotten jobs and orphans from lingering as zombies in a host that
    /// never asks for news.
    pub fn reap_unwanted(&mut self) {
        self.keepers.reap_parted();
        let are_there = self.reaps_orphans || self.table.disowned().next().is_some();
        // The watcher does that, but would not notice that an obstruction has gone.
        let is_wanted = self
            .events
            .as_ref()
            .map_or(are_there, |_| self.is_obstructed);
        match is_wanted && (self.is_obstructed || self.put_off_walk().is_none()) {
            true => self.collect_all(),
            // A status that was handed over must not meet a later process with its pid.
            false => self.read_inbox(),
        }
    }

    /// Takes the terminal from a foreground job that nobody has waited for. It may
    /// have ended, and then its modes count.
    pub fn recall_terminal(&mut self) {
        if let Some(job) = self.foreground_job() {
            self.collect(job);
            self.take_terminal_back();
        }
    }
}
