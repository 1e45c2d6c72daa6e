//! The library beside a runtime's own children, signal handlers, threads and timers.
//! Each case is a function of that name in programs/host.*.

use crate::language::{Example, Language, in_languages};
use crate::support::{Session, Start, TempDir, both_paths};

#[track_caller]
fn assert_prints(language: Language, case: &str, expected: &str) {
    check_output(language, case, |output| assert_eq!(output, expected));
}

fn check_output(language: Language, case: &str, check: impl Fn(&str)) {
    let example = Example::of(language);
    both_paths(|| {
        let directory = TempDir::new();
        directory.write("child.sh", include_str!("programs/child.sh"));
        let mut host = example.host();
        host.arg(case).current_dir(directory.path());
        let mut session = Session::start(Start::Foreground, host);
        check(&session.wait_success());
    });
}

// The runtime's child ends while a job is awaited, then the reverse, then twenty of each at once.
in_languages!(children_and_jobs_keep_their_statuses);
fn children_and_jobs_keep_their_statuses(language: Language) {
    let crowd = String::from_iter((0..20).map(|n| format!("own {n} job {}\n", 100 + n)));
    let expected = match language {
        Language::Lua => "own true job 4\nown 6 job 5\n".into(),
        _ => format!("own 3 job 4\nown 6 job 5\n{crowd}"),
    };
    assert_prints(language, "children", &expected);
}

in_languages!(signal_handlers_still_work);
fn signal_handlers_still_work(language: Language) {
    let each = |when| format!("{when} SIGINT\n{when} SIGUSR1\n{when} SIGCHLD\n");
    let expected = match language {
        Language::Lua => "open ignored\nclosed interrupted!\n".into(),
        _ => each("open") + &each("closed"),
    };
    assert_prints(language, "signals", &expected);
}

// `yes | head -1` is quiet, and a job inherits nothing else that the runtime ignores or blocks.
in_languages!(jobs_start_with_default_signals);
fn jobs_start_with_default_signals(language: Language) {
    // glibc's posix_spawn, which starts the tests, leaves its own two signals ignored.
    const RESERVED: u64 = 0b11 << 31;
    check_output(language, "sigpipe", |output| {
        let (start, ignored) = output.split_once("SigIgn:\t").expect(output);
        assert_eq!(start, format!("y\nSigBlk:\t{:016}\n", 0));
        let ignored = u64::from_str_radix(ignored.trim(), 16).expect(output);
        assert_eq!(ignored & !RESERVED, 0, "{output}");
    });
}

// The job ends only once a thread and a timer have both seen it running.
in_languages!(threads_and_timers_run_during_a_wait: python node go);
fn threads_and_timers_run_during_a_wait(language: Language) {
    assert_prints(language, "threads", "job 7\n");
}

in_languages!(each_goroutine_gets_its_own_error: go);
fn each_goroutine_gets_its_own_error(language: Language) {
    assert_prints(language, "messages", "%1: no such job\n");
}
