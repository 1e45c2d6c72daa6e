//! What the table keeps of one job.

use super::failure::Failure;
use super::keeper::Keeper;
use super::placement::Rules;
use super::status::{StageStatus, State, Usage};
use crate::sys::signal::Target;
use crate::sys::spawn::{Grouping, Startup};
use crate::sys::terminal::Modes;
use crate::sys::{Pid, process, wait};
use std::ffi::OsStr;
use std::sync::Arc;

pub struct Record {
    pub text: Arc<OsStr>,
    pub group: Option<Pid>,
    /// For a job without a group of its own, the one that it shares with the host.
    pub hosts_group: Option<Pid>,
    pub stages: Vec<StageStatus>,
    /// Whether it has a group in our session, and so can have the terminal.
    pub is_controlled: bool,
    /// The terminal's modes when it stopped in the foreground.
    pub modes: Option<Box<Modes>>,
    /// Where its stages say why they could not start, from the stage of this index on.
    pub startups: Vec<(usize, Startup)>,
    /// While stages can still be added, how they are to start.
    pub open: Option<Rules>,
    /// How many calls are ending it just now.
    pub terminations: u32,
    /// Stages that have ended and are left unreaped: see [`Self::needs_zombie`].
    pub zombies: Vec<Pid>,
    /// For a contained job, whose stages are not our children.
    pub keeper: Option<Box<Keeper>>,
}

impl Record {
    pub fn new(text: Arc<OsStr>, group: Option<Pid>, pids: &[Pid]) -> Self {
        let running = |&pid| StageStatus {
            pid,
            state: State::Running,
            usage: Usage::default(),
            failure: None,
            text: text.clone(),
        };
        Self {
            stages: pids.iter().map(running).collect(),
            text,
            group,
            hosts_group: None,
            is_controlled: false,
            modes: None,
            startups: Vec::new(),
            open: None,
            terminations: 0,
            zombies: Vec::new(),
            keeper: None,
        }
    }

    /// For stages that have just been started with this grouping, which gave them `group`.
    pub fn starting(
        text: Arc<OsStr>,
        grouping: Grouping,
        group: Option<Pid>,
        pids: &[Pid],
    ) -> Self {
        let group = group.or(pids
            .first()
            .copied()
            .filter(|_| grouping == Grouping::Session));
        Self {
            is_controlled: !matches!(grouping, Grouping::Inherit | Grouping::Session),
            hosts_group: (grouping == Grouping::Inherit).then(process::own_group),
            ..Self::new(text, group, pids)
        }
    }

    /// Takes over the stages of `added`, and its text.
    pub fn extend(&mut self, added: Self) {
        let earlier = self.stages.len();
        self.text = match earlier {
            0 => added.text,
            _ => [&*self.text, &*added.text].join(OsStr::new(" | ")).into(),
        };
        if self.is_controlled || earlier == 0 {
            self.group = added.group;
        }
        match earlier {
            0 => self.stages = added.stages,
            _ => self.stages.extend(added.stages),
        }
        let startups = added.startups.into_iter();
        self.startups
            .extend(startups.map(|(first, startup)| (earlier + first, startup)));
    }

    pub fn latest_startup(&self) -> Startup {
        let latest = self.startups.last();
        latest.map_or(Startup::DONE, |(_, startup)| startup.clone())
    }

    pub fn is_open(&self) -> bool {
        self.open.is_some()
    }

    pub fn is_contained(&self) -> bool {
        self.keeper.is_some()
    }

    pub fn state(&self) -> State {
        let is_lost = |stage: &StageStatus| stage.state == State::Lost;
        match self.is_open() {
            true => State::Running,
            false if self.is_contained() && self.stages.iter().any(is_lost) => State::Lost,
            false => State::of(&self.stages),
        }
    }

    /// The stages that have not been recorded as ended.
    pub fn live_pids(&self) -> impl DoubleEndedIterator<Item = Pid> {
        self.stages
            .iter()
            .filter(|stage| !stage.state.has_ended())
            .map(|stage| stage.pid)
    }

    /// Those of them that are not zombies that we keep.
    pub fn unended_children(&self) -> impl Iterator<Item = Pid> {
        self.live_pids().filter(|pid| !self.zombies.contains(pid))
    }

    /// Whether `pid` must stay a zombie when it ends. A group can be joined, and its id
    /// cannot pass to strangers, only while it has a member.
    pub fn needs_zombie(&self, pid: Pid) -> bool {
        if self.is_open() || self.terminations == 0 {
            return self.is_open() && self.is_controlled && self.group == Some(pid);
        }
        let group = process::group_of(pid).ok();
        let mut unreaped = self.live_pids().chain(self.zombies.iter().copied());
        let is_fellow = |other| other != pid && process::group_of(other).ok() == group;
        (group == self.group || group == Some(pid)) && !unreaped.any(is_fellow)
    }

    /// Whom to signal. A group is named only while a child that nobody has reaped
    /// is in it. A stage may have left the job's group, as `timeout` and nested shells do.
    pub fn targets(&self) -> Vec<Target> {
        self.targets_among(|pid| self.is_contained() || !wait::is_gone(pid))
    }

    /// Whom a forked child signals. It cannot know what its parent has reaped
    /// since, so it trusts a pid only while that is still in the job's group.
    pub fn inherited_targets(&self) -> Vec<Target> {
        let is_expected = |group| Some(group) == self.group.or(self.hosts_group);
        self.targets_among(|pid| process::group_of(pid).is_ok_and(is_expected))
    }

    fn targets_among(&self, is_ours: impl Fn(Pid) -> bool) -> Vec<Target> {
        let pids = self.unended_children().chain(self.zombies.iter().copied());
        Target::covering(pids.filter(|&pid| is_ours(pid)), self.group).collect()
    }

    /// Whether a stage may have died without putting the terminal right.
    /// SIGPIPE is how a pipeline's early stages normally end.
    pub fn ended_badly(&self) -> bool {
        self.stages.iter().any(|stage| match stage.state {
            State::Killed { signal, .. } => signal != libc::SIGPIPE,
            state => state == State::Lost,
        })
    }

    pub fn gather_late_failures(&mut self) {
        let failing = self
            .startups
            .iter()
            .filter(|(_, startup)| startup.has_fault());
        for (first, startup) in failing {
            for (index, stage) in self.stages.iter_mut().skip(*first).enumerate() {
                if stage.failure.is_none() {
                    stage.failure = Failure::of(startup, index).map(Box::new);
                }
            }
        }
        if self.state().has_ended() {
            self.startups = Vec::new();
        }
    }
}
