//! In a pid namespace, where a test can also choose to whom a free pid passes.

use std::os::unix::fs::MetadataExt;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command};

use jobctl::{Controller, ErrorKind, Mode, Pipeline, State};
use nix::sys::signal::{Signal, kill};
use nix::sys::wait::{Id, WaitPidFlag, waitid};
use nix::unistd::Pid;

use crate::kit::*;

/// The exit code of `body` in a forked child.
fn forked(jobs: &Controller, body: impl Fn() -> i32) -> Option<i32> {
    let mut pipeline = Pipeline::new();
    pipeline.in_child(body);
    jobs.run(&pipeline).code()
}

/// Runs `host` in a process whose first child will be pid 1 of a namespace, and root there.
#[track_caller]
pub fn above_a_namespace(host: impl Fn(&Controller)) {
    with(Mode::Off, |jobs| {
        // Only a process with one thread gets a user namespace.
        let code = forked(jobs, || {
            let user = std::fs::metadata(".").unwrap().uid();
            // SAFETY: the call takes no pointer.
            let unshared = unsafe { libc::unshare(libc::CLONE_NEWUSER | libc::CLONE_NEWPID) };
            assert_eq!(unshared, 0);
            std::fs::write("/proc/self/uid_map", format!("0 {user} 1")).unwrap();
            host(&open(Mode::Off));
            0
        });
        assert_eq!(code, Some(0));
    });
}

/// Runs `host` as pid 1 of a namespace, which takes all that it starts with it.
#[track_caller]
fn in_a_namespace(mode: Mode, host: impl Fn(&Controller)) {
    above_a_namespace(|jobs| {
        let code = forked(jobs, || {
            host(&open(mode));
            0
        });
        assert_eq!(code, Some(0));
    });
}

/// Ends and reaps a child behind the controller's back.
fn free_pid(pid: i32) {
    kill(Pid::from_raw(pid), Signal::SIGKILL).unwrap();
    reap(pid);
}

/// Starts a process that is no job, with this pid and in a group of that number.
fn stranger(pid: i32) -> Child {
    std::fs::write("/proc/sys/kernel/ns_last_pid", (pid - 1).to_string()).unwrap();
    let mut command = Command::new(SLEEP[0]);
    let child = command.arg(SLEEP[1]).process_group(0).spawn().unwrap();
    assert_eq!(child.id() as i32, pid);
    child
}

/// Ends a stranger, and checks that nobody had done so and that its status is the host's to take.
#[track_caller]
fn assert_untouched(mut stranger: Child, jobs: &Controller) {
    let pid = Pid::from_raw(stranger.id() as i32);
    kill(pid, Signal::SIGUSR1).unwrap();
    waitid(Id::Pid(pid), WaitPidFlag::WEXITED | WaitPidFlag::WNOWAIT).unwrap();
    jobs.jobs().unwrap();
    assert_eq!(stranger.wait().unwrap().signal(), Some(libc::SIGUSR1));
}

#[test]
#[ignore = "needs user namespaces"]
fn a_job_can_be_the_first_process_of_a_pid_namespace() {
    above_a_namespace(|jobs| assert_eq!(jobs.run(&scripts(&["exit $$"])).code(), Some(1)));
}

#[test]
#[ignore = "needs user namespaces"]
fn a_stranger_with_the_pid_of_an_ended_job_gets_no_signal() {
    for mode in [Mode::Groups, Mode::Off] {
        in_a_namespace(mode, |jobs| {
            let job = jobs.run(&command(&["true"])).job();
            let stranger = stranger(jobs.pid(job));
            assert_eq!(kind(jobs.signal(job, libc::SIGKILL)), ErrorKind::Ended);
            assert_eq!(kind(jobs.resume(job, Background)), ErrorKind::Ended);
            jobs.hang_up_all().unwrap();
            let status = jobs.terminate(job, timeout()).unwrap();
            assert_eq!(status.state(), State::Exited(0));
            assert_untouched(stranger, jobs);
        });
    }
}

#[test]
#[ignore = "needs user namespaces"]
fn a_child_with_the_pid_of_a_disowned_job_is_left_to_the_host() {
    in_a_namespace(Mode::Groups, |jobs| {
        let (job, pid) = jobs.sleeper(Background);
        jobs.sleeper(Background);
        jobs.forget(job).unwrap();
        free_pid(pid);
        assert_eq!(kind(jobs.wait_any(NOW)), ErrorKind::TimedOut);
        assert_untouched(stranger(pid), jobs);
    });
}

#[test]
#[ignore = "needs user namespaces"]
fn a_subshell_does_not_signal_a_stranger_with_the_pid_of_its_parents_job() {
    in_a_namespace(Mode::Off, |jobs| {
        let (job, pid) = jobs.sleeper(Background);
        make_fifo("go");
        let mut subshell = Pipeline::new();
        subshell.in_child(|| {
            read("go");
            assert_eq!(kind(jobs.signal(job, libc::SIGKILL)), ErrorKind::Ended);
            0
        });
        let subshell = jobs.launch(&subshell, Background).unwrap();
        jobs.signal(job, libc::SIGKILL).unwrap();
        assert_eq!(jobs.outcome(job), killed(libc::SIGKILL));
        let stranger = stranger(pid);
        std::fs::write("go", "").unwrap();
        assert_eq!(jobs.outcome(subshell), State::Exited(0));
        assert_untouched(stranger, jobs);
    });
}
