//! The job table: numbers, the current job, and which changes are news.
//!
//! It makes no system call, and no operation on one job walks the others.

mod handles;
mod hashed;
mod index;

use super::error::{Error, ErrorKind, Result};
use super::record::Record;
use super::status::{Job, State, Status, Usage};
use crate::sys::{Pid, memory};
use handles::Handles;
use hashed::{ByPid, Map};
use index::Index;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::mem::discriminant;

/// A job's claim to be the current one. POSIX puts stopped jobs first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Foreground,
    Background,
    Stopped,
}

/// What became of one process.
#[derive(Clone, Copy, Debug)]
pub struct Update {
    pub pid: Pid,
    pub state: State,
    pub usage: Option<Usage>,
}

impl Update {
    /// One that leaves the usage as it is.
    pub fn bare(pid: Pid, state: State) -> Self {
        let usage = None;
        Self { pid, state, usage }
    }
}

struct Entry {
    record: Record,
    /// Its number and its rank.
    listing: Option<(u32, u64)>,
    /// Its key in `Table::news`.
    news: Option<u64>,
}

#[derive(Default)]
pub struct Table {
    handles: Handles,
    // Boxed, because the map is often half empty.
    jobs: Map<Job, Box<Entry>>,
    by_pid: ByPid,
    by_number: Index,
    free_numbers: BinaryHeap<Reverse<u32>>,
    by_rank: Index,
    /// Jobs with an unreported change, by its time.
    news: Index,
    /// Forgotten jobs, by the pids that are still to be reaped.
    disowned: Index,
    /// The jobs that have not ended, by handle.
    live: Index,
    /// How many of them are contained.
    live_contained: usize,
    /// The handle that `next_live` gave last.
    turn: u64,
    /// The pid that `next_disowned` gave last.
    disowned_turn: u64,
    /// The jobs that have not been sealed.
    open: Vec<Job>,
    /// Goes up at every change that a waiting thread may care about.
    clock: u64,
}

fn gone() -> Error {
    Error::new(
        ErrorKind::NoSuchJob,
        "no such job: the handle is of no job of this controller",
    )
}

impl Table {
    /// Makes room for this many more jobs and stages, while a lack of memory can still be
    /// an error.
    pub fn reserve(&mut self, jobs: usize, stages: usize) -> Result<()> {
        let count = self.jobs.len() + jobs;
        let has_room = self.jobs.try_reserve(jobs).is_ok()
            && self.open.try_reserve(jobs).is_ok()
            && self.free_numbers.try_reserve(count).is_ok()
            && self.by_pid.reserve(stages).is_ok();
        // A new job enters three indexes, which cannot reserve.
        match has_room && memory::check_room(1024 + 3 * Index::most_growth(count)).is_ok() {
            true => Ok(()),
            false => Err(Error::out_of_memory()),
        }
    }

    pub fn insert(&mut self, record: Record, standing: Standing) -> Job {
        let job = self.handles.take();
        record.live_pids().for_each(|pid| self.index_pid(pid, job));
        self.open.extend(record.is_open().then_some(job));
        let number = match self.free_numbers.pop() {
            Some(Reverse(lowest)) => lowest,
            None => self.by_number.jobs().len() as u32 + 1,
        };
        let rank = self.rank(standing);
        self.by_number.insert(number.into(), job);
        self.by_rank.insert(rank, job);
        self.live.insert(job.0, job);
        self.live_contained += usize::from(record.is_contained());
        let listing = Some((number, rank));
        self.jobs.insert(
            job,
            Box::new(Entry {
                record,
                listing,
                news: None,
            }),
        );
        job
    }

    fn index_pid(&mut self, pid: Pid, job: Job) {
        // The kernel reuses a pid only once it has been reaped.
        self.disowned_has_ended(pid);
        // A keeper's word of the end is on its way.
        if let Some(former) = self.with_pid(pid).filter(|&job| !self.is_contained(job)) {
            self.apply(former, &[Update::bare(pid, State::Lost)]);
        }
        self.by_pid.insert(pid, job);
    }

    /// Adds the stages of `added` to an open job.
    pub fn extend(&mut self, job: Job, added: Record) -> Result<()> {
        self.entry(job)?;
        added.live_pids().for_each(|pid| self.index_pid(pid, job));
        self.touch();
        self.entry(job).map(|entry| entry.record.extend(added))
    }

    /// Lets an open job take the state of its stages.
    pub fn seal(&mut self, job: Job) {
        if let Ok(record) = self.get_mut(job)
            && record.open.take().is_some()
        {
            let state = record.state();
            self.open.retain(|&other| other != job);
            if state != State::Running {
                self.note_change(job, State::Running, state);
            }
        }
    }

    pub fn version(&self) -> u64 {
        self.clock
    }

    /// Notes a change that was made through [`Self::get_mut`].
    pub fn touch(&mut self) {
        self.tick();
    }

    fn tick(&mut self) -> u64 {
        self.clock += 1;
        self.clock
    }

    /// Orders jobs by standing, then by when they got it.
    fn rank(&mut self, standing: Standing) -> u64 {
        (standing as u64) << 62 | self.tick()
    }

    fn entry(&mut self, job: Job) -> Result<&mut Entry> {
        self.jobs.get_mut(&job).map(Box::as_mut).ok_or_else(gone)
    }

    pub fn get(&self, job: Job) -> Result<&Record> {
        self.jobs
            .get(&job)
            .map(|entry| &entry.record)
            .ok_or_else(gone)
    }

    pub fn is_contained(&self, job: Job) -> bool {
        self.get(job).is_ok_and(Record::is_contained)
    }

    /// For all but the stages' states, which change through [`Self::apply`].
    pub fn get_mut(&mut self, job: Job) -> Result<&mut Record> {
        self.entry(job).map(|entry| &mut entry.record)
    }

    /// Applies updates as one step. An ended stage never changes again.
    pub fn apply(&mut self, job: Job, updates: &[Update]) {
        let Ok(record) = self.get_mut(job) else {
            return;
        };
        let before = record.state();
        let mut saw_stop = false;
        for update in updates {
            let mut live = record
                .stages
                .iter_mut()
                .filter(|stage| !stage.state.has_ended());
            if let Some(stage) = live.find(|stage| stage.pid == update.pid) {
                stage.state = update.state;
                stage.usage = update.usage.unwrap_or(stage.usage);
                saw_stop |= matches!(update.state, State::Stopped(_));
            }
        }
        let after = record.state();
        // A second stop, with the continue between them overwritten unseen.
        let stopped_again = saw_stop && matches!(after, State::Stopped(_));
        if discriminant(&before) != discriminant(&after) || stopped_again {
            self.note_change(job, before, after);
        } else if !updates.is_empty() {
            self.touch();
        }
    }

    fn note_change(&mut self, job: Job, before: State, after: State) {
        if after.has_ended() {
            self.live.remove(job.0, job);
            self.live_contained -= usize::from(self.is_contained(job));
        }
        match (before, after) {
            (_, State::Stopped(_)) => self.promote(job, Standing::Stopped),
            (State::Stopped(_), _) => self.promote(job, Standing::Background),
            _ => {}
        }
        self.make_news(job);
    }

    /// Has the job reported, whether or not its state has changed.
    pub fn make_news(&mut self, job: Job) {
        let now = self.tick();
        if let Ok(entry) = self.entry(job)
            && entry.news.is_none()
        {
            entry.news = Some(now);
            self.news.insert(now, job);
        }
    }

    /// For a job that the caller has continued, which is no news to it.
    pub fn acknowledge_if_running(&mut self, job: Job) {
        if self
            .get(job)
            .is_ok_and(|record| record.state() == State::Running)
        {
            let _ = self.acknowledge(job);
        }
    }

    /// Makes the job the most recent of those with this standing.
    pub fn promote(&mut self, job: Job, standing: Standing) {
        let new = self.rank(standing);
        if let Ok(Entry {
            listing: Some((_, rank)),
            ..
        }) = self.entry(job)
        {
            let old = std::mem::replace(rank, new);
            self.by_rank.remove(old, job);
            self.by_rank.insert(new, job);
        }
    }

    pub fn acknowledge(&mut self, job: Job) -> Result<()> {
        if let Some(key) = self.entry(job)?.news.take() {
            self.news.remove(key, job);
        }
        Ok(())
    }

    pub fn unlist(&mut self, job: Job) -> Result<()> {
        if let Some((number, rank)) = self.entry(job)?.listing.take() {
            self.by_number.remove(number.into(), job);
            self.by_rank.remove(rank, job);
            self.free_numbers.push(Reverse(number));
        }
        Ok(())
    }

    pub fn remove(&mut self, job: Job) -> Result<()> {
        self.acknowledge(job)?;
        self.unlist(job)?;
        let record = self.jobs.remove(&job).ok_or_else(gone)?.record;
        self.live.remove(job.0, job);
        self.live_contained -= usize::from(record.is_contained() && !record.state().has_ended());
        self.open.retain(|&other| other != job);
        self.touch();
        for stage in &record.stages {
            self.by_pid.remove(stage.pid, job);
            let is_live_child = !stage.state.has_ended() && !record.is_contained();
            if is_live_child || record.zombies.contains(&stage.pid) {
                self.disowned.insert(stage.pid as u64, job);
            }
        }
        Ok(())
    }

    pub fn status(&self, job: Job) -> Result<Status> {
        let entry = self.jobs.get(&job).ok_or_else(gone)?;
        let place = self
            .most_recent_first()
            .take(2)
            .position(|other| other == job);
        Ok(Status {
            job,
            number: entry.listing.map(|(number, _)| number),
            marker: place.map_or(' ', |place| if place == 0 { '+' } else { '-' }),
            group: entry.record.group,
            changed: entry.news.is_some(),
            state: entry.record.state(),
            text: entry.record.text.clone(),
            stages: entry.record.stages.clone(),
        })
    }

    /// The job's status, after which its change is no longer news.
    pub fn report(&mut self, job: Job) -> Result<Status> {
        let status = self.status(job)?;
        self.acknowledge(job)?;
        Ok(status)
    }

    /// The current job, the previous job, and so on.
    pub fn most_recent_first(&self) -> impl Iterator<Item = Job> {
        self.by_rank.jobs().rev()
    }

    /// The listed jobs, by ascending number.
    pub fn listed(&self) -> impl Iterator<Item = Job> {
        self.by_number.jobs()
    }

    pub fn with_number(&self, number: u32) -> Option<Job> {
        self.by_number.get(number.into())
    }

    /// The newest job that has, or had, this pid.
    pub fn with_pid(&self, pid: Pid) -> Option<Job> {
        self.by_pid.get(pid)
    }

    pub fn oldest_news(&self) -> Option<Job> {
        self.news.jobs().next()
    }

    /// The jobs that have not ended.
    pub fn live(&self) -> impl ExactSizeIterator<Item = Job> {
        self.live.jobs()
    }

    /// Goes round the jobs that have not ended, one per call.
    pub fn next_live(&mut self) -> Option<Job> {
        let job;
        (self.turn, job) = self.live.after(self.turn)?;
        Some(job)
    }

    /// The same for the processes of forgotten jobs.
    pub fn next_disowned(&mut self) -> Option<Pid> {
        (self.disowned_turn, _) = self.disowned.after(self.disowned_turn)?;
        Some(self.disowned_turn as Pid)
    }

    pub fn open_jobs(&self) -> Vec<Job> {
        self.open.clone()
    }

    pub fn has_open_jobs(&self) -> bool {
        !self.open.is_empty()
    }

    /// Whether any job could change without the host's doing.
    pub fn has_sealed_live_jobs(&self) -> bool {
        self.live().len() > self.open.len()
    }

    /// Whether `pid` is a stage that has not been recorded as ended.
    pub fn is_live_stage(&self, pid: Pid) -> bool {
        let record = self.with_pid(pid).and_then(|job| self.get(job).ok());
        record.is_some_and(|record| record.live_pids().any(|other| other == pid))
    }

    /// Whether `pid` is a child that is ours to reap.
    pub fn is_unreaped_stage(&self, pid: Pid) -> bool {
        let record = self.with_pid(pid).and_then(|job| self.get(job).ok());
        self.is_live_stage(pid) || record.is_some_and(|record| record.zombies.contains(&pid))
    }

    /// The children that can still have an event for us.
    pub fn watched_pids(&self) -> impl Iterator<Item = Pid> {
        let records = self.live().filter_map(|job| self.get(job).ok());
        records
            .filter(|record| !record.is_contained())
            .flat_map(Record::unended_children)
            .chain(self.disowned())
    }

    /// The processes of forgotten jobs that are still to be reaped.
    pub fn disowned(&self) -> impl Iterator<Item = Pid> {
        self.disowned.keys().map(|pid| pid as Pid)
    }

    pub fn is_disowned(&self, pid: Pid) -> bool {
        self.disowned.get(pid as u64).is_some()
    }

    pub fn disowned_has_ended(&mut self, pid: Pid) {
        if let Some(job) = self.disowned.get(pid as u64) {
            self.disowned.remove(pid as u64, job);
        }
    }

    /// Whether any process is still ours to reap.
    pub fn has_children(&self) -> bool {
        self.live().len() > self.live_contained || self.disowned().next().is_some()
    }
}

#[cfg(test)]
mod tests;
