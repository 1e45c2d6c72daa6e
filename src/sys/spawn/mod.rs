//! Starting the processes of a pipeline.
//!
//! Every stage is created first and waits at a barrier. The parent puts them
//! all in their group, hands over the terminal and opens the barrier. So no
//! program runs until the whole job exists, and a failed launch has run nothing.

mod calls;
mod child;
mod forked;
mod pipes;
mod plan;
#[cfg(all(
    target_os = "linux",
    target_arch = "x86_64",
    target_pointer_width = "64"
))]
mod shared;

cfg_select! {
    all(target_os = "linux", target_arch = "x86_64", target_pointer_width = "64") => {
        pub use shared::under_valgrind;

        fn spawn_shared(plan: &Plan) -> Option<Result<Launched, Failed>> {
            shared::is_available().then(|| shared::spawn(plan))
        }
    }
    _ => {
        pub fn under_valgrind() -> bool {
            false
        }

        fn spawn_shared(_: &Plan) -> Option<Result<Launched, Failed>> {
            None
        }
    }
}

pub use forked::Reports;
pub use plan::{Body, Diagnostics, Fault, Grouping, Plan, Program, Redirection, Stage, Step};

use super::signal::{self, Mask, Target};
use super::{Errno, Pid, process, terminal, wait};
use calls::{Calls, Libc};
use std::os::fd::RawFd;

/// The two ways in which [`spawn`] returns, as `fork` does.
pub enum Spawned {
    Parent(Launched),
    /// In the child of a stage that runs the caller's code, which must exit.
    Child {
        stage: usize,
        stdio: [RawFd; 3],
    },
}

pub struct Launched {
    pub pids: Vec<Pid>,
    /// The job's group, unless it has none of its own.
    pub group: Option<Pid>,
    /// For each stage, why it could not start.
    pub faults: Vec<Option<Fault>>,
    /// Where to look again, if a stage had not yet started.
    pub late: Option<Reports>,
}

/// A launch that left no process behind and ran nothing. It may have handed
/// the terminal over.
#[derive(Debug)]
pub struct Failed {
    pub call: &'static str,
    pub errno: Errno,
}

pub fn failed(call: &'static str) -> impl Fn(Errno) -> Failed {
    move |errno| Failed { call, errno }
}

/// Starts every stage of `plan`, which has at least one.
pub fn spawn(plan: &Plan) -> Result<Spawned, Failed> {
    check_streams(plan).map_err(failed("dup2"))?;
    let may_block: Vec<bool> = plan.stages.iter().map(Stage::may_block).collect();
    let only_programs = plan
        .stages
        .iter()
        .all(|stage| matches!(stage.body, Body::Program(_)));
    // No handler of the host may run in a child, or reap one half-way.
    let blocked = Mask::block_all();
    if only_programs
        && !may_block.contains(&true)
        && let Some(result) = spawn_shared(plan)
    {
        return result.map(Spawned::Parent);
    }
    let spawned = forked::spawn(plan, &may_block);
    if let Ok(Spawned::Child { .. }) = spawned {
        std::mem::forget(blocked);
    }
    spawned
}

/// Turns the calling process, a child that the host forked, into the first
/// stage of `plan`. The group and the terminal are the caller's business.
pub fn become_stage(plan: &Plan) -> ! {
    if let Some(stage) = plan.stages.first() {
        let streams = child::Streams {
            stdio: plan.stdio,
            next_input: None,
        };
        let child = child::Child {
            plan,
            stage,
            streams,
            may_block: true,
        };
        Libc::block_signals(true);
        child::reset_handlers::<Libc>();
        let started = check_streams(plan)
            .map_err(child::at(Step::Streams))
            .and_then(|()| child.prepare::<Libc>())
            .and_then(|()| child.start::<Libc>());
        if let Err(fault) = started {
            child.fail::<Libc>(fault, &plan::Report::default());
        }
    }
    Libc::exit(0)
}

/// A closed descriptor must fail before a pipe or a copy takes its number.
fn check_streams(plan: &Plan) -> Result<(), Errno> {
    let mut moved = (0..)
        .zip(plan.stdio)
        .filter(|(target, source)| source != target);
    moved.try_for_each(|(_, source)| Libc::fcntl(source, libc::F_GETFD, 0).map(drop))
}

/// Puts the children at the barrier in their group, if they get one.
fn enroll(plan: &Plan, pids: &[Pid]) -> Result<Option<Pid>, Failed> {
    let (group, rest) = match (plan.grouping, pids) {
        (Grouping::Inherit | Grouping::Session, _) | (_, []) => return Ok(None),
        (Grouping::Join(group), [first, rest @ ..])
            if process::set_group(*first, group).is_ok() =>
        {
            (group, rest)
        }
        (_, [first, ..]) => (*first, pids),
    };
    for &pid in rest {
        process::set_group(pid, group).map_err(failed("setpgid"))?;
    }
    Ok(Some(group))
}

fn hand_over(plan: &Plan, group: Option<Pid>) -> Result<(), Failed> {
    let (Some(fd), Some(group)) = (plan.terminal, group) else {
        return Ok(());
    };
    terminal::unless_gone(terminal::Access::new(fd).set_foreground(group))
        .map_err(failed("tcsetpgrp"))
}

/// Ends the children of a launch that cannot go on.
fn abandon(pids: &[Pid]) {
    for &pid in pids {
        if !wait::is_gone(pid) {
            let _ = signal::send(Target::Process(pid), libc::SIGKILL);
            wait::discard(pid);
        }
    }
}
