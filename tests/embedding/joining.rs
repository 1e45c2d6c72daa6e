//! A forked stage that cannot join its job by itself, and that runs before its host.

use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use jobctl::{Controller, Job, Mode, State};
use nix::sys::signal::Signal;

use crate::kit::*;
use crate::namespaces::above_a_namespace;

const REFUSED: u32 = libc::SECCOMP_RET_ERRNO | libc::EPERM as u32;

type Hook = unsafe extern "C" fn();

extern "C" fn refuse_group() {
    filter(libc::SYS_setpgid, None, REFUSED);
}

extern "C" fn refuse_terminal() {
    filter(libc::SYS_ioctl, Some(libc::TIOCSPGRP as u32), REFUSED);
}

extern "C" fn await_children() {
    wait_until("the child has gone as far as it can", || {
        let has_settled = |child: Process| matches!(child.state, 'S' | 'Z');
        procfs::children(me()).into_iter().all(has_settled)
    });
}

/// Sets what the host and the child do first, after each fork from now on.
fn after_forks(host: Hook, child: Option<Hook>) {
    // SAFETY: the only other threads are asleep.
    assert_eq!(unsafe { libc::pthread_atfork(None, Some(host), child) }, 0);
}

/// Forks a stage that writes its group and the terminal's to the file `ran`, and then calls exec.
fn fork(jobs: &Controller, job: Job) -> jobctl::Result<i32> {
    // SAFETY: the only other threads are asleep, and the child does not return.
    unsafe {
        Ok(jobs.fork(job, "", &[])?.unwrap_or_else(|| {
            std::fs::write("ran", format!("{} {}\n", my_group(), foreground())).unwrap();
            let _ = Command::new(SLEEP[0]).arg(SLEEP[1]).exec();
            libc::_exit(127)
        }))
    }
}

#[track_caller]
fn assert_fails_without_a_trace(jobs: &Controller, job: Job, call: &str) {
    let error = fork(jobs, job).unwrap_err().to_string();
    assert_eq!(
        error,
        format!("cannot add a stage: {call}: Operation not permitted")
    );
    assert!(!Path::new("ran").exists());
    assert_eq!(procfs::children(me()), []);
    jobs.terminate(job, timeout()).unwrap();
    assert_eq!(foreground(), me());
}

#[test]
fn it_waits_until_the_host_has_put_it_in_the_job() {
    for refusal in [refuse_group as Hook, refuse_terminal] {
        with(Mode::Full, |jobs| {
            after_forks(await_children, Some(refusal));
            let job = jobs.begin(Foreground).unwrap();
            for _ in 0..2 {
                fork(jobs, job).unwrap();
                assert_eq!(await_line("ran"), format!("{0} {0}", jobs.pid(job)));
                std::fs::remove_file("ran").unwrap();
            }
            let status = jobs.terminate(job, timeout()).unwrap();
            assert_eq!(status.state(), killed(libc::SIGTERM));
        });
    }
}

#[test]
fn it_runs_nothing_if_the_group_is_gone() {
    with(Mode::Full, |jobs| {
        let job = jobs.begin(Foreground).unwrap();
        jobs.extend(job, &command(&SLEEP)).unwrap();
        let leader = jobs.pid(job);
        make_zombie(leader);
        reap(leader);
        after_forks(await_children, None);
        assert_fails_without_a_trace(jobs, job, "setpgid");
    });
}

#[test]
fn it_runs_nothing_if_the_host_is_refused_too() {
    let refusals: [(extern "C" fn(), _); 2] =
        [(refuse_group, "setpgid"), (refuse_terminal, "tcsetpgrp")];
    for (refuse, call) in refusals {
        with(Mode::Full, |jobs| {
            let job = jobs.begin(Foreground).unwrap();
            refuse();
            after_forks(await_children, None);
            assert_fails_without_a_trace(jobs, job, call);
        });
    }
}

#[test]
fn it_exits_with_126_if_it_cannot_make_its_session() {
    with(Mode::Groups, |jobs| {
        filter(libc::SYS_setsid, None, REFUSED);
        let job = jobs.begin(NewSession).unwrap();
        fork(jobs, job).unwrap();
        jobs.seal(job).unwrap();
        assert_eq!(jobs.outcome(job), State::Exited(126));
        assert!(!Path::new("ran").exists());
    });
}

#[test]
fn it_exits_with_126_if_the_host_dies_meanwhile() {
    extern "C" fn die() {
        await_children();
        nix::sys::signal::raise(Signal::SIGKILL).unwrap();
    }
    with(Mode::Off, |jobs| {
        nix::sys::prctl::set_child_subreaper(true).unwrap();
        let mut host = scripts(&[]);
        host.in_child(|| {
            let jobs = open(Mode::Groups);
            after_forks(die, Some(refuse_group));
            fork(&jobs, jobs.begin(Background).unwrap()).unwrap()
        });
        assert_eq!(jobs.run(&host).state(), killed(libc::SIGKILL));
        let orphan = nix::sys::wait::wait().unwrap();
        assert!(matches!(orphan, nix::sys::wait::WaitStatus::Exited(_, 126)));
        assert!(!Path::new("ran").exists());
    });
}

#[test]
#[ignore = "needs user namespaces"]
fn in_a_pid_namespace_below_the_hosts_it_cannot_name_the_group() {
    above_a_namespace(|_| {
        let jobs = open(Mode::Groups);
        after_forks(await_children, None);
        let job = jobs.begin(Background).unwrap();
        let pids = [fork(&jobs, job).unwrap(), fork(&jobs, job).unwrap()];
        await_program(pids[1], "sleep");
        assert_eq!(pids.map(|pid| process(pid).group), [pids[0]; 2]);
        jobs.seal(job).unwrap();
        jobs.signal(job, libc::SIGKILL).unwrap();
        assert_eq!(jobs.outcome(job), killed(libc::SIGKILL));
    });
}
