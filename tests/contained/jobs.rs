//! A contained job is a job like any other.

use jobctl::{Access, ErrorKind, FailureKind, Mode, Pipeline, State};
use nix::errno::Errno;
use nix::sys::signal::{SaFlags, Signal, kill};
use nix::sys::wait::waitpid;
use nix::unistd::Pid;

use crate::family::*;
use crate::kit::*;

#[test]
fn each_stage_has_its_status_its_failure_and_its_usage() {
    with(Mode::Groups, |jobs| {
        let mut pipeline = contained(&["kill -USR1 $$"], LONG);
        pipeline.command(["nonesuch"]);
        pipeline.command(["echo", "hello"]);
        pipeline
            .command(["sh", "-c", "cat; exit 5"])
            .open(1, "out", Access::Write);
        let status = jobs.run(&pipeline);
        let states = Vec::from_iter(status.stages().iter().map(|stage| stage.state()));
        let exited = State::Exited;
        assert_eq!(
            states,
            [killed(libc::SIGUSR1), exited(127), exited(0), exited(5)]
        );
        assert_eq!(
            status.stages()[1].failure().unwrap().kind(),
            FailureKind::NotFound
        );
        assert_eq!(status.group(), Some(status.stages()[0].pid()));
        assert!(status.usage().peak_memory > 0);
        assert_eq!(read("out"), "hello\n");
    });
}

#[test]
fn more_changes_than_the_socket_holds_all_arrive() {
    with(Mode::Groups, |jobs| {
        let job = launch(
            jobs,
            "i=0; while [ $((i+=1)) -le 600 ]; do echo $i >n; kill -STOP $$; done; exit 9",
            Background,
        );
        let pid = jobs.pid(job);
        while procfs::is_alive(pid) {
            if procfs::state(pid) == Some('T') {
                kill(Pid::from_raw(pid), Signal::SIGCONT).unwrap();
            }
        }
        wait_until("the keeper reaps it", || procfs::state(pid).is_none());
        assert_eq!(jobs.wait_for_end(job, None).unwrap().code(), Some(9));
    });
}

#[test]
fn it_gets_the_terminal_stops_and_resumes() {
    let drive = |session: &mut crate::support::Session| {
        session.expect("ready");
        session.send_control('Z');
        session.expect("resumed");
        session.send_line("typed");
    };
    isolated_with(Start::Foreground, drive, || {
        let jobs = open(Mode::Full);
        let pipeline = contained(
            &["echo ready >&2; read x; echo $x", "read x; [ $x = typed ]"],
            LONG,
        );
        let job = jobs.launch(&pipeline, Foreground).unwrap();
        assert_eq!(jobs.outcome(job), State::Stopped(libc::SIGTSTP));
        assert_eq!(foreground(), my_group());
        jobs.resume(job, Background).unwrap();
        assert_eq!(jobs.outcome(job), State::Stopped(libc::SIGTTIN));
        jobs.resume(job, Foreground).unwrap();
        assert_eq!(kind(jobs.wait_any(NOW)), ErrorKind::TimedOut);
        println!("resumed");
        assert_eq!(jobs.outcome(job), State::Exited(0));
    });
}

#[test]
fn the_event_descriptor_tells_of_each_change_and_nothing_wakes_while_idle() {
    with(Mode::Groups, |jobs| {
        let events = jobs.event_fd().unwrap();
        jobs.sleeper(Background);
        let job = launch(jobs, "exec sleep 300", Background);
        let (pid, keeper) = (Pid::from_raw(jobs.pid(job)), keeper_of(jobs, job));
        await_program(pid.as_raw(), "sleep");
        await_state(keeper, 'S');
        let wakings = || procfs::status_field(keeper, "voluntary_ctxt_switches");
        let before = wakings();
        await_idle("jobctl-read");
        assert_eq!(wakings(), before);
        for (signal, state) in [
            (Signal::SIGSTOP, State::Stopped(libc::SIGSTOP)),
            (Signal::SIGCONT, State::Running),
            (Signal::SIGKILL, killed(libc::SIGKILL)),
        ] {
            assert!(!is_readable(events, 0));
            kill(pid, signal).unwrap();
            assert!(is_readable(events, 30_000));
            assert_eq!(jobs.wait_any(NOW).unwrap().state(), state);
        }
        await_idle("jobctl");
    });
}

#[test]
fn another_controllers_keeper_does_not_keep_the_watcher_awake() {
    with(Mode::Groups, |jobs| {
        jobs.event_fd().unwrap();
        jobs.sleeper(Background);
        let other = open(Mode::Groups);
        launch(&other, "echo $PPID >keeper", Background);
        Family::of(1, "keeper").await_end();
        await_idle("jobctl");
    });
}

#[test]
fn a_wait_elsewhere_in_the_host_cannot_take_its_status() {
    with(Mode::Groups, |jobs| {
        catch(Signal::SIGCHLD, SaFlags::SA_RESTART);
        let job = launch(jobs, "exit 6", Background);
        while waitpid(None, None) != Err(Errno::ECHILD) {}
        assert_eq!(jobs.outcome(job), State::Exited(6));
        if std::env::var_os("JOBCTL_LAUNCH").is_none() {
            assert_eq!(caught(), 0);
        }
    });
}

#[test]
fn its_descendants_can_be_listed_and_signalled() {
    with(Mode::Off, |jobs| {
        let script = "(setsid sleep 300 & echo $! >>pids); sleep 300 & echo $! >>pids; true & echo $$ >>pids; exec sleep 300";
        let job = launch(jobs, script, OwnGroup);
        let family = Family::of(3, "pids");
        let sorted = |mut pids: Vec<i32>| (pids.sort_unstable(), pids).1;
        wait_until("only those are listed", || {
            sorted(jobs.descendants(job).unwrap()) == sorted(family.alive())
        });
        jobs.signal_descendants(job, libc::SIGSTOP).unwrap();
        family
            .alive()
            .into_iter()
            .for_each(|pid| await_state(pid, 'T'));
        assert_eq!(jobs.outcome(job), State::Stopped(libc::SIGSTOP));
        jobs.signal(job, libc::SIGKILL).unwrap();
        assert_eq!(jobs.outcome(job), killed(libc::SIGKILL));
        assert_eq!(family.alive().len(), 2);
        jobs.signal_descendants(job, libc::SIGHUP).unwrap();
        family.await_end();
        jobs.terminate(job, LONG).unwrap();
        assert_eq!(kind(jobs.signal_descendants(job, 0)), ErrorKind::Ended);
    });
}

/// A host that follows its job asks so, before it stops too.
#[test]
fn after_signal_0_a_job_that_others_have_killed_does_not_pass_for_stopped() {
    for is_contained in [true, false] {
        with(Mode::Groups, |jobs| {
            let mut pipeline = Pipeline::new();
            pipeline.in_child(|| {
                // Giving this back makes its death slow.
                let _memory = std::hint::black_box(vec![1u8; 64 << 20]);
                nix::sys::signal::raise(Signal::SIGSTOP).map_or(1, |()| 0)
            });
            if is_contained {
                pipeline.contain(LONG);
            }
            let job = jobs.launch(&pipeline, Background).unwrap();
            let stopped = State::Stopped(libc::SIGSTOP);
            assert_eq!(jobs.outcome(job), stopped);
            jobs.signal(job, 0).unwrap();
            assert_eq!(jobs.status(job).unwrap().state(), stopped);

            kill(Pid::from_raw(jobs.pid(job)), Signal::SIGKILL).unwrap();
            // It may have ended already.
            let _ = jobs.signal(job, 0);
            assert_ne!(jobs.status(job).unwrap().state(), stopped);
            assert_eq!(jobs.outcome(job), killed(libc::SIGKILL));
        });
    }
}

#[test]
fn what_needs_containment_refuses_other_jobs() {
    with(Mode::Groups, |jobs| {
        let (job, _) = jobs.sleeper(Background);
        let opened = jobs.begin(Background).unwrap();
        for result in [
            jobs.descendants(job).map(drop),
            jobs.signal_descendants(job, 0),
            jobs.start_terminate(job, SHORT),
            jobs.extend(opened, &contained(&["true"], SHORT)),
        ] {
            assert!(
                result
                    .as_ref()
                    .unwrap_err()
                    .to_string()
                    .contains("contained")
            );
            assert_eq!(kind(result), ErrorKind::InvalidArgument);
        }
    });
}

#[test]
fn the_keeper_holds_no_file_of_the_hosts_and_stands_apart() {
    with(Mode::Groups, |jobs| {
        let session = process(me()).session;
        for (placement, shares_session) in [(Background, true), (OwnGroup, false)] {
            let job = launch(jobs, "exec sleep 300", placement);
            let keeper = process(keeper_of(jobs, job));
            assert_eq!(
                (keeper.group, keeper.session == session),
                (keeper.pid, shares_session)
            );
            assert_eq!(process(jobs.pid(job)).group == my_group(), !shares_session);
            let link =
                |name: String| std::fs::read_link(format!("/proc/{}/{name}", keeper.pid)).unwrap();
            assert_eq!(link("cwd".into()).to_str(), Some("/"));
            for fd in procfs::descriptors(keeper.pid) {
                assert!(!link(format!("fd/{fd}")).is_absolute());
            }
        }
    });
}

#[test]
fn a_subshell_can_be_a_stage() {
    with(Mode::Groups, |jobs| {
        let mut pipeline = Pipeline::new();
        pipeline.contain(LONG).command(["echo", "seven"]);
        pipeline.in_child(|| std::io::read_to_string(std::io::stdin()).unwrap().len() as i32);
        assert_eq!(jobs.run(&pipeline).code(), Some(6));
    });
}

#[test]
fn a_subshell_keeps_a_redirection_to_any_descriptor() {
    with(Mode::Groups, |jobs| {
        for fd in 3..16 {
            let cannot_write =
                || std::fs::write(format!("/proc/self/fd/{fd}"), fd.to_string()).is_err();
            let mut pipeline = Pipeline::new();
            let stage = pipeline
                .contain(LONG)
                .in_child(|| i32::from(cannot_write()));
            stage.open(fd, "out", Access::Write);
            assert_eq!(jobs.run(&pipeline).code(), Some(0), "descriptor {fd}");
            assert_eq!(read("out"), fd.to_string());
        }
    });
}

#[test]
fn threads_launch_signal_and_end_jobs_at_once() {
    with(Mode::Groups, |jobs| {
        let shared = launch(jobs, "exec sleep 300", Background);
        std::thread::scope(|scope| {
            for code in 0..4 {
                scope.spawn(move || {
                    for _ in 0..15 {
                        let quick = launch(jobs, &format!("exit {code}"), Background);
                        let slow = launch(jobs, "exec sleep 300", Background);
                        jobs.signal(shared, 0).unwrap();
                        jobs.stop(slow);
                        assert_eq!(jobs.outcome(quick), State::Exited(code));
                        assert_eq!(
                            jobs.terminate(slow, LONG).unwrap().state(),
                            killed(libc::SIGTERM)
                        );
                        [quick, slow]
                            .into_iter()
                            .for_each(|job| jobs.forget(job).unwrap());
                    }
                });
            }
        });
    });
}
