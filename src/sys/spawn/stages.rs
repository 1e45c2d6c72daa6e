//! Creating the stages and making a job of them, in the host or in a keeper. Unless a
//! stage is forked, this keeps the rule of [`super::child`].

use super::barrier::Closed;
use super::child::Child;
use super::fault::{Failed, failed};
use super::pipes::Pipes;
use super::plan::Grouping;
use super::startup::{Memory, Startup};
use super::{calls, clone, fork, handlers};
use crate::sys::signal::{self, Mask, Signals, Target};
use crate::sys::{Errno, Pid, process, retry, terminal, threads, wait};
use std::mem;
use std::os::fd::RawFd;

/// Stages that are in their group, which has the terminal if it is to.
pub struct Launched {
    pub pids: Vec<Pid>,
    /// The job's group, unless it has none of its own.
    pub group: Option<Pid>,
    pub startup: Startup,
}

/// In the child of a stage that runs the caller's code.
pub struct InChild {
    pub stage: usize,
    pub stdio: [RawFd; 3],
}

/// Creates the children, and adds them to `pids`, which has room. The caller has all
/// signals blocked. It passes its former mask as `forking` if it may use the C library.
/// A forked child closes the descriptor `private` before a redirection can take its number.
pub fn create(
    memory: &Memory,
    barrier: Option<Closed>,
    forking: Option<&Mask>,
    private: Option<RawFd>,
    pids: &mut Vec<Pid>,
) -> Result<Option<InChild>, Failed> {
    let plan = &memory.plan;
    let mut caught = None;
    let mut pipes = Pipes::new(plan.stdio, plan.stages.len());
    for (index, (stage, stack)) in plan.stages.iter().zip(&memory.stacks).enumerate() {
        let place = memory.reports().get(index);
        let report = place.filter(|_| stage.can_fail(plan.grouping));
        // Both may look in /proc, which takes a descriptor: so before the pipe.
        let stack = stack
            .as_ref()
            .filter(|_| forking.is_none() || !clone::is_debugged());
        let to_reset = match handlers::unwanted(stage) {
            unwanted if stack.is_some() || unwanted == Signals::NONE => Signals::NONE,
            unwanted => Signals(unwanted.0 & caught.get_or_insert_with(handlers::find).0),
        };
        let child = Child {
            plan,
            stage,
            streams: pipes.next_stage().map_err(failed("pipe"))?,
            environment: memory.environment.as_ref(),
            barrier,
            report,
        };
        report.inspect(|report| report.begin());
        let created = match (stack.zip(report), forking) {
            (Some((stack, report)), _) => {
                // SAFETY: all signals are blocked, and `memory` is not freed while a child
                // with a stack has yet to leave.
                unsafe { clone::start(child, stack, &report.word) }.map(Some)
            }
            (None, Some(blocked)) => fork::start(&child, to_reset, blocked, private),
            (None, None) => Err(Errno::EINVAL),
        };
        let Some(pid) = created.map_err(failed("fork"))? else {
            // The child's own set-up has dealt with the descriptors.
            mem::forget(pipes);
            let (stage, stdio) = (index, child.streams.stdio);
            return Ok(Some(InChild { stage, stdio }));
        };
        pids.push(pid);
        place.inspect(|place| place.set_pid(pid));
        barrier.inspect(|barrier| barrier.note_progress());
    }
    Ok(None)
}

/// In the host: ends the children of a launch that cannot go on. They are at the barrier.
pub fn abandon(pids: &[Pid]) {
    for &pid in pids.iter().filter(|&&pid| !wait::is_gone(pid)) {
        let _ = signal::send(Target::Process(pid), libc::SIGKILL);
        wait::discard(pid);
    }
}

/// Who has created the stages, and has had all signals blocked since.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Parent {
    Host,
    Keeper,
}

impl Parent {
    fn set_group(self, pid: Pid, group: Pid) -> Result<(), Errno> {
        match self {
            Parent::Host => process::set_group(pid, group),
            Parent::Keeper => calls::setpgid(pid, group),
        }
    }

    /// Whether it is sure that the host's group has been sent no stop since. Linux keeps a
    /// blocked signal pending even if it is ignored, until a SIGCONT takes its place. But
    /// another thread could take it, and a keeper leaves the group before its stages.
    fn rules_out_stops(self) -> bool {
        self == Parent::Host
            && threads::has_never_had_threads()
            && calls::pending().0 & Signals::STOPS.with(libc::SIGCONT).0 == 0
    }
}

/// Puts the stages, which are at the barrier, in their group, and hands that the
/// terminal. Gives the group, unless the job has none of its own.
pub fn form_job(
    grouping: Grouping,
    terminal: Option<RawFd>,
    pids: &[Pid],
    parent: Parent,
) -> Result<Option<Pid>, Failed> {
    let group = form_group(grouping, pids, parent).map_err(failed("setpgid"))?;
    if pids.len() > 1 {
        even_out_stops(grouping, pids, parent);
    }
    if let (Some(fd), Some(group)) = (terminal, group) {
        // SIGTTOU is blocked.
        terminal::unless_gone(retry(|| calls::tcsetpgrp(fd, group)))
            .map_err(failed("tcsetpgrp"))?;
    }
    Ok(group)
}

fn form_group(grouping: Grouping, pids: &[Pid], parent: Parent) -> Result<Option<Pid>, Errno> {
    let set_group = |pid, group| parent.set_group(pid, group);
    let (group, rest) = match (grouping, pids) {
        (Grouping::Inherit | Grouping::Session, _) | (_, []) => return Ok(None),
        (Grouping::Join(group), _) => (group, pids),
        (Grouping::JoinOrNew(group), [first, rest @ ..]) if set_group(*first, group).is_ok() => {
            (group, rest)
        }
        (_, [first, ..]) => (*first, pids),
    };
    rest.iter().try_for_each(|&pid| set_group(pid, group))?;
    Ok(Some(group))
}

/// A Ctrl-Z meant for the host's group is pending in the stages that existed then. It
/// would stop half the job, which would neither end nor count as stopped.
fn even_out_stops(grouping: Grouping, pids: &[Pid], parent: Parent) {
    let send_to_each = |signal| pids.iter().for_each(|&pid| _ = calls::kill(pid, signal));
    match (grouping, pids) {
        (Grouping::Inherit, _) if calls::pending().contains(libc::SIGTSTP) => {
            send_to_each(libc::SIGTSTP)
        }
        (Grouping::Inherit, _) => {}
        (Grouping::New, _) if parent.rules_out_stops() => {}
        // SIGCONT cancels a pending stop.
        (Grouping::New, &[leader, ..]) => _ = calls::kill(leader.wrapping_neg(), libc::SIGCONT),
        _ => send_to_each(libc::SIGCONT),
    }
}
