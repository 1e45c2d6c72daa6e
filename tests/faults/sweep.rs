//! Each system call fails in turn, with each of its errors.
//!
//! A tour is first traced, and then taken again once for every call and error in that trace.
//! `JOBCTL_FAULT=TEXT` takes only the cases whose name, as a failure prints it, contains the text.

use std::collections::BTreeSet;
use std::panic::catch_unwind;

use nix::sys::signal::Signal::{SIGCONT, SIGINT, SIGKILL, SIGSTOP, SIGTSTP};

use crate::intercept::{self, Call, Caller, Fault, Trace};
use crate::rig::Place::Foreground;
use crate::rig::Program::Waits;
use crate::rig::{Face, Step, World};
use crate::support::{LaunchPath, both_paths};
use crate::tours;

/// A loop that polls makes the same calls over and over.
const MOST_REPEATS: usize = 8;

/// Takes the steps, and repeats one that the fault made the library refuse.
fn run(face: Face, steps: &[Step], fault: Option<(Call, Fault)>) -> Trace {
    let mut world = World::new(face);
    let trace = intercept::attach(&mut world.host, fault);
    for (index, step) in steps.iter().enumerate() {
        // A keeper goes on after its reply. Its calls must count for the same step in every run.
        world.host.until_children_rest();
        trace.borrow_mut().step = Some(index);
        if !world.is_possible(step) || world.take(step).is_ok() {
            check_disturbance(&mut world);
            continue;
        } else if world.host.scene.is_hung_up {
            break;
        }
        world.take_all(std::slice::from_ref(step));
    }
    world.finish();
    trace.take()
}

/// Ctrl-Z stops all of a job or none of it, and what was stopped on its way can still start.
fn check_disturbance(world: &mut World) {
    let (Some(signal), Some(job)) = (world.host.scene.disturbance.take(), world.jobs.get(&0))
    else {
        return;
    };
    let stages = job.stages.clone();
    if signal == SIGTSTP && stages.iter().any(|stage| stage.state != stages[0].state) {
        world
            .host
            .fail(&format!("half of the job has stopped: {stages:?}"));
    }
    world.take_all(&[Step::Signal(0, SIGCONT)]);
    for stage in stages.iter().filter(|stage| stage.is_alive()) {
        world
            .host
            .until("it starts", |host| host.greetings.contains_key(&stage.pid));
    }
}

/// Makes each of the `faults` of each call, and gives the names of the cases that went wrong.
fn sweep_path(
    face: Face,
    steps: &[Step],
    faults: fn(&Call) -> Vec<Fault>,
    expected: &[&str],
) -> Vec<String> {
    let mut calls = run(face, steps, None).calls;
    calls.retain(|call| !faults(call).is_empty() && call.repeat < MOST_REPEATS);
    let names = BTreeSet::from_iter(calls.iter().map(|call| call.kind.name));
    assert!(
        expected.iter().all(|name| names.contains(name)),
        "{names:?}"
    );

    let only = std::env::var("JOBCTL_FAULT").unwrap_or_default();
    let (mut tried, mut made, mut failures) = (0, Vec::new(), Vec::new());
    for call in calls {
        for fault in faults(&call) {
            let name = format!("{face:?} {:?} {call} {fault:?}", LaunchPath::current());
            if !name.contains(&only) {
                continue;
            }
            tried += 1;
            match catch_unwind(|| run(face, steps, Some((call, fault)))) {
                Ok(trace) => made.extend(trace.fault.is_none().then_some(call.kind.name)),
                Err(_) => {
                    println!("--- that was: {name}");
                    failures.push(name);
                }
            }
        }
    }
    // How often a wait sleeps differs from run to run, so not every traced call comes again.
    println!(
        "{face:?}: {} of {tried} faults were made, in {names:?}",
        made.len()
    );
    if only.is_empty() && failures.is_empty() {
        for name in expected {
            assert!(made.contains(name), "no fault was made at {name}");
        }
    }
    failures
}

/// Opens, and sweeps a tour. `expected` are some calls that must be traced and faulted.
fn sweep(
    faces: &[Face],
    tour: fn(Face) -> Vec<Step>,
    faults: fn(&Call) -> Vec<Fault>,
    expected: &[&str],
) {
    let mut failures = Vec::new();
    for &face in faces {
        let steps = [vec![Step::Open], tour(face)].concat();
        println!("steps: {steps:?}");
        both_paths(|| failures.extend(sweep_path(face, &steps, faults, expected)));
    }
    assert!(failures.is_empty(), "\n{}", failures.join("\n"));
}

const FACES: &[Face] = &[Face::Classic, Face::Blocking];

fn errors_if(is_chosen: bool, call: &Call) -> Vec<Fault> {
    let errors = call.kind.errors.iter().filter(|_| is_chosen);
    errors.copied().map(Fault::Error).collect()
}

fn errors_after_opening(call: &Call) -> Vec<Fault> {
    errors_if(call.step > 0, call)
}

#[test]
#[ignore = "needs seccomp notifications"]
fn opening_and_closing() {
    let (faces, expected) = (
        [Face::Classic, Face::Events],
        ["setpgid", "tcsetpgrp", "tcgetattr"],
    );
    sweep(
        &faces,
        |_| vec![Step::Close],
        |call| errors_if(true, call),
        &expected,
    );
}

#[test]
#[ignore = "needs seccomp notifications"]
fn a_command_between_foreground_and_background() {
    let expected = ["execve", "kill", "tcsetpgrp job", "tcsetattr", "wait4"];
    sweep(FACES, |_| tours::command(), errors_after_opening, &expected);
}

#[test]
#[ignore = "needs seccomp notifications"]
fn a_pipeline() {
    sweep(
        FACES,
        |_| tours::pipeline(),
        errors_after_opening,
        &["pipe2", "setpgid", "dup2"],
    );
}

#[test]
#[ignore = "needs seccomp notifications"]
fn an_open_job() {
    let expected = ["clone", "setpgid", "tcsetpgrp job", "execve"];
    // One error stands for the rest: each way in treats them alike.
    let faults = |call: &Call| {
        errors_after_opening(call)
            .into_iter()
            .rev()
            .take(1)
            .collect()
    };
    sweep(&[Face::Open], |_| tours::stagewise(), faults, &expected);
}

#[test]
#[ignore = "needs seccomp notifications"]
fn a_contained_job() {
    let expected = [
        "socketpair",
        "epoll_add",
        "clone",
        "pipe2",
        "setpgid",
        "tcsetpgrp job",
        "signalfd",
        "pidfd_send_signal",
        "kill",
    ];
    // The stages' own calls are those of any job, and the keeper treats all errors alike.
    let faults = |call: &Call| match call.caller {
        Caller::Grandchild(_) => Vec::new(),
        _ => Vec::from_iter(errors_after_opening(call).pop()),
    };
    sweep(
        &[Face::Contained],
        |_| tours::contained(),
        faults,
        &expected,
    );
}

#[test]
#[ignore = "needs seccomp notifications"]
fn keys_in_the_middle_of_a_contained_launch() {
    let keys = |call: &Call| match (call.step, call.kind.name) {
        (1, "clone" | "clone3" | "pipe2" | "setpgid" | "tcsetpgrp job" | "execve") => {
            vec![Fault::Key(SIGTSTP), Fault::Key(SIGINT)]
        }
        _ => Vec::new(),
    };
    let two = |_| vec![Step::Launch(0, Foreground, vec![Waits(1), Waits(2)])];
    sweep(&[Face::Contained], two, keys, &["setpgid", "execve"]);
}

#[test]
#[ignore = "needs seccomp notifications"]
fn a_background_job() {
    sweep(
        FACES,
        tours::background,
        errors_after_opening,
        &["open", "write"],
    );
}

#[test]
#[ignore = "needs seccomp notifications"]
fn waits_with_a_time_out_or_the_event_descriptor() {
    let errors_of_waits = |call: &Call| {
        let names = ["poll", "pidfd_open", "wait4", "waitid", "read", "write"];
        let is_chosen = call.caller == Caller::Thread || names.contains(&call.kind.name);
        errors_if(call.step > 0 && is_chosen, call)
    };
    let until_stopped = |_| tours::command()[..3].to_vec();
    sweep(
        &[Face::Timed, Face::Events],
        until_stopped,
        errors_of_waits,
        &["poll", "wait4"],
    );
}

#[test]
#[ignore = "needs seccomp notifications"]
fn signals_in_the_middle_of_a_launch() {
    let signals = |call: &Call| match (call.step, call.kind.name) {
        (0, _) | (_, "stat" | "close" | "fcntl") => Vec::new(),
        _ => vec![
            Fault::Key(SIGTSTP),
            Fault::Key(SIGINT),
            Fault::Signal(SIGSTOP),
            Fault::Signal(SIGKILL),
        ],
    };
    // Both faces launch through the same code.
    let one = |_| vec![Step::Launch(0, Foreground, vec![Waits(1)])];
    sweep(&[Face::Classic], one, signals, &["execve"]);
    let two = |_| vec![Step::Launch(0, Foreground, vec![Waits(1), Waits(2)])];
    sweep(&[Face::Blocking], two, signals, &["execve"]);
}
