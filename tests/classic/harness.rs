//! The harness keeps the promises that the other tests rest on.

use std::process::Command;

use nix::sys::signal::Signal;
use nix::unistd::{getpgrp, getpid, getsid, tcgetpgrp};

use crate::support::{LaunchPath, Session, Start, both_paths, isolated_with, procfs};

fn sh(start: Start, script: &str) -> Session {
    let mut command = Command::new("sh");
    command.args(["-c", script]);
    Session::start(start, command)
}

#[test]
fn input_output_and_exit_status_pass_through() {
    for start in [
        Start::NoTerminal,
        Start::Leader,
        Start::Foreground,
        Start::SharedGroup,
    ] {
        let mut session = sh(start, "read word; echo got $word >&2; exit 3");
        session.send_line("this");
        assert_eq!(session.expect_line("got "), "this");
        assert_eq!(session.wait_exit().code(), Some(3));
    }
}

#[test]
fn the_outer_shell_does_job_control() {
    let mut session = Session::start(Start::Background, Command::new("cat"));
    session.wait_for_state(session.pid(), 'T');
    session.outer_fg();
    session.wait_for_state(session.pid(), 'S');
    assert_eq!(session.foreground_group(), session.pid());
    session.send_control('Z');
    session.wait_for_foreground(session.id());
    session.signal(session.pid(), Signal::SIGKILL);
    assert_eq!(session.wait_exit().code(), None);
}

#[test]
fn an_orphan_cannot_read_the_terminal() {
    assert_eq!(sh(Start::Orphaned, "exec cat").wait_exit().code(), Some(1));
}

#[test]
fn dropping_a_session_ends_its_processes() {
    let mut session = sh(Start::Foreground, "trap '' HUP; sleep 1000 & exit");
    let sleep = session.wait_for_program("sleep");
    drop(session);
    assert!(!procfs::is_alive(sleep.pid));
}

#[test]
fn both_paths_reach_the_program() {
    let mut seen = Vec::new();
    both_paths(|| seen.push(sh(Start::NoTerminal, "echo $JOBCTL_LAUNCH").wait_success()));
    assert_eq!(seen, ["\n", "fork\n"]);
}

#[test]
fn an_isolated_body_has_its_own_terminal() {
    isolated_with(
        Start::Foreground,
        |session| {
            let expected = format!("{} {:?}", session.id(), LaunchPath::current());
            assert_eq!(session.expect_line("session "), expected);
        },
        || {
            assert_eq!(tcgetpgrp(std::io::stdin()), Ok(getpid()));
            assert_eq!(getpgrp(), getpid());
            println!(
                "session {} {:?}",
                getsid(None).unwrap(),
                LaunchPath::current()
            );
        },
    );
}

#[test]
#[should_panic(expected = "the body's own message")]
fn a_failing_isolated_body_fails_the_test() {
    isolated_with(
        Start::NoTerminal,
        |_| {},
        || panic!("the body's own message"),
    );
}
