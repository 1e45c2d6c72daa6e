//! The terminal's modes.

use nix::sys::signal::Signal;
use nix::sys::termios::LocalFlags;

use crate::driver::Terminal;
use crate::support::{Session, Start};

fn has(shell: &Session, flag: LocalFlags) -> bool {
    shell.modes().local_flags.contains(flag)
}

#[test]
fn stty_changes_last() {
    let mut shell = Terminal::new();
    shell.run("stty tostop");
    shell.stopped("sleep 1000");
    shell.run("sh -c 'kill -9 $$'");
    assert!(has(&shell, LocalFlags::TOSTOP));
}

#[test]
fn the_modes_of_a_stopped_job_leave_and_return_with_it() {
    let mut shell = Terminal::new();
    let before = shell.modes();
    shell.stopped("(stty -echo -icanon; sleep 1000)");
    assert_eq!(shell.modes(), before);
    shell.foreground("fg", "sleep");
    assert!(!has(&shell, LocalFlags::ECHO) && !has(&shell, LocalFlags::ICANON));
}

#[test]
fn the_terminal_is_sane_after_a_job_is_killed_in_raw_mode() {
    let mut shell = Terminal::new();
    let before = shell.modes();
    let pid = shell.foreground("(stty raw -echo; sleep 1000)", "sleep");
    shell.signal(pid, Signal::SIGKILL);
    assert_eq!(shell.prompt(), "Terminated (SIGKILL)\n");
    assert_eq!(shell.modes(), before);
}

/// Runs a full-screen program from the line editor, through Ctrl-Z and `fg`.
fn survives_a_stop(name: &str, options: &str, quit: &str) {
    let mut shell = Terminal::start(Start::Foreground, "xterm");
    shell.directory.write("file", "the first line\n".repeat(50));
    shell.send_line(&format!("stty -g >before; {name} {options} file"));
    let wait_for_screen = |shell: &mut Terminal| {
        shell.expect("the first line");
        shell.running(name);
        shell.wait_until("raw mode", |shell| !has(shell, LocalFlags::ICANON));
    };
    wait_for_screen(&mut shell);
    shell.send_control('Z');
    shell.expect("[1] + Stopped");
    shell.prompt();
    shell.send_line("stty -g | cmp - before && fg && stty -g | cmp - before; exit");
    wait_for_screen(&mut shell);
    shell.send(quit);
    shell.wait_success();
}

#[test]
#[ignore = "needs vim"]
fn vim_survives_a_stop() {
    survives_a_stop("vim", "-u NONE -i NONE -n", ":q\r");
}

#[test]
#[ignore = "needs less"]
fn less_survives_a_stop() {
    survives_a_stop("less", "", "q");
}
