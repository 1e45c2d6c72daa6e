//! The parent's side of a launch. It waits for no child to get on and opens no file of
//! the user's, so it may run under a lock. With signals blocked it does not allocate.

use super::barrier::FIRST_PATIENCE;
use super::fault::{Failed, failed};
use super::pipes::Gate;
use super::plan::{Grouping, Plan, check_streams};
use super::stages::{self, InChild, Launched, Parent};
use super::startup::{Memory, Startup};
use crate::sys::{Pid, process};
use std::mem;
use std::sync::Arc;
use std::time::Duration;

/// The two ways in which [`spawn`] returns, as `fork` does.
pub enum Spawned {
    Parent(Launched),
    /// In the child of a stage that runs the caller's code. No signal is blocked.
    Child {
        stage: usize,
        _allocations: Allocations,
    },
}

/// What a launch allocated, for its child to hold until it exits. Freeing that would
/// copy the parent's pages, and a leak checker would object to losing it.
pub struct Allocations {
    _memory: Arc<Memory>,
    _pids: Vec<Pid>,
}

/// How one attempt at a launch ends.
enum Attempt {
    Released {
        group: Option<Pid>,
    },
    /// The children grew tired of waiting for us.
    Cancelled,
    InChild(InChild),
}

/// Starts every stage of `plan`, which has at least one.
pub fn spawn(plan: Plan) -> Result<Spawned, Failed> {
    check_streams(plan.stdio).map_err(failed("dup2"))?;
    let own = process::id();
    let has_reports = plan
        .stages
        .iter()
        .any(|stage| stage.can_fail(plan.grouping));
    let mut pids = Vec::with_capacity(plan.stages.len());
    let needs_page = has_reports || needs_barrier(&plan);
    let memory = Arc::new(Memory::allocate(plan, needs_page, own)?);
    let mut patience = FIRST_PATIENCE;
    let result = loop {
        let gate = Gate::enter(own);
        match attempt(&memory, &gate, patience, &mut pids) {
            Ok(Attempt::Released { group }) => break Ok(group),
            Ok(Attempt::InChild(InChild { stage, .. })) => {
                // The child has set its own mask, and is not the gate's holder.
                mem::forget(gate);
                let _allocations = Allocations {
                    _memory: memory,
                    _pids: pids,
                };
                return Ok(Spawned::Child {
                    stage,
                    _allocations,
                });
            }
            Ok(Attempt::Cancelled) => abandon(&memory, &mut pids),
            Err(failed) => {
                abandon(&memory, &mut pids);
                break Err(failed);
            }
        }
        patience = patience.saturating_mul(2);
    };
    let startup = match has_reports {
        true => Startup::new(memory),
        false => Startup::DONE,
    };
    result.map(|group| {
        Spawned::Parent(Launched {
            pids,
            group,
            startup,
        })
    })
}

fn needs_barrier(plan: &Plan) -> bool {
    plan.stages.len() > 1 || !matches!(plan.grouping, Grouping::Inherit | Grouping::Session)
}

/// Creates the children, which it adds to `pids`, and lets them go.
fn attempt(
    memory: &Memory,
    gate: &Gate,
    patience: Duration,
    pids: &mut Vec<Pid>,
) -> Result<Attempt, Failed> {
    let page = memory.page.as_ref().filter(|_| needs_barrier(&memory.plan));
    let barrier = page.map(|page| page.barrier().close(patience));
    if let Some(child) = stages::create(memory, barrier, Some(&gate.blocked), None, pids)? {
        return Ok(Attempt::InChild(child));
    }
    let plan = &memory.plan;
    let group = stages::form_job(plan.grouping, plan.terminal, pids, Parent::Host)?;
    Ok(match barrier.is_none_or(|barrier| barrier.open()) {
        true => Attempt::Released { group },
        false => Attempt::Cancelled,
    })
}

fn abandon(memory: &Memory, pids: &mut Vec<Pid>) {
    stages::abandon(pids);
    pids.clear();
    memory.reports().iter().for_each(|report| report.clear());
}
