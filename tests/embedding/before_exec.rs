//! What befalls a stage before its exec. A lease on its output file holds it there.

use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::thread;

use jobctl::{Access, Controller, Job, Mode, Placement, State};
use nix::sys::signal::{SaFlags, Signal};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::Pid;

use crate::kit::*;
use crate::support::Session;
use crate::suspend::await_suspension;

/// Launches `argv`, and calls `meanwhile` with its pid, on another thread, before it can exec.
fn launch_held(
    jobs: &Controller,
    argv: &[&str],
    placement: Placement,
    meanwhile: impl FnOnce(i32) + Send,
) -> Job {
    fs::write("leased", "old").unwrap();
    let holder = File::open("leased").unwrap();
    let lease = |kind: i32| {
        // SAFETY: this `fcntl` command takes no pointer.
        let result = unsafe { libc::fcntl(holder.as_raw_fd(), libc::F_SETLEASE, kind) };
        assert_eq!(result, 0);
    };
    catch(Signal::SIGIO, SaFlags::SA_RESTART);
    lease(libc::F_RDLCK);
    thread::scope(|scope| {
        scope.spawn(|| {
            wait_until("the lease is asked for", || caught() > 0);
            meanwhile(procfs::children(me())[0].pid);
            lease(libc::F_UNLCK);
        });
        let mut pipeline = jobctl::Pipeline::new();
        pipeline.command(argv).open(1, "leased", Access::Write);
        jobs.launch(&pipeline, placement).unwrap()
    })
}

#[test]
fn a_leased_file_is_no_failure() {
    with(Mode::Groups, |jobs| {
        let job = launch_held(jobs, &["echo", "new"], Foreground, |_| {});
        assert_eq!(jobs.outcome(job), State::Exited(0));
        assert_eq!(read("leased"), "new\n");
    });
}

#[test]
fn a_stop_whose_news_the_host_has_taken_does_not_hang_the_launch() {
    with(Mode::Groups, |jobs| {
        let job = launch_held(jobs, &SLEEP, Background, |pid| {
            send(pid, Signal::SIGSTOP);
            // The library may be first, and then has continued the stage.
            let news = waitpid(
                Pid::from_raw(pid),
                Some(WaitPidFlag::WUNTRACED | WaitPidFlag::WCONTINUED),
            );
            assert!(matches!(
                news,
                Ok(WaitStatus::Stopped(..) | WaitStatus::Continued(_))
            ));
        });
        await_state(jobs.pid(job), 'T');
        jobs.signal(job, libc::SIGKILL).unwrap();
        assert_eq!(jobs.outcome(job), killed(libc::SIGKILL));
    });
}

#[test]
fn a_stage_that_was_stopped_and_continued_with_the_host_runs_on() {
    let ctrl_z_and_fg = |session: &mut Session| {
        session.expect("held");
        session.send_control('Z');
        await_suspension(session);
        session.send_line("");
        session.outer_fg();
    };
    isolated_with(Start::Foreground, ctrl_z_and_fg, || {
        let jobs = open(Mode::Off);
        let job = launch_held(&jobs, &SLEEP, Foreground, |_| {
            println!("held");
            std::io::stdin().read_line(&mut String::new()).unwrap();
        });
        let pid = jobs.pid(job);
        await_program(pid, "sleep");
        await_state(pid, 'S');
        // Unlike SIGTERM, this is not followed by SIGCONT.
        jobs.signal(job, libc::SIGUSR1).unwrap();
        assert_eq!(jobs.outcome(job), killed(libc::SIGUSR1));
    });
}
