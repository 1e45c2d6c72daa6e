//! A shell can be debugged.

use std::process::Command;

use crate::caller::source;
use crate::support::{Session, Start, TempDir, Tool};

#[test]
#[ignore = "needs gdb"]
fn breakpoints_fire_after_launches_of_one_and_of_several_stages() {
    let program = source("debugged").tool(Tool::None).build();
    let directory = TempDir::new();
    let mut gdb = Command::new("gdb");
    gdb.args(["-nx", "-q", "-batch", "-iex", "set debuginfod enabled off"]);
    for command in [
        "break after_launch",
        "ignore 1 9",
        "run",
        "info breakpoints",
    ] {
        gdb.args(["-ex", command]);
    }
    gdb.arg("--args").arg(program.path()).arg("launches");
    gdb.current_dir(directory.path()).env("TERM", "dumb");
    let output = Session::start(Start::Foreground, gdb).wait_success();
    assert!(output.contains("exited normally"), "{output}");
    assert!(output.contains("already hit 4 times"), "{output}");
}

#[test]
#[ignore = "needs strace"]
fn a_child_that_runs_a_kept_launch_process_makes_few_calls() {
    let program = source("builtins").tool(Tool::None).build();
    let directory = TempDir::new();
    let mut strace = Command::new("strace");
    strace.args(["-ff", "-o", "trace"]).arg(program.path());
    strace.arg("stages_are_forked_and_get_the_manuals_arguments");
    strace.current_dir(directory.path());
    Session::start(Start::Foreground, strace).wait_success();
    let files = std::fs::read_dir(directory.path()).unwrap();
    let traces = files.map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap());
    let is_childs = |trace: &String| trace.contains("exit_group(") && !trace.contains("execve(");
    let children = Vec::from_iter(traces.filter(is_childs));
    assert_eq!(children.len(), 4);
    for trace in children {
        assert!(trace.lines().count() < 32, "{trace}");
    }
}
