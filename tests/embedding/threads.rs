//! One controller, many threads.

use std::collections::BTreeSet;
use std::io::pipe;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread::{self, Scope, ScopedJoinHandle};
use std::time::Duration;

use jobctl::{Controller, ErrorKind, Job, Mode, Pipeline, State, Status};
use nix::sys::signal::Signal;
use nix::sys::wait::{WaitStatus, waitpid};
use nix::unistd::{ForkResult, fork};

use crate::kit::*;

/// Starts a thread, and returns once it is blocked.
fn blocked<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    name: &str,
    body: impl FnOnce() -> T + Send + 'scope,
) -> ScopedJoinHandle<'scope, T> {
    let thread = thread::Builder::new().name(name.into());
    let thread = thread.spawn_scoped(scope, body).unwrap();
    await_idle(name);
    thread
}

/// Runs `work` on eight threads while two more allocate and fork.
fn in_a_busy_host(work: impl Fn(i32) + Sync) {
    let done = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(SeqCst) {
                std::hint::black_box(Vec::from_iter((0..200).map(|size| vec![1u8; size * 20])));
                thread::yield_now();
            }
        });
        scope.spawn(|| {
            while !done.load(SeqCst) {
                // SAFETY: the child only exits.
                match unsafe { fork() }.unwrap() {
                    // SAFETY: `_exit` has no preconditions.
                    ForkResult::Child => unsafe { libc::_exit(42) },
                    ForkResult::Parent { child } => {
                        assert_eq!(waitpid(child, None), Ok(WaitStatus::Exited(child, 42)));
                    }
                }
            }
        });
        let work = &work;
        let workers = Vec::from_iter((0..8).map(|index| scope.spawn(move || work(index))));
        let results = Vec::from_iter(workers.into_iter().map(ScopedJoinHandle::join));
        done.store(true, SeqCst);
        assert!(results.iter().all(Result::is_ok));
    });
}

fn launch_wait_and_signal(jobs: &Controller, index: i32) {
    for limit in [None, Some(timeout())].repeat(2) {
        let status = jobs.run(&scripts(&["echo", &format!("cat >&-; exit {index}")]));
        assert_eq!(status.state(), State::Exited(index));
        jobs.forget(status.job()).unwrap();

        let (job, _) = jobs.sleeper(Background);
        jobs.stop(job);
        jobs.resume(job, Background).unwrap();
        let status = match limit {
            None => jobs.terminate(job, timeout()),
            _ => jobs.signal(job, libc::SIGTERM).and(jobs.wait(job, limit)),
        };
        assert_eq!(status.unwrap().state(), killed(libc::SIGTERM));
        jobs.forget(job).unwrap();
    }
}

#[test]
fn eight_threads_launch_wait_and_signal_while_others_allocate_and_fork() {
    for with_events in [false, true] {
        with(Mode::Full, |jobs| {
            if with_events {
                jobs.event_fd().unwrap();
            }
            in_a_busy_host(|index| launch_wait_and_signal(jobs, index));
            assert_eq!(
                (jobs.jobs().unwrap(), procfs::children(me())),
                (vec![], vec![])
            );
            assert_eq!(foreground(), me());
        });
    }
}

#[test]
fn no_descriptor_leaks_into_another_threads_child() {
    with(Mode::Full, |jobs| {
        jobs.event_fd().unwrap();
        in_a_busy_host(|_| {
            for _ in 0..4 {
                let (reader, writer) = pipe().unwrap();
                let mut pipeline = command(&["true"]);
                pipeline.command(["ls", "/proc/self/fd"]);
                pipeline.command(["cat"]).redirect(1, writer);
                jobs.outcome(jobs.launch(&pipeline, Background).unwrap());
                drop(pipeline);
                // 3 is the listing's own.
                assert_eq!(std::io::read_to_string(reader).unwrap(), "0\n1\n2\n3\n");
            }
        });
    });
}

#[test]
fn a_callback_that_lingers_holds_no_pipe_of_another_controllers_job() {
    isolated(|| {
        in_a_busy_host(|index| {
            let jobs = open(Mode::Groups);
            let mut lingering = Pipeline::new();
            lingering.in_child(|| {
                loop {
                    nix::unistd::pause();
                }
            });
            for _ in 0..4 {
                match index % 2 {
                    0 => _ = jobs.launch(&lingering, Background).unwrap(),
                    _ => assert_eq!(jobs.run(&scripts(&["true", "cat"])).code(), Some(0)),
                }
            }
        });
    });
}

#[test]
fn a_blocked_wait_holds_up_nobody() {
    with(Mode::Full, |jobs| {
        let (job, _) = jobs.sleeper(Background);
        thread::scope(|scope| {
            let waiters =
                ["first", "second"].map(|name| blocked(scope, name, || jobs.outcome(job)));
            launch_wait_and_signal(jobs, 1);
            jobs.set_mode(Mode::Groups).unwrap();
            jobs.terminate(job, timeout()).unwrap();
            for waiter in waiters {
                assert_eq!(waiter.join().unwrap(), killed(libc::SIGTERM));
            }
        });
    });
}

#[test]
fn a_wait_for_the_end_takes_the_terminal_back_whichever_stage_stops_last() {
    with(Mode::Full, |jobs| {
        let job = jobs.launch(&scripts(&["exec sleep 300"; 2]), Foreground);
        let status = jobs.status(job.unwrap()).unwrap();
        let [first, last] = [0, 1].map(|stage| status.stages()[stage].pid());
        send(last, Signal::SIGSTOP);
        await_state(last, 'T');
        thread::scope(|scope| {
            blocked(scope, "waiter", || jobs.wait_for_end(status.job(), None));
            send(first, Signal::SIGSTOP);
            wait_until("the host has the terminal", || foreground() == me());
            jobs.signal(status.job(), libc::SIGKILL).unwrap();
        });
    });
}

#[test]
fn a_grace_period_holds_up_nobody() {
    with(Mode::Groups, |jobs| {
        let script = "trap 'echo >asked' TERM; echo >ready; while :; do sleep 0.01; done";
        let job = jobs.script(script, Background);
        await_line("ready");
        thread::scope(|scope| {
            let ender = scope.spawn(|| jobs.terminate(job, Duration::MAX).unwrap());
            await_line("asked");
            launch_wait_and_signal(jobs, 1);
            jobs.signal(job, libc::SIGKILL).unwrap();
            assert_eq!(ender.join().unwrap().state(), killed(libc::SIGKILL));
        });
    });
}

#[test]
fn a_blocked_wait_for_any_job_sees_one_launched_later() {
    with(Mode::Groups, |jobs| {
        jobs.sleeper(Background);
        thread::scope(|scope| {
            let waiter = blocked(scope, "waiter", || jobs.wait_any(None).unwrap().job());
            let job = jobs.script("true", Background);
            assert_eq!(waiter.join().unwrap(), job);
        });
    });
}

#[test]
fn threads_that_wait_for_any_job_share_the_reports() {
    with(Mode::Groups, |jobs| {
        let launched = BTreeSet::from_iter((0..40).map(|_| jobs.sleeper(Background).0));
        let reports = || std::iter::from_fn(|| jobs.wait_any(None).ok());
        let mut reported = thread::scope(|scope| {
            let waiters = [(); 4].map(|()| scope.spawn(|| Vec::from_iter(reports())));
            jobs.hang_up_all().unwrap();
            waiters.map(|waiter| waiter.join().unwrap()).concat()
        });
        reported.sort_by_key(|status| status.job());
        assert!(reported.iter().map(|status| status.job()).eq(launched));
    });
}

#[test]
fn a_job_outlives_the_thread_that_launched_it() {
    with(Mode::Groups, |jobs| {
        let (job, _) =
            thread::scope(|scope| scope.spawn(|| jobs.sleeper(Background)).join()).unwrap();
        assert_eq!(kind(jobs.wait(job, NOW)), ErrorKind::TimedOut);
        jobs.stop(job);
    });
}

#[test]
fn forgetting_a_job_ends_the_waits_for_it() {
    with(Mode::Groups, |jobs| {
        let (job, pid) = jobs.sleeper(Background);
        thread::scope(|scope| {
            let waiters = [
                blocked(scope, "plain", || jobs.wait(job, None)),
                blocked(scope, "timed", || {
                    jobs.wait_for_end(job, Some(Duration::MAX / 4))
                }),
                blocked(scope, "any", || jobs.wait_any(None)),
            ];
            jobs.forget(job).unwrap();
            let kinds = waiters.map(|waiter| kind(waiter.join().unwrap()));
            let gone = ErrorKind::NoSuchJob;
            assert_eq!(kinds, [gone, gone, ErrorKind::NoJobs]);
        });
        assert!(procfs::is_alive(pid));
    });
}

/// Another thread may reap the job that `wait` is to report, beside one that runs on.
fn races_a_reaper(wait: fn(&Controller, Job, Option<Duration>) -> jobctl::Result<Status>) {
    with(Mode::Groups, |jobs| {
        jobs.sleeper(Background);
        for limit in [None, Some(Duration::MAX / 4)].repeat(10) {
            let (job, pid) = jobs.sleeper(Background);
            thread::scope(|scope| {
                let reaper = || waitpid(nix::unistd::Pid::from_raw(pid), None).is_ok();
                let reaper = blocked(scope, "reaper", reaper);
                let waiter = blocked(scope, "waiter", || wait(jobs, job, limit).unwrap());
                send(pid, Signal::SIGKILL);
                let expected = match reaper.join().unwrap() {
                    true => State::Lost,
                    false => killed(libc::SIGKILL),
                };
                let status = waiter.join().unwrap();
                assert_eq!((status.job(), status.state()), (job, expected));
            });
            wait_until("they end", || {
                threads_named("reaper").is_empty() && threads_named("waiter").is_empty()
            });
        }
    });
}

#[test]
fn a_wait_notices_that_another_thread_has_reaped_its_job() {
    races_a_reaper(Controller::wait);
}

#[test]
#[cfg_attr(not(linux_calls), ignore = "it takes a pidfd")]
fn a_wait_for_any_job_notices_that_another_thread_has_reaped_one() {
    races_a_reaper(|jobs, _, limit| jobs.wait_any(limit));
}

/// As a garbage collector does, this parks one thread after the other in a handler.
#[test]
fn every_thread_can_be_stopped_by_a_signal_while_another_is() {
    use std::os::unix::thread::JoinHandleExt;
    use std::sync::atomic::AtomicU32;
    static PARKED: AtomicU32 = AtomicU32::new(0);
    static IS_STOPPED: AtomicBool = AtomicBool::new(false);
    extern "C" fn park(_: i32) {
        PARKED.fetch_add(1, SeqCst);
        while IS_STOPPED.load(SeqCst) {
            let _ = nix::poll::poll(&mut [], 1u8);
        }
        PARKED.fetch_sub(1, SeqCst);
    }
    isolated(|| {
        // SAFETY: the handler only touches atomics and sleeps.
        unsafe { libc::signal(libc::SIGPWR, park as *const () as usize) };
        let jobs: &Controller = Box::leak(Box::new(open(Mode::Groups)));
        let job = [(); 10].map(|()| jobs.sleeper(Background).0)[0];
        let works: [fn(&Controller, Job); 3] = [
            |jobs, _| _ = jobs.jobs(),
            |jobs, job| _ = jobs.wait(job, Some(Duration::from_millis(1))),
            |jobs, _| {
                let job = jobs.launch(&command(&["true"]), Background).unwrap();
                let _ = jobs.terminate(job, timeout());
                jobs.forget(job).unwrap();
            },
        ];
        let threads = works.map(|work| {
            thread::spawn(move || {
                loop {
                    work(jobs, job);
                }
            })
        });
        let await_parked = |count| {
            let deadline = std::time::Instant::now() + timeout();
            // A parked thread may hold the allocator's lock.
            while PARKED.load(SeqCst) != count {
                assert!(
                    std::time::Instant::now() < deadline,
                    "a thread did not stop"
                );
                nix::poll::poll(&mut [], 1u8).unwrap();
            }
        };
        for round in 0..60 {
            IS_STOPPED.store(true, SeqCst);
            for turn in 0..3 {
                let thread = threads[(round + turn) % 3].as_pthread_t();
                // SAFETY: the thread never ends.
                unsafe { libc::pthread_kill(thread as _, libc::SIGPWR) };
                await_parked(turn as u32 + 1);
            }
            IS_STOPPED.store(false, SeqCst);
            await_parked(0);
        }
    });
}
