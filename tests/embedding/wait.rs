//! Waiting for one job or for any.

use std::time::Duration;

use jobctl::{ErrorKind, Mode, Pipeline, State};
use nix::sys::signal::{SaFlags, Signal};

use crate::kit::*;

const BRIEFLY: Option<Duration> = Some(Duration::from_millis(20));

#[test]
fn a_wait_times_out_and_leaves_the_job_its_terminal() {
    with(Mode::Full, |jobs| {
        let (job, pid) = jobs.sleeper(Foreground);
        for limit in [NOW, BRIEFLY] {
            assert_eq!(kind(jobs.wait(job, limit)), ErrorKind::TimedOut);
            assert_eq!(kind(jobs.wait_for_end(job, limit)), ErrorKind::TimedOut);
            assert_eq!(kind(jobs.wait_any(limit)), ErrorKind::TimedOut);
        }
        assert_eq!(foreground(), pid);
    });
}

#[test]
fn every_kind_of_wait_sees_a_stop_and_an_end_and_takes_the_terminal_back() {
    with(Mode::Full, |jobs| {
        for limit in [None, Some(timeout()), Some(Duration::MAX)] {
            for any in [false, true] {
                let job = jobs.script("kill -TSTP $$; exit 3", Foreground);
                let wait = || match any {
                    true => jobs.wait_any(limit).unwrap(),
                    false => jobs.wait(job, limit).unwrap(),
                };
                assert_eq!(wait().state(), State::Stopped(libc::SIGTSTP));
                assert_eq!(foreground(), me());
                jobs.resume(job, Foreground).unwrap();
                assert_eq!(wait().state(), State::Exited(3));
                assert_eq!(foreground(), me());
            }
        }
    });
}

#[test]
fn a_look_at_the_status_takes_the_terminal_back_too() {
    with(Mode::Full, |jobs| {
        let (job, pid) = jobs.sleeper(Foreground);
        make_zombie(pid);
        assert_eq!(jobs.status(job).unwrap().state(), killed(libc::SIGKILL));
        assert_eq!(foreground(), me());
    });
}

#[test]
fn a_wait_covers_every_stage() {
    with(Mode::Groups, |jobs| {
        let job = jobs.launch(&scripts(&["exec sleep 300", "true"]), Background);
        let job = job.unwrap();
        let last = jobs.status(job).unwrap().stages()[1].pid();
        wait_until("the last stage ends", || !procfs::is_alive(last));
        assert_eq!(kind(jobs.wait(job, NOW)), ErrorKind::TimedOut);
        send(jobs.pid(job), Signal::SIGKILL);
        assert_eq!(jobs.outcome(job), State::Exited(0));
    });
}

#[test]
fn a_wait_for_the_end_goes_on_past_a_stop() {
    with(Mode::Groups, |jobs| {
        let (job, pid) = jobs.sleeper(Background);
        jobs.stop(job);
        assert_eq!(kind(jobs.wait_for_end(job, BRIEFLY)), ErrorKind::TimedOut);
        send(pid, Signal::SIGKILL);
        let status = jobs.wait_for_end(job, None).unwrap();
        assert_eq!(status.state(), killed(libc::SIGKILL));
    });
}

#[test]
fn a_wait_for_any_job_fails_at_once_when_none_could_change() {
    with(Mode::Groups, |jobs| {
        assert_eq!(kind(jobs.wait_any(None)), ErrorKind::NoJobs);
        jobs.run(&command(&["true"]));
        jobs.forget(jobs.sleeper(Background).0).unwrap();
        assert_eq!(kind(jobs.wait_any(None)), ErrorKind::NoJobs);
    });
}

#[test]
fn a_wait_for_one_job_leaves_the_news_of_the_others() {
    with(Mode::Groups, |jobs| {
        let (other, pid) = jobs.sleeper(Background);
        make_zombie(pid);
        jobs.run(&command(&["true"]));
        assert_eq!(jobs.wait_any(NOW).unwrap().job(), other);
    });
}

#[test]
fn a_handler_interrupts_every_kind_of_wait_and_nothing_is_lost() {
    for with_events in [false, true] {
        with(Mode::Full, |jobs| {
            if with_events {
                jobs.event_fd().unwrap();
            }
            let (job, pid) = jobs.sleeper(Foreground);
            keep_interrupting();
            for limit in [None, Some(timeout())] {
                assert_eq!(kind(jobs.wait(job, limit)), ErrorKind::Interrupted);
                assert_eq!(kind(jobs.wait_for_end(job, limit)), ErrorKind::Interrupted);
                assert_eq!(kind(jobs.wait_any(limit)), ErrorKind::Interrupted);
            }
            assert_eq!(foreground(), pid);
            send(pid, Signal::SIGKILL);
            wait_until("it ends", || !procfs::is_alive(pid));
            assert_eq!(jobs.outcome(job), killed(libc::SIGKILL));
        });
    }
}

#[test]
fn a_restarting_handler_interrupts_a_wait_with_a_time_out() {
    with(Mode::Groups, |jobs| {
        let (job, _) = jobs.sleeper(Background);
        keep_interrupting();
        catch(Signal::SIGALRM, SaFlags::SA_RESTART);
        let waited = jobs.wait(job, Some(timeout()));
        assert_eq!(kind(waited), ErrorKind::Interrupted);
    });
}

#[test]
fn the_sigchld_of_the_awaited_job_is_no_interruption() {
    with(Mode::Groups, |jobs| {
        catch(Signal::SIGCHLD, SaFlags::empty());
        for limit in [None, Some(timeout())].repeat(10) {
            let job = jobs.script("exit 2", Background);
            assert_eq!(jobs.wait(job, limit).unwrap().code(), Some(2));
        }
    });
}

#[test]
fn a_signal_that_kills_a_stage_in_the_hosts_group_interrupts_the_wait() {
    with(Mode::Off, |jobs| {
        catch(Signal::SIGINT, SaFlags::empty());
        let mut pipeline = Pipeline::new();
        pipeline.command(SLEEP).ignore_signal(libc::SIGINT);
        pipeline.command(SLEEP);
        let job = jobs.launch(&pipeline, Foreground).unwrap();
        let last = jobs.status(job).unwrap().stages()[1].pid();
        // The wait finds what it would after a Ctrl-C: a death, and no signal pending.
        send(last, Signal::SIGINT);
        await_state(last, 'Z');
        assert_eq!(kind(jobs.wait(job, None)), ErrorKind::Interrupted);
    });
}
