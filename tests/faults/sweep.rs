//! Each system call fails in turn, with each of its errors.
//!
//! A tour is first traced, and then taken again once for every call and error in that trace.
//! `JOBCTL_FAULT=TEXT` takes only the cases whose name, as a failure prints it, contains the text.

use std::collections::BTreeSet;

use std::panic::catch_unwind;

use nix::errno::Errno;

use crate::intercept::{self, Call, Caller, Trace};
use crate::rig::{Face, Step, World};
use crate::support::{LaunchPath, both_paths};
use crate::tours;

/// A loop that polls makes the same calls over and over.
const MOST_REPEATS: usize = 8;

/// Takes the steps, and repeats one that the fault made the library refuse.
fn run(face: Face, steps: &[Step], fault: Option<(Call, Errno)>) -> Trace {
    let mut world = World::new(face);
    let trace = intercept::attach(&mut world.host, fault);
    for (index, step) in steps.iter().enumerate() {
        trace.borrow_mut().step = Some(index);
        if !world.is_possible(step) || world.take(step).is_ok() {
            continue;
        } else if world.host.scene.is_hung_up {
            break;
        }
        world.take_all(std::slice::from_ref(step));
    }
    world.finish();
    trace.take()
}

/// Fails the calls that are `chosen`, and gives the names of the cases that went wrong.
fn sweep_path(
    face: Face,
    steps: &[Step],
    chosen: fn(&Call) -> bool,
    expected: &[&str],
) -> Vec<String> {
    let mut calls = run(face, steps, None).calls;
    calls.retain(|call| chosen(call) && call.repeat < MOST_REPEATS);
    let names = BTreeSet::from_iter(calls.iter().map(|call| call.kind.name));
    assert!(
        expected.iter().all(|name| names.contains(name)),
        "{names:?}"
    );

    let only = std::env::var("JOBCTL_FAULT").unwrap_or_default();
    let (mut tried, mut missed, mut failures) = (0, 0, Vec::new());
    for call in calls {
        for &errno in call.kind.errors {
            let name = format!("{face:?} {:?} {call} {errno:?}", LaunchPath::current());
            if !name.contains(&only) {
                continue;
            }
            tried += 1;
            match catch_unwind(|| run(face, steps, Some((call, errno)))) {
                Ok(trace) => missed += usize::from(trace.fault.is_some()),
                Err(_) => {
                    println!("--- that was: {name}");
                    failures.push(name);
                }
            }
        }
    }
    // Whether a wait has to sleep, and so which calls it makes, differs from run to run.
    println!(
        "{face:?}: {} of {tried} faults were made, in {names:?}",
        tried - missed
    );
    assert!(2 * missed <= tried || !only.is_empty());
    failures
}

/// Opens, and sweeps a tour. `expected` are some calls that its trace must have.
fn sweep(
    faces: &[Face],
    tour: fn(Face) -> Vec<Step>,
    chosen: fn(&Call) -> bool,
    expected: &[&str],
) {
    let mut failures = Vec::new();
    for &face in faces {
        let steps = [vec![Step::Open], tour(face)].concat();
        println!("steps: {steps:?}");
        both_paths(|| failures.extend(sweep_path(face, &steps, chosen, expected)));
    }
    assert!(failures.is_empty(), "\n{}", failures.join("\n"));
}

const FACES: &[Face] = &[Face::Classic, Face::Blocking];

fn is_after_opening(call: &Call) -> bool {
    call.step > 0
}

#[test]
#[ignore = "needs seccomp notifications"]
fn opening_and_closing() {
    let (faces, expected) = (
        [Face::Classic, Face::Events],
        ["setpgid", "tcsetpgrp", "tcgetattr"],
    );
    sweep(&faces, |_| vec![Step::Close], |_| true, &expected);
}

#[test]
#[ignore = "needs seccomp notifications"]
fn a_command_between_foreground_and_background() {
    let expected = ["execve", "kill", "tcsetpgrp job", "tcsetattr", "wait4"];
    sweep(FACES, |_| tours::command(), is_after_opening, &expected);
}

#[test]
#[ignore = "needs seccomp notifications"]
fn a_pipeline() {
    sweep(
        FACES,
        |_| tours::pipeline(),
        is_after_opening,
        &["pipe2", "setpgid", "dup2"],
    );
}

#[test]
#[ignore = "needs seccomp notifications"]
fn a_background_job() {
    sweep(
        FACES,
        tours::background,
        is_after_opening,
        &["open", "write"],
    );
}

#[test]
#[ignore = "needs seccomp notifications"]
fn waits_with_a_time_out_or_the_event_descriptor() {
    let is_of_a_wait = |call: &Call| {
        let names = ["poll", "pidfd_open", "wait4", "waitid", "read", "write"];
        call.step > 0 && (call.caller == Caller::Thread || names.contains(&call.kind.name))
    };
    let until_stopped = |_| tours::command()[..3].to_vec();
    sweep(
        &[Face::Timed, Face::Events],
        until_stopped,
        is_of_a_wait,
        &["poll", "wait4"],
    );
}
