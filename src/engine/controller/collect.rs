//! Bringing the table up to date with the kernel, and sleeping until there is
//! something new.
//!
//! Events are taken by pid, under the lock, so only our own children are ever
//! reaped. A thread sleeps without the lock, in a `waitid` that leaves the
//! event pending. If another thread took that event first, the sleeper would
//! sleep on. So an event that a sleeper covers is left until it has woken.

use super::shared::Locked;
use crate::engine::record::Record;
use crate::engine::status::{Job, State, Usage};
use crate::engine::table::Update;
use crate::sys::wait::{self, Change, Children};
use crate::sys::{Errno, Pid, procfs};
use std::time::Duration;

/// How often to look whether an event left for a sleeper is still there.
const HANDSHAKE: Duration = Duration::from_millis(1);

/// Up to this many live jobs, each poll asks whether any has been lost.
const FEW: usize = 8;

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
            updates.push(Update {
                pid: stage.pid,
                state: State::Running,
                usage: None,
            });
        }
    }
}

impl Locked<'_> {
    /// Sleeps until one of `children` has an event, and takes it if it is a job's.
    pub fn sleep(&mut self, children: Children) -> Result<(), Errno> {
        self.sleepers.push(children);
        let woken = self.unlocked(|| wait::sleep(children));
        if let Some(index) = self.sleepers.iter().position(|&other| other == children) {
            self.sleepers.swap_remove(index);
        }
        self.announce();
        // By pid, since a handler of the host may have reaped it by now.
        if let Some(job) = woken?.and_then(|pid| self.table.with_pid(pid)) {
            self.collect(job);
        }
        Ok(())
    }

    /// What to look at or sleep on for any news. Only a stopped stage can be continued.
    pub fn everyone(&self) -> Children {
        match self.table.has_stopped_stages() {
            true => Children::All,
            false => Children::AllButContinued,
        }
    }

    fn sleepers_on(&self, pid: Pid) -> impl Iterator<Item = Children> {
        let sleepers = self.sleepers.iter().copied();
        sleepers.filter(move |sleeper| sleeper.include(pid))
    }

    /// Waits until the pending events of `pids` can be taken.
    fn let_sleepers_wake(&mut self, pids: &[Pid]) {
        let wakes = |&sleeper: &Children| pids.iter().any(|&pid| wait::would_wake(sleeper, pid));
        while self.sleepers.iter().any(wakes) {
            self.pause(Some(HANDSHAKE));
        }
    }

    fn take(&self, pid: Pid) -> Option<Update> {
        let lost = Update {
            pid,
            state: State::Lost,
            usage: None,
        };
        if self.sleepers_on(pid).next().is_some() {
            // No stage is stopped then, so that is no news. Left pending, it would
            // end every sleep on this pid at once.
            if self
                .sleepers_on(pid)
                .all(|sleeper| sleeper == Children::AllButContinued)
            {
                wait::discard_continue(pid);
            }
            return wait::is_gone(pid).then_some(lost);
        }
        match wait::take(pid) {
            Ok(event) => event.map(|event| Update {
                pid,
                state: State::after(Change::decode(event.status)),
                usage: Some(Usage {
                    user_time: event.user_time(),
                    system_time: event.system_time(),
                    peak_memory: event.peak_bytes(),
                }),
            }),
            Err(errno) => (errno == Errno::ECHILD).then_some(lost),
        }
    }

    /// The pids that may be reaped now.
    fn reapable(&self, job: Job) -> Vec<Pid> {
        let record = self.table.get(job).ok().filter(|record| record.pins == 0);
        record.map_or_else(Vec::new, |record| record.live_pids().collect())
    }

    /// Takes the events of all of a job's stages in one step: taken one by one,
    /// a job that is being continued could pass for stopped.
    pub fn collect(&mut self, job: Job) {
        if self.is_snapshot {
            return;
        }
        if !self.sleepers.is_empty() {
            self.let_sleepers_wake(&self.reapable(job));
        }
        let mut updates: Vec<_> = self
            .reapable(job)
            .into_iter()
            .filter_map(|pid| self.take(pid))
            .collect();
        if let Ok(record) = self.table.get(job) {
            add_dying_stages(record, &mut updates);
        }
        self.table.apply(job, &updates);
        let Ok(record) = self.table.get_mut(job) else {
            return;
        };
        record.gather_late_failures();
        let state = record.state();
        match (self.foreground_job(), &self.terminal) {
            (Some(holder), _) if holder == job && state != State::Running => {
                self.take_terminal_back();
            }
            (None, Some(terminal)) if state.has_ended() && !updates.is_empty() => {
                terminal.regain();
            }
            _ => {}
        }
    }

    fn collect_disowned(&mut self, pid: Pid) {
        self.let_sleepers_wake(&[pid]);
        if self.table.is_disowned(pid)
            && self
                .take(pid)
                .is_some_and(|update| update.state.has_ended())
        {
            self.table.disowned_has_ended(pid);
        }
    }

    /// Takes every pending event of ours. Returns false if an event that is not
    /// ours to take is pending, which makes a sleep on all children useless.
    pub fn collect_all(&mut self) -> bool {
        let mut last = None;
        while !self.is_snapshot && self.table.has_children() {
            let pid = match wait::peek(self.everyone()) {
                Ok(None) => {
                    self.look_for_lost();
                    return true;
                }
                Ok(Some(pid)) => Some(pid),
                Err(_) => None,
            };
            // The same pid twice may be a stop and then an exit; more often
            // than that, its event is not going away.
            let repeats = last
                .filter(|&(other, _)| other == pid)
                .map_or(0, |(_, count)| count + 1);
            last = Some((pid, repeats));
            match pid
                .filter(|_| repeats < 3)
                .map(|pid| (pid, self.table.with_pid(pid)))
            {
                Some((pid, _)) if self.table.is_disowned(pid) => self.collect_disowned(pid),
                Some((pid, Some(job))) if self.reapable(job).contains(&pid) => self.collect(job),
                _ => {
                    self.sweep();
                    return false;
                }
            }
        }
        true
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
        for job in Vec::from_iter(self.table.live()) {
            self.collect(job);
        }
        for pid in Vec::from_iter(self.table.disowned()) {
            self.collect_disowned(pid);
        }
    }

    /// Keeps forgotten jobs from lingering as zombies in a host that never asks
    /// for news.
    pub fn tidy(&mut self) {
        if self.table.disowned().next().is_some() && self.watcher.is_none() {
            self.collect_all();
        }
    }
}
