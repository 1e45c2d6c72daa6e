//! The state that a controller's threads share, and its lock.

use super::Mode;
use crate::engine::events::Events;
use crate::engine::status::{Job, State as JobState};
use crate::engine::table::{Standing, Table};
use crate::engine::terminal::Terminal;
use crate::sys::wait::Children;
use crate::sys::{process, terminal};
use std::ops::{Deref, DerefMut};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

pub struct Shared {
    state: Mutex<State>,
    /// Signalled for the threads in [`Locked::pause`].
    progress: Condvar,
}

pub struct State {
    pub mode: Mode,
    pub terminal: Option<Terminal>,
    pub table: Table,
    /// What each thread that sleeps in the kernel is waiting for.
    pub sleepers: Vec<Children>,
    pub events: Option<Events>,
    pub watcher: Option<JoinHandle<()>>,
    pub is_closing: bool,
    paused: usize,
}

impl Shared {
    pub fn new(mode: Mode, terminal: Option<Terminal>) -> Self {
        let state = State {
            mode,
            terminal,
            table: Table::default(),
            sleepers: Vec::new(),
            events: None,
            watcher: None,
            is_closing: false,
            paused: 0,
        };
        Self {
            state: Mutex::new(state),
            progress: Condvar::new(),
        }
    }

    fn guard(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn lock(&self) -> Locked<'_> {
        Locked {
            shared: self,
            guard: Some(self.guard()),
            is_snapshot: false,
        }
    }

    /// For a forked child, where a thread that held the lock no longer exists.
    pub fn snapshot(&self) -> Option<Locked<'_>> {
        Some(Locked {
            shared: self,
            guard: Some(self.state.try_lock().ok()?),
            is_snapshot: true,
        })
    }
}

/// The locked state. Releasing it brings the event descriptor up to date.
pub struct Locked<'a> {
    shared: &'a Shared,
    /// `None` only within the methods below.
    guard: Option<MutexGuard<'a, State>>,
    /// In a forked child, which must leave processes and descriptors alone.
    pub is_snapshot: bool,
}

impl Locked<'_> {
    /// Runs `work` without the lock.
    pub fn unlocked<T>(&mut self, work: impl FnOnce() -> T) -> T {
        self.publish();
        self.guard = None;
        let result = work();
        self.guard = Some(self.shared.guard());
        result
    }

    /// Lets go of the lock until [`Self::announce`] is called or `limit` passes.
    pub fn pause(&mut self, limit: Option<Duration>) {
        self.publish();
        self.paused += 1;
        let progress = &self.shared.progress;
        self.guard = self.guard.take().map(|guard| match limit {
            Some(limit) => {
                progress
                    .wait_timeout(guard, limit)
                    .unwrap_or_else(PoisonError::into_inner)
                    .0
            }
            None => progress.wait(guard).unwrap_or_else(PoisonError::into_inner),
        });
        self.paused -= 1;
    }

    pub fn announce(&self) {
        if self.paused > 0 {
            self.shared.progress.notify_all();
        }
    }

    fn publish(&mut self) {
        if let (Some(state), false) = (self.guard.as_deref_mut(), self.is_snapshot)
            && let Some(events) = &mut state.events
        {
            events.set(state.table.oldest_news().is_some());
        }
    }
}

impl Drop for Locked<'_> {
    fn drop(&mut self) {
        self.publish();
    }
}

impl Deref for Locked<'_> {
    type Target = State;

    fn deref(&self) -> &State {
        self.guard
            .as_deref()
            .expect("the lock is held between calls")
    }
}

impl DerefMut for Locked<'_> {
    fn deref_mut(&mut self) -> &mut State {
        self.guard
            .as_deref_mut()
            .expect("the lock is held between calls")
    }
}

impl State {
    pub fn foreground_job(&self) -> Option<Job> {
        self.terminal
            .as_ref()?
            .borrower
            .as_ref()
            .map(|(job, _)| *job)
    }

    /// Takes the terminal from the foreground job, if there is one. A job that
    /// has not ended takes its modes with it.
    pub fn take_terminal_back(&mut self) {
        let Some(terminal) = &mut self.terminal else {
            return;
        };
        let Some((job, loan)) = terminal.borrower.take() else {
            return;
        };
        let Ok(record) = self.table.get_mut(job) else {
            return;
        };
        let state = record.state();
        let left = terminal.take_back(loan, state.has_ended() && !record.ended_badly());
        record.modes = left.filter(|_| !state.has_ended()).map(Box::new);
        if state == JobState::Running {
            self.table.promote(job, Standing::Background);
        }
    }
}

impl Locked<'_> {
    /// Takes the terminal from a foreground job that nobody has waited for. It may
    /// have ended, and then its modes count.
    pub fn recall_terminal(&mut self) {
        if let Some(job) = self.foreground_job() {
            self.collect(job);
            self.take_terminal_back();
        }
    }

    /// Leaves full job control.
    pub fn release_terminal(&mut self) {
        if let Some(job) = self.foreground_job() {
            if self.has_third_party_taken_terminal_from(job) {
                self.terminal.iter_mut().for_each(Terminal::write_off);
            }
            self.recall_terminal();
        }
        if let Some(terminal) = self.terminal.take() {
            terminal.release();
        }
    }

    fn has_third_party_taken_terminal_from(&self, job: Job) -> bool {
        let (Some(terminal), Ok(record)) = (&self.terminal, self.table.get(job)) else {
            return false;
        };
        terminal::foreground(terminal.fd()).is_ok_and(|holder| {
            // A nested shell gives the terminal to a group of its own.
            let is_in_it = |pid| process::group_of(pid) == Ok(holder);
            Some(holder) != record.group
                && !record.live_pids().chain([0]).any(is_in_it)
                && !process::is_empty_group(holder)
        })
    }
}
