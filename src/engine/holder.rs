//! Whose the terminal's foreground group is.
//!
//! A group that is neither the host's nor a job's has one of two stories. A job
//! passed the terminal on, as a nested shell does, and then we must take it back
//! when the job stops or dies. Or the host was put in the background, and its own
//! shell has the terminal or has given it to another job, which must keep it.
//! Only the members' ancestry tells them apart for certain.

use crate::sys::procfs::{self, Stat};
use crate::sys::{Pid, backgrounded, process, signal, wait};
use std::iter::successors;

/// Pids can be reused during a walk, so it must not trust that it ends.
const DEEPEST: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Holder {
    /// It has no member that is alive.
    Nobody,
    /// It descends from a job, or its parents are gone.
    Descendant,
    /// It may be either, or cannot be looked at.
    Unknown,
    ThirdParty,
}

impl Holder {
    /// Whether the host may take the terminal from it, after a foreground job that has
    /// stopped or been killed, or after any other.
    pub fn must_give_way(self, was_cut_short: bool) -> bool {
        match self {
            Self::Nobody | Self::Descendant => true,
            // A nested shell that exits takes the terminal back first.
            Self::Unknown => was_cut_short,
            Self::ThirdParty => false,
        }
    }
}

/// `is_of_a_job` says whether a pid is that of a stage.
pub fn classify(group: Pid, is_of_a_job: &dyn Fn(Pid) -> bool) -> Holder {
    if signal::is_empty_group(group) {
        return Holder::Nobody;
    }
    let session = process::session_of(0).unwrap_or(0);
    if group == 0 || group == session || process::group_of(process::parent()) == Ok(group) {
        return Holder::ThirdParty;
    }
    if !cfg!(linux_calls) {
        return without_ancestry(group, is_of_a_job);
    }
    let of = |member: Stat| by_ancestry(member, session, is_of_a_job);
    // The leader usually tells, which saves reading all of /proc.
    let leader = Stat::of(group).filter(|leader| leader.group == group && !leader.has_ended());
    if leader.map(of) == Some(Holder::ThirdParty) && procfs::is_ours() {
        return Holder::ThirdParty;
    }
    let Some(members) = procfs::live_members(&[group]) else {
        return Holder::Unknown;
    };
    let verdicts = members.into_iter().map(of);
    verdicts
        .max_by_key(|&verdict| verdict as u8)
        .unwrap_or(Holder::Nobody)
}

/// POSIX tells only whether a process is our own child.
fn without_ancestry(group: Pid, is_of_a_job: &dyn Fn(Pid) -> bool) -> Holder {
    let is_led_by_a_child = !wait::has_ended(group) && process::group_of(group) == Ok(group);
    match is_led_by_a_child {
        true if is_of_a_job(group) => Holder::Descendant,
        false if !backgrounded::is_known() => Holder::Unknown,
        _ => Holder::ThirdParty,
    }
}

fn by_ancestry(member: Stat, session: Pid, is_of_a_job: &dyn Fn(Pid) -> bool) -> Holder {
    let own_line = successors(Some(process::id()), |&pid| Some(Stat::of(pid)?.parent));
    let own_line = Vec::from_iter(own_line.take(DEEPEST));
    let mut next = Some(member);
    for _ in 0..DEEPEST {
        let Some(process) = next else { break };
        if is_of_a_job(process.pid) || process.session != session {
            return Holder::Descendant;
        }
        if own_line.contains(&process.pid) {
            // As a container's shell, init starts jobs and also inherits orphans.
            return match process.pid {
                1 => Holder::Unknown,
                _ => Holder::ThirdParty,
            };
        }
        next = Stat::of(process.parent);
    }
    Holder::Unknown
}
