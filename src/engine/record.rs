//! What the table keeps of one job.

use super::pipeline::Names;
use super::status::{StageStatus, State, Usage};
use crate::sys::Pid;
use crate::sys::spawn::Reports;
use crate::sys::terminal::Modes;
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
    /// For stages that had not started when the launch returned.
    pub late: Option<Box<(Reports, Vec<Names>)>>,
    /// While above zero its stages are not reaped, which keeps their group ids
    /// from being reused.
    pub pins: u32,
}

impl Record {
    pub fn new(text: Arc<OsStr>, group: Option<Pid>, pids: &[Pid]) -> Self {
        let running = |&pid| StageStatus {
            pid,
            state: State::Running,
            usage: Usage::default(),
            failure: None,
        };
        Self {
            text,
            group,
            hosts_group: None,
            stages: pids.iter().map(running).collect(),
            is_controlled: false,
            modes: None,
            late: None,
            pins: 0,
        }
    }

    pub fn state(&self) -> State {
        State::of(&self.stages)
    }

    pub fn stopped_stages(&self) -> usize {
        let is_stopped = |stage: &&StageStatus| matches!(stage.state, State::Stopped(_));
        self.stages.iter().filter(is_stopped).count()
    }

    /// The pids that have not been reaped.
    pub fn live_pids(&self) -> impl DoubleEndedIterator<Item = Pid> {
        self.stages
            .iter()
            .filter(|stage| !stage.state.has_ended())
            .map(|stage| stage.pid)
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
        let Some((reports, names)) = self.late.as_deref() else {
            return;
        };
        for (index, (stage, names)) in self.stages.iter_mut().zip(names).enumerate() {
            if let (None, Some(fault)) = (&stage.failure, reports.fault(index)) {
                stage.failure = Some(Box::new(names.explain(fault)));
            }
        }
        if self.state().has_ended() {
            self.late = None;
        }
    }
}
