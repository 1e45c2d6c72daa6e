//! Ctrl-C and Ctrl-Z.

use crate::driver::Terminal;
use crate::support::both_paths;

#[test]
fn ctrl_c_ends_the_whole_command_line() {
    both_paths(|| {
        let mut shell = Terminal::new();
        for line in [
            "sleep 1000; echo on",
            "while :; do sleep 1000 | true; done; echo on",
            "f() { for i in 1 2; do (sleep 1000; :); done; }; f || echo on",
            "echo on $(sleep 1000)",
        ] {
            shell.foreground(line, "sleep");
            assert_eq!(shell.press('C'), "\n", "{line}");
            assert_eq!(shell.run("echo $?; jobs"), "130\n");
        }
    });
}

#[test]
fn a_command_that_dies_of_sigint_counts_as_ctrl_c() {
    let mut shell = Terminal::new();
    for line in [
        "sh -c 'kill -INT $$'; echo on",
        "echo on $(sh -c 'kill -INT $$')",
    ] {
        assert_eq!(shell.run(line), "\n");
        assert_eq!(shell.run("echo $?"), "130\n");
    }
}

#[test]
fn ctrl_c_ends_a_loop_of_builtins() {
    let mut shell = Terminal::new();
    shell.enter("echo started; while :; do :; done; echo on");
    shell.expect("started\n");
    assert_eq!(shell.press('C'), "\n");
    assert_eq!(shell.run("echo $?"), "130\n");
}

#[test]
fn ctrl_z_stops_the_job_and_discards_the_rest_of_the_line() {
    both_paths(|| {
        let mut shell = Terminal::new();
        shell.foreground("for i in 1 2; do sleep 1000 | cat; done; echo on", "sleep");
        assert_eq!(
            shell.press('Z'),
            "\n[1] + Stopped (SIGTSTP) sleep 1000 | cat\n"
        );
        assert_eq!(shell.run("echo $?"), format!("{}\n", 128 + libc::SIGTSTP));
        shell.foreground("fg", "sleep");
        shell.expect("sleep 1000 | cat\n");
        assert_eq!(shell.press('C'), "\n");
    });
}

#[test]
fn the_notice_of_a_stop_is_not_redirected() {
    Terminal::new().stopped("{ sleep 1000; } 2>/dev/null");
}

#[test]
fn a_subshell_stops_and_continues_as_one_job() {
    let mut shell = Terminal::new();
    let cat = shell.foreground("(cat; echo after)", "cat");
    assert_eq!(
        shell.press('Z'),
        "\n[1] + Stopped (SIGTSTP) (cat; echo after)\n"
    );
    // The shell sees only the subshell stop. Until cat has too, its read can take the next line.
    shell.wait_for_state(cat, 'T');
    shell.foreground("fg >/dev/null", "cat");
    assert_eq!(shell.press('D'), "after\n");
}

#[test]
fn ctrl_z_cannot_wedge_a_command_substitution() {
    let mut shell = Terminal::new();
    for line in ["echo $(cat)end", "echo $(cat; :)end"] {
        shell.foreground(line, "cat");
        shell.send_control('Z');
        assert!(shell.press('D').ends_with("end\n"));
    }
}

#[test]
fn ctrl_c_at_the_prompt_drops_the_command() {
    let mut shell = Terminal::new();
    shell.enter("if true; then");
    shell.expect("> ");
    shell.send("echo half");
    shell.expect("half");
    assert_eq!(shell.press('C'), "\n");
    assert_eq!(shell.run("echo $?"), "130\n");
}

#[test]
fn ctrl_c_interrupts_a_builtin_that_blocks() {
    let mut shell = Terminal::new();
    shell.run("mkfifo f");
    shell.background("sleep 1000");
    for builtin in ["read x", "wait", "wait %1", "wait -n", "echo >f"] {
        shell.block_in(&format!("{builtin}; echo on"));
        assert!(!shell.press('C').contains("on\n"));
        assert_eq!(
            shell.run("echo $?; jobs"),
            "130\n[1] + Running sleep 1000\n"
        );
    }
}

#[test]
fn the_shell_itself_is_not_stopped_or_ended() {
    let mut shell = Terminal::new();
    let signals = "for s in TSTP TTIN TTOU QUIT TERM; do kill -s $s $$; done; echo alive";
    assert_eq!(shell.run(signals), "alive\n");
}
