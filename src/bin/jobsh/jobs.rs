//! What the shell keeps about jobs beside the library's table: which of them `wait` knows, and
//! which changes the user has yet to hear of.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::{forget, replace, take};
use std::rc::Rc;
use std::time::Duration;

use jobctl::{Controller, Job, Mode, State, Status, Until};

use crate::sys::signal;

/// How many statuses of ended jobs are kept for `wait`.
const MAX_ENDED: usize = 32768;

pub struct Jobs {
    /// For the handles of jobs. Whatever makes or finds one goes through `own` or `visible`.
    pub controller: Rc<Controller>,
    is_parents: bool,
    /// Whether `-m` is in effect. A subshell inherits the option, but not this.
    pub are_controlled: bool,
    /// In a subshell with a controller, the jobs of its parent, until it has one of its own.
    inherited: Option<Rc<Controller>>,
    /// The subshell's own job among those, until the first look at them removes it.
    itself: Option<Job>,
    /// The jobs that are not in the foreground, and whether pipefail was on at their launch.
    known: BTreeMap<Job, bool>,
    ended: BTreeSet<Job>,
    pub unreported: BTreeSet<Job>,
    /// The jobs that a hang-up leaves alone, after `disown -h`.
    spared: BTreeSet<Job>,
    /// The user has been warned of the jobs that are stopped.
    pub warned: bool,
    /// How often a job has been launched or brought to the foreground.
    pub launches: u64,
}

impl Jobs {
    pub fn open(interactive: bool) -> jobctl::Result<Self> {
        Ok(Jobs {
            controller: open_controller(interactive)?,
            is_parents: false,
            are_controlled: false,
            inherited: None,
            itself: None,
            known: BTreeMap::new(),
            ended: BTreeSet::new(),
            unreported: BTreeSet::new(),
            spared: BTreeSet::new(),
            warned: false,
            launches: 0,
        })
    }

    /// `itself` is the subshell's job, if that was in the parent's table at the fork.
    pub fn enter_subshell(&mut self, itself: Option<Job>) {
        // A subshell in a subshell sees the same table as its parent, which lacks its job.
        if self.inherited.is_none() {
            self.itself = itself;
        }
        // Freeing the parent's, or counting a new reference, would only copy its pages.
        forget(take(&mut self.known));
        forget([&mut self.ended, &mut self.unreported, &mut self.spared].map(take));
        (self.is_parents, self.are_controlled, self.warned) = (true, false, false);
    }

    /// The controller of this process's jobs. A subshell opens one only now: most need none.
    pub fn own(&mut self) -> jobctl::Result<Rc<Controller>> {
        if self.is_parents {
            let parents = replace(&mut self.controller, open_controller(false)?);
            self.inherited.get_or_insert(parents);
            self.is_parents = false;
        }
        Ok(Rc::clone(&self.controller))
    }

    /// The table that `jobs` lists and `kill` looks in.
    pub fn visible(&mut self) -> Rc<Controller> {
        let table = self.inherited.as_ref().unwrap_or(&self.controller);
        if let Some(job) = self.itself.take() {
            let _ = table.unlist(job);
        }
        Rc::clone(table)
    }

    pub fn is_empty(&self) -> bool {
        self.known.is_empty()
    }

    /// The jobs that `wait` knows, oldest first.
    pub fn known(&self) -> Vec<Job> {
        self.known.keys().copied().collect()
    }

    /// Takes on a job that runs in the background or has stopped.
    pub fn remember(&mut self, status: &Status, pipefail: bool) {
        (self.inherited, self.itself) = (None, None);
        self.known.insert(status.job(), pipefail);
        self.note(status);
        if self.known.len() > MAX_ENDED {
            self.poll();
        }
    }

    /// Gives up a job for the foreground, and returns its pipefail setting.
    pub fn withdraw(&mut self, job: Job) -> bool {
        self.ended.remove(&job);
        self.unreported.remove(&job);
        self.known.remove(&job).unwrap_or(false)
    }

    pub fn forget(&mut self, job: Job) {
        self.withdraw(job);
        self.spared.remove(&job);
        let _ = self.controller.forget(job);
    }

    pub fn spare(&mut self, job: Job) {
        self.spared.insert(job);
    }

    /// Sends SIGHUP to the jobs that are not spared, and disowns the others.
    pub fn hang_up(&mut self) {
        while let Some(job) = self.spared.pop_first() {
            self.forget(job);
        }
        let _ = self.controller.hang_up_all();
    }

    /// Whether the keys' signals go to the foreground job, and not to the shell.
    pub fn get_the_terminal(&self) -> bool {
        self.controller.mode().is_ok_and(|mode| mode == Mode::Full)
    }

    /// Whether the job had ended at the last poll.
    pub fn has_ended(&self, job: Job) -> bool {
        self.ended.contains(&job)
    }

    /// What `wait` gives for a job that has stopped or ended.
    pub fn code(&self, status: &Status) -> i32 {
        code(status, self.known.get(&status.job()) == Some(&true))
    }

    /// Takes in every change that the library has seen.
    pub fn poll(&mut self) {
        while let Ok(status) = self.controller.wait_any(Some(Duration::ZERO)) {
            self.note(&status);
        }
    }

    /// Takes in the next change, unless a signal that `mask` lets in comes first.
    pub fn await_change(&mut self, mask: &libc::sigset_t) {
        if let Ok(status) = self.controller.pwait(Until::AnyChange, None, Some(mask)) {
            self.note(&status);
        }
    }

    fn note(&mut self, status: &Status) {
        match status.state() {
            State::Running => return,
            _ if !self.known.contains_key(&status.job()) => return,
            State::Stopped(_) => self.warned = false,
            _ => drop(self.ended.insert(status.job())),
        }
        self.unreported.insert(status.job());
        if self.ended.len() > MAX_ENDED
            && let Some(&oldest) = self.ended.first()
        {
            self.forget(oldest);
        }
    }

    /// The job's status for showing to the user, who then needs no notice of it.
    pub fn report(&mut self, job: Job) -> jobctl::Result<Status> {
        let status = self.visible().acknowledge(job)?;
        if status.is_news() {
            self.note(&status);
        }
        self.unreported.remove(&job);
        Ok(status)
    }

    pub fn release_terminal(&self) {
        if self.are_controlled {
            let _ = self.controller.set_mode(Mode::Off);
        }
    }
}

fn open_controller(interactive: bool) -> jobctl::Result<Rc<Controller>> {
    // Every other child is an orphan that came to pid 1, or is left from before an `exec`.
    let options = jobctl::Options::new().reap_orphans(true);
    options
        .wait_for_foreground(interactive)
        .open(Mode::Off)
        .map(Rc::new)
}

/// Reaps if SIGCHLD has come, and leaves the notices to `Shell::follow_jobs`.
pub fn reap(controller: &Controller) {
    if signal::take_reaping() {
        let _ = controller.update();
    }
}

pub fn code(status: &Status, pipefail: bool) -> i32 {
    let code = if pipefail {
        status.pipefail_code()
    } else {
        status.code()
    };
    code.unwrap_or(0)
}

/// The pid that `$!` gives for a job.
pub fn last_pid(status: &Status) -> i32 {
    status.stages().last().map_or(0, |stage| stage.pid())
}
