//! Numbers, job IDs and reports, with real jobs.

use jobctl::{Controller, ErrorKind, Job, Mode, State};
use nix::sys::signal::Signal;

use crate::kit::*;

fn named(jobs: &Controller, text: &str) -> Job {
    jobs.launch(command(&SLEEP).text(text), Background).unwrap()
}

#[test]
fn a_job_gets_the_lowest_free_number() {
    with(Mode::Groups, |jobs| {
        let [a, b, c] = ["a", "b", "c"].map(|text| named(jobs, text));
        jobs.forget(b).unwrap();
        let [d, e] = ["d", "e"].map(|text| named(jobs, text));
        assert_eq!(jobs.jobs().unwrap(), [a, d, c, e]);
        assert_eq!(jobs.status(e).unwrap().number(), Some(4));
    });
}

#[test]
fn stopped_jobs_come_first_as_current_and_previous() {
    with(Mode::Full, |jobs| {
        let ranking = || ["%+", "%-"].map(|id| jobs.find(id).unwrap());
        let a = named(jobs, "a");
        assert_eq!(ranking(), [a, a]);
        let [b, c] = ["b", "c"].map(|text| named(jobs, text));
        assert_eq!(ranking(), [c, b]);
        jobs.stop(a);
        let d = named(jobs, "d");
        assert_eq!(ranking(), [a, d]);
        jobs.stop(b);
        assert_eq!(ranking(), [b, a]);
        jobs.resume(b, Background).unwrap();
        assert_eq!(ranking(), [a, b]);
        let markers = [a, b, c].map(|job| jobs.status(job).unwrap().marker());
        assert_eq!(markers, ['+', '-', ' ']);
    });
}

#[test]
fn every_form_of_job_id_finds_its_job() {
    with(Mode::Groups, |jobs| {
        let [make, mail] = ["make all", "mail bob"].map(|text| named(jobs, text));
        for id in ["%1", "%-", "%mak", "%make all", "%?e a"] {
            assert_eq!(jobs.find(id).unwrap(), make, "{id}");
        }
        for id in ["%2", "%%", "%+", "%", "%mai", "%?bob"] {
            assert_eq!(jobs.find(id).unwrap(), mail, "{id}");
        }
    });
}

#[test]
fn a_job_id_that_fits_no_job_or_several_is_an_error_that_names_it() {
    with(Mode::Groups, |jobs| {
        assert_eq!(kind(jobs.find("%%")), ErrorKind::NoSuchJob);
        named(jobs, "make all");
        named(jobs, "mail bob");
        for (id, expected) in [
            ("%ma", ErrorKind::AmbiguousJob),
            ("%?l", ErrorKind::AmbiguousJob),
            ("%all", ErrorKind::NoSuchJob),
            ("%0", ErrorKind::NoSuchJob),
            ("%4294967297", ErrorKind::NoSuchJob),
            ("1", ErrorKind::InvalidArgument),
        ] {
            let error = jobs.find(id).unwrap_err();
            assert_eq!(error.kind(), expected, "{id}");
            assert!(error.to_string().starts_with(id), "{error}");
        }
    });
}

#[test]
fn the_pid_of_any_stage_finds_the_job_until_it_is_forgotten() {
    with(Mode::Groups, |jobs| {
        let status = jobs.run(&scripts(&["true"; 2]));
        let (job, last) = (status.job(), status.stages()[1].pid());
        jobs.unlist(job).unwrap();
        assert_eq!(jobs.jobs().unwrap(), []);
        assert_eq!(kind(jobs.find("%1")), ErrorKind::NoSuchJob);
        for stage in status.stages() {
            assert_eq!(jobs.find_pid(stage.pid()).unwrap(), job);
        }
        assert_eq!(jobs.wait(job, None).unwrap().number(), None);
        jobs.forget(job).unwrap();
        for pid in [last, me(), 0, -1] {
            assert_eq!(kind(jobs.find_pid(pid)), ErrorKind::NoSuchJob);
        }
    });
}

#[test]
fn each_change_is_reported_once_by_whichever_call_comes_first() {
    with(Mode::Groups, |jobs| {
        jobs.sleeper(Background);
        for way in 0..3 {
            let (job, pid) = jobs.sleeper(Background);
            make_zombie(pid);
            assert!(jobs.status(job).unwrap().is_news());
            let report = match way {
                0 => jobs.wait(job, NOW),
                1 => jobs.wait_any(NOW),
                _ => jobs.acknowledge(job),
            };
            assert!(report.unwrap().is_news());
            assert!(!jobs.wait(job, NOW).unwrap().is_news());
            assert_eq!(kind(jobs.wait_any(NOW)), ErrorKind::TimedOut);
        }
    });
}

#[test]
fn a_pipeline_that_stops_or_goes_on_is_one_change() {
    with(Mode::Groups, |jobs| {
        let mut pipeline = command(&SLEEP);
        pipeline.command(SLEEP);
        let job = jobs.launch(&pipeline, Background).unwrap();
        for (signal, state) in [
            (libc::SIGTSTP, State::Stopped(libc::SIGTSTP)),
            (libc::SIGCONT, State::Running),
            (libc::SIGINT, killed(libc::SIGINT)),
        ] {
            jobs.signal(job, signal).unwrap();
            assert_eq!(jobs.wait_any(None).unwrap().state(), state);
            assert!(jobs.wait_any(NOW).is_err());
        }
    });
}

#[test]
fn changes_that_pile_up_give_one_report_of_the_latest() {
    with(Mode::Groups, |jobs| {
        let (job, pid) = jobs.sleeper(Background);
        send(pid, Signal::SIGSTOP);
        await_state(pid, 'T');
        jobs.status(job).unwrap();
        make_zombie(pid);
        assert_eq!(jobs.wait_any(NOW).unwrap().state(), killed(libc::SIGKILL));
        assert_eq!(kind(jobs.wait_any(NOW)), ErrorKind::NoJobs);
    });
}

#[test]
fn the_jobs_line_is_that_of_posix() {
    with(Mode::Groups, |jobs| {
        jobs.outcome(jobs.launch(&command(&["true"]), Background).unwrap());
        jobs.outcome(jobs.script("exit 3", Background));
        jobs.terminate(named(jobs, "victim"), timeout()).unwrap();
        let mut pipeline = command(&SLEEP);
        pipeline.command(["cat"]);
        jobs.launch(&pipeline, Background).unwrap();
        let stopped = named(jobs, "vi %s");
        jobs.stop(stopped);

        let status = |job| jobs.status(job).unwrap();
        let lines = Vec::from_iter(
            jobs.jobs()
                .unwrap()
                .into_iter()
                .map(|job| status(job).line()),
        );
        let expected = [
            "[1]   Done true",
            "[2]   Done(3) sh -c exit 3",
            "[3]   Terminated (SIGTERM) victim",
            "[4] - Running sleep 300 | cat",
            "[5] + Stopped (SIGSTOP) vi %s",
        ];
        assert_eq!(lines, expected);
        let long = format!("[5] + {} Stopped (SIGSTOP) vi %s", jobs.pid(stopped));
        assert_eq!(status(stopped).long_line(), *long);
    });
}
