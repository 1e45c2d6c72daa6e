//! What the library leaves alone in its host.

use std::process::Command;

use jobctl::{Controller, Mode, Options, State};
use nix::sys::signal::{SaFlags, SigSet, Signal};
use nix::sys::termios::LocalFlags;
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::Pid;

use crate::kit::*;
use crate::support::Session;

/// Makes every kind of call that touches processes or the terminal.
fn use_everything(jobs: &Controller) {
    for with_events in [false, true] {
        if with_events {
            jobs.event_fd().unwrap();
        }
        jobs.run(&scripts(&["stty raw", "kill -KILL $$"]));
        jobs.run(&command(&["./missing"]));
        let (job, _) = jobs.sleeper(Foreground);
        jobs.stop(job);
        jobs.resume(job, Foreground).unwrap();
        jobs.terminate(job, timeout()).unwrap();
        jobs.forget(jobs.script("true", Background)).unwrap();
        for limit in [None, Some(timeout())] {
            jobs.sleeper(Background);
            jobs.hang_up_all().unwrap();
            assert_eq!(jobs.wait_any(limit).unwrap().state(), killed(libc::SIGHUP));
        }
    }
    jobs.sleeper(Background);
}

#[test]
fn it_takes_neither_the_exit_nor_the_stop_of_a_child_it_did_not_start() {
    isolated(|| {
        let [ended, stopped] = [("exit 7", 'Z'), ("kill -STOP $$", 'T')].map(|(script, state)| {
            let pid = Command::new("sh")
                .args(["-c", script])
                .spawn()
                .unwrap()
                .id();
            await_state(pid as i32, state);
            Pid::from_raw(pid as i32)
        });
        use_everything(&open(Mode::Full));
        let take = |pid| waitpid(pid, Some(WaitPidFlag::WUNTRACED | WaitPidFlag::WNOHANG));
        assert_eq!(take(ended), Ok(WaitStatus::Exited(ended, 7)));
        let stop = WaitStatus::Stopped(stopped, Signal::SIGSTOP);
        assert_eq!(take(stopped), Ok(stop));
    });
}

#[test]
fn it_changes_no_disposition_or_mask_and_prints_nothing() {
    isolated_with(
        Start::Foreground,
        |session| assert_eq!(session.wait_success(), ""),
        || {
            SigSet::from(Signal::SIGUSR2).thread_block().unwrap();
            let snapshot = || {
                let sets = ["SigIgn", "SigCgt", "ShdPnd"].map(|set| procfs::signals(me(), set));
                (sets, SigSet::thread_get_mask().unwrap())
            };
            let before = snapshot();
            let jobs = open(Mode::Full);
            use_everything(&jobs);
            assert_eq!(snapshot(), before);
        },
    );
}

#[test]
fn it_ignores_the_interactive_signals_when_asked() {
    isolated(|| {
        let before = ignored(me());
        let options = Options::new().ignore_interactive_signals(true);
        let jobs = options.open(Mode::Full).unwrap();
        let mut added = ignored(me());
        added.retain(|signal| !before.contains(signal));
        assert_eq!(added, INTERACTIVE);
        // A trap that the host sets afterwards outlasts the controller.
        catch(Signal::SIGINT, SaFlags::empty());
        drop(jobs);
        assert_eq!(ignored(me()), before);
        assert!(procfs::signals(me(), "SigCgt").contains(&libc::SIGINT));
    });
}

#[test]
fn it_works_with_sigttou_at_its_default_even_under_tostop() {
    // A host in a group of its own would stop, and an orphaned one would get EIO.
    for start in [Start::Foreground, Start::SharedGroup, Start::Leader] {
        started(start, || {
            let before = change_modes(|modes| modes.local_flags.insert(LocalFlags::TOSTOP));
            let holder = foreground();
            use_everything(&open(Mode::Full));
            assert!(!ignored(me()).contains(&libc::SIGTTOU));
            assert_eq!((foreground(), modes()), (holder, before));
        });
    }
}

#[test]
fn an_ignored_sigchld_is_undone_until_the_last_controller_closes() {
    isolated(|| {
        let is_ignored = || ignored(me()).contains(&libc::SIGCHLD);
        ignore(Signal::SIGCHLD);
        let (first, second) = (open(Mode::Groups), open(Mode::Groups));
        drop(first);
        assert!(!is_ignored());
        ignore(Signal::SIGCHLD);
        assert_eq!(second.run(&scripts(&["exit 3"])).code(), Some(3));
        drop(second);
        assert!(is_ignored());
    });
}

#[test]
fn a_handler_with_no_child_wait_stays_and_statuses_are_kept() {
    isolated(|| {
        catch(Signal::SIGCHLD, SaFlags::SA_NOCLDWAIT | SaFlags::SA_RESTART);
        let jobs = open(Mode::Groups);
        assert_eq!(jobs.run(&scripts(&["exit 3"])).code(), Some(3));
        wait_until("the handler runs", || caught() > 0);
    });
}

fn hold_live_jobs(hundreds: usize) {
    // The deadline is for each hundred, launched or reaped.
    let follow = |session: &mut Session| (0..2 * hundreds).for_each(|_| _ = session.expect("100"));
    isolated_with(Start::Foreground, follow, || {
        let (jobs, pipeline) = (open(Mode::Groups), command(&SLEEP));
        jobs.event_fd().unwrap();
        let resources = || (procfs::descriptors(me()), process(me()).threads);
        let before = resources();
        let repeat = |step: &dyn Fn()| {
            for _ in 0..hundreds {
                (0..100).for_each(|_| step());
                println!("100");
            }
        };
        repeat(&|| _ = jobs.launch(&pipeline, Background).unwrap());
        assert_eq!(
            (resources(), jobs.jobs().unwrap().len()),
            (before, hundreds * 100)
        );
        assert_eq!(jobs.run(&command(&["true"])).state(), State::Exited(0));
        jobs.hang_up_all().unwrap();
        repeat(&|| assert_eq!(jobs.wait_any(None).unwrap().state(), killed(libc::SIGHUP)));
        assert_eq!(procfs::children(me()), []);
    });
}

#[test]
fn live_jobs_need_no_descriptor_or_thread_each() {
    hold_live_jobs(1);
}

#[test]
#[ignore = "needs room for 10,000 processes"]
fn nor_do_ten_thousand() {
    hold_live_jobs(100);
}
