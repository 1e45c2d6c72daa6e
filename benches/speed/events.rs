//! From a child's stop or exit to a readable event descriptor.

use crate::measure::{Sleepers, controller, interleave, time, verdict};
use crate::worker::{Worker, say};
use jobctl::Controller;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signal::{Signal, kill};
use nix::sys::wait::{WaitPidFlag, waitpid};
use nix::unistd::Pid;
use std::process::Command;
use std::time::Duration;

const ROUNDS: usize = 500;
const LIMIT_MICROSECONDS: f64 = 100.0;

pub fn section() {
    println!("\nFrom a signal to the news of its effect (µs)");
    Worker::start(&["events"]).relay();
}

pub fn work() {
    let jobs = controller();
    jobs.event_fd().expect("the event descriptor");
    say("event  waitpid  descriptor   extra");
    for (event, signal) in [("stop", Signal::SIGSTOP), ("exit", Signal::SIGKILL)] {
        let medians = interleave(ROUNDS, &[None, Some(&jobs)], |jobs| match jobs {
            None => [through_waitpid(signal)],
            Some(jobs) => [through_descriptor(jobs, signal)],
        });
        let (bare, ours) = (medians[0], medians[1]);
        let (extra, verdict) = (ours - bare, verdict(ours - bare, LIMIT_MICROSECONDS));
        say(format_args!(
            "{event:5}{bare:9.0}{ours:12.0}{extra:+8.0}  {verdict}"
        ));
    }
}

/// Signals a child once it and every thread of ours have fallen asleep.
fn latency(pid: Pid, signal: Signal, wait: impl FnOnce()) -> f64 {
    std::thread::sleep(Duration::from_millis(3));
    time(|| {
        kill(pid, signal).expect("kill");
        wait();
    })
}

fn through_waitpid(signal: Signal) -> f64 {
    let sleepers = Sleepers::new();
    let input = sleepers.input.try_clone().expect("dup");
    let child = Command::new(Sleepers::PROGRAM).stdin(input).spawn();
    let pid = Pid::from_raw(child.map(|child| child.id()).expect("spawn") as i32);
    let wait = || _ = waitpid(pid, Some(WaitPidFlag::WUNTRACED)).expect("waitpid");
    let taken = latency(pid, signal, wait);
    if signal != Signal::SIGKILL {
        kill(pid, Signal::SIGKILL).expect("kill");
        wait();
    }
    taken
}

fn through_descriptor(jobs: &Controller, signal: Signal) -> f64 {
    let sleepers = Sleepers::new();
    let job = sleepers.add(jobs);
    let pid = Pid::from_raw(jobs.status(job).expect("status").stages()[0].pid());
    let mut readable = [PollFd::new(
        jobs.event_fd().expect("open"),
        PollFlags::POLLIN,
    )];
    let taken = latency(pid, signal, || {
        assert_eq!(poll(&mut readable, PollTimeout::NONE), Ok(1))
    });
    assert!(jobs.acknowledge(job).expect("status").is_news());
    let _ = jobs.signal(job, libc::SIGKILL);
    sleepers.end(jobs);
    taken
}
