//! Two ways to run jobsh: with a script, and as a person at its prompt.

use std::ops::{Deref, DerefMut};
use std::os::unix::process::ExitStatusExt;
use std::process::Command;

use crate::support::{Session, Start, TempDir, procfs};

pub const JOBSH: &str = env!("CARGO_BIN_EXE_jobsh");

/// jobsh in `directory`, with a plain environment in which `$JOBSH` names it.
pub fn jobsh(directory: &TempDir, arguments: &[&str]) -> Command {
    let mut command = program(directory, JOBSH);
    command.args(arguments);
    command
}

pub fn program(directory: &TempDir, name: &str) -> Command {
    let mut command = Command::new(name);
    command.current_dir(directory.path()).env_clear();
    command.env("PATH", std::env::var_os("PATH").unwrap());
    command.env("HOME", directory.path());
    command.env("JOBSH", JOBSH).env("TERM", "dumb");
    command
}

/// The output and errors of `command`, and its status, which is negative for a signal.
pub fn finish(start: Start, command: Command) -> (String, i32) {
    let mut session = Session::start(start, command);
    session.close_input();
    let status = session.wait_exit();
    let code = status.code().unwrap_or_else(|| -status.signal().unwrap());
    (session.transcript(), code)
}

/// Runs jobsh without a terminal.
pub fn run(arguments: &[&str]) -> (String, i32) {
    finish(Start::NoTerminal, jobsh(&TempDir::new(), arguments))
}

/// Each script must succeed with this output.
#[track_caller]
pub fn check(cases: &[(&str, &str)]) {
    for (script, output) in cases {
        assert_eq!(run(&["-c", script]), (output.to_string(), 0), "{script}");
    }
}

/// Each script must end with this status, and one message that holds this text.
#[track_caller]
pub fn check_errors(cases: &[(&str, i32, &str)]) {
    for (script, status, message) in cases {
        let (output, code) = run(&["-c", script]);
        assert!(output.starts_with("jobsh: line "), "{script}: {output}");
        assert!(output.contains(message), "{script}: {output}");
        assert_eq!(code, *status, "{script}: {output}");
    }
}

/// Runs a script under `-m` on a terminal, and returns its output.
#[track_caller]
pub fn monitored(script: &str) -> String {
    let directory = TempDir::new();
    Session::start(Start::Foreground, jobsh(&directory, &["-mc", script])).wait_success()
}

/// An interactive jobsh on a pty, at its prompt.
pub struct Terminal {
    session: Session,
    pub directory: TempDir,
}

impl Terminal {
    pub fn new() -> Self {
        Self::start(Start::Foreground, "dumb")
    }

    pub fn start(start: Start, term: &str) -> Self {
        let directory = TempDir::new();
        let mut command = jobsh(&directory, &[]);
        command.env("TERM", term);
        let mut session = Session::start(start, command);
        session.expect("$ ");
        Terminal { session, directory }
    }

    /// Types a line, and takes its echo.
    #[track_caller]
    pub fn enter(&mut self, line: &str) {
        self.send_line(line);
        self.expect(&format!("{line}\n"));
    }

    /// What appears before the next prompt.
    #[track_caller]
    pub fn prompt(&mut self) -> String {
        self.expect("$ ")
    }

    #[track_caller]
    pub fn run(&mut self, line: &str) -> String {
        self.enter(line);
        self.prompt()
    }

    /// Starts `command &`, and returns the pid that the shell announces.
    #[track_caller]
    pub fn background(&mut self, command: &str) -> i32 {
        let announcement = self.run(&format!("{command} &"));
        announcement
            .split_whitespace()
            .nth(1)
            .unwrap()
            .parse()
            .unwrap()
    }

    /// Enters `line`, and returns the pid of the program `name` once that has the terminal.
    #[track_caller]
    pub fn foreground(&mut self, line: &str, name: &str) -> i32 {
        self.enter(line);
        self.running(name)
    }

    #[track_caller]
    pub fn running(&mut self, name: &str) -> i32 {
        self.wait_for(&format!("{name} runs in the foreground"), |session| {
            let group = session.foreground_group();
            let mut all = session.processes().into_iter();
            let found = all.find(|p| p.name == name && p.group == group && p.state == 'S');
            found.map(|process| process.pid)
        })
    }

    /// Types Ctrl and `key`, and returns what appears before the next prompt.
    #[track_caller]
    pub fn press(&mut self, key: char) -> String {
        self.send_control(key);
        // The terminal's own echo of the key races with the flush that the key causes.
        self.prompt().replace(&format!("^{key}"), "")
    }

    /// Makes a stopped job of `sleep`, and returns its pid.
    #[track_caller]
    pub fn stopped(&mut self, line: &str) -> i32 {
        let pid = self.foreground(line, "sleep");
        assert!(self.press('Z').contains("Stopped"));
        pid
    }

    #[track_caller]
    pub fn wait_for_end(&mut self, pid: i32) {
        self.wait_until(&format!("{pid} ends"), |_| !procfs::is_alive(pid));
    }

    /// Enters `echo started; command`, and waits until the shell blocks in the builtin.
    #[track_caller]
    pub fn block_in(&mut self, command: &str) {
        self.enter(&format!("echo started; {command}"));
        self.expect("started\n");
        let shell = self.pid();
        self.wait_for_state(shell, 'S');
    }
}

impl Deref for Terminal {
    type Target = Session;

    fn deref(&self) -> &Session {
        &self.session
    }
}

impl DerefMut for Terminal {
    fn deref_mut(&mut self) -> &mut Session {
        &mut self.session
    }
}
