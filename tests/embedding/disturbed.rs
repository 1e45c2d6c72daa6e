//! Launches beside other threads, the keyboard and debuggers, through C callers.

use std::path::PathBuf;
use std::process::Command;

use crate::support::{CBuild, LaunchPath, Session, Start, TempDir, Tool, both_paths, run_ok};

fn program(name: &str) -> PathBuf {
    let build = CBuild::new(format!("tests/embedding/c/{name}.c"));
    build.tool(Tool::None).arg("-pthread").build().path().into()
}

#[track_caller]
fn passes_with(case: &str, drive: impl Fn(&mut Session)) {
    both_paths(|| {
        let directory = TempDir::new();
        let mut command = Command::new(program("disturbed"));
        command.arg(case).current_dir(directory.path());
        let mut session = Session::start(Start::Foreground, command);
        drive(&mut session);
        session.wait_success();
    });
}

#[test]
fn no_stage_stays_at_the_barrier_after_another_threads_exec() {
    passes_with("exec", |_| {});
}

#[test]
fn a_launch_that_its_stages_gave_up_on_is_made_again() {
    passes_with("slow", |_| {});
}

#[test]
fn no_key_reaches_a_background_job_that_is_being_launched() {
    passes_with("keys", |session| {
        for _ in 0..4 {
            session.expect("type");
            session.send("\x03\x1c\x1a");
        }
    });
}

#[test]
fn a_stop_for_the_hosts_group_leaves_no_half_of_a_new_job_stopped() {
    passes_with("stops", |_| {});
}

#[test]
fn a_thread_that_waits_for_another_launch_takes_signals() {
    passes_with("rival", |_| {});
}

#[test]
fn another_thread_may_replace_variables() {
    passes_with("setenv", |_| {});
}

#[test]
fn a_lone_stage_needs_no_descriptor() {
    passes_with("full", |_| {});
}

fn gdb() -> Command {
    let mut gdb = Command::new("gdb");
    gdb.args(["-nx", "-q", "-batch", "-iex", "set debuginfod enabled off"]);
    gdb.args(["-ex", "break after_launch"]);
    gdb
}

#[track_caller]
fn assert_both_breakpoints_fired(output: &str) {
    assert_eq!(output.matches("\nBreakpoint 1, ").count(), 2, "{output}");
    assert!(output.contains("exited normally"), "{output}");
}

#[test]
#[ignore = "needs gdb"]
fn breakpoints_fire_after_launches() {
    let mut gdb = gdb();
    gdb.args(["-ex", "run", "-ex", "continue", "-ex", "continue"]);
    assert_both_breakpoints_fired(&run_ok(gdb.arg(program("debugged"))));
}

#[test]
#[ignore = "needs gdb"]
fn breakpoints_fire_when_gdb_attaches_later() {
    let mut command = Command::new(program("debugged"));
    command.arg("wait");
    let mut session = Session::start(Start::Foreground, command);
    session.expect("ready");
    let mut gdb = gdb();
    gdb.args(["-ex", "set var *(int *)&is_attached = 1"]);
    gdb.args(["-ex", "continue"].repeat(3));
    assert_both_breakpoints_fired(&run_ok(gdb.args(["-p", &session.pid().to_string()])));
    session.wait_success();
}

#[test]
#[ignore = "needs strace"]
fn strace_follows_the_children_and_sees_few_calls() {
    both_paths(|| {
        let mut strace = Command::new("strace");
        LaunchPath::current().apply(&mut strace);
        strace
            .args(["-f", "-o", "/dev/stdout"])
            .arg(program("debugged"));
        let trace = run_ok(&mut strace);
        assert_eq!(trace.matches("execve(\"/bin/true\"").count(), 4, "{trace}");
        assert!(trace.matches("rt_sigaction(").count() < 4 * 16, "{trace}");
        let is_fast = cfg!(direct_calls) && LaunchPath::current() == LaunchPath::Default;
        assert_eq!(trace.contains("CLONE_VM|CLONE_CHILD_CLEARTID"), is_fast);
    });
}
