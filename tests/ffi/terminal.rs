//! A person at the prompt of any of the example shells.

use std::process::Command;

use crate::support::{Process, Session, Start};

pub const PROMPT: &str = "$ ";

/// Starts a shell on a pty, and waits for its first prompt.
pub fn start(mut shell: Command) -> Session {
    shell.env("TERM", "xterm").env("INPUTRC", "/dev/null");
    shell.env("LC_ALL", "C");
    let mut session = Session::start(Start::Foreground, shell);
    session.expect(PROMPT);
    session
}

/// Types a line, and consumes its echo.
#[track_caller]
pub fn enter(session: &mut Session, line: &str) {
    session.send_line(line);
    session.expect(&format!("{line}\n"));
}

/// Waits for the prompt, and returns the lines before it without a line editor's drawing.
#[track_caller]
pub fn output(session: &mut Session) -> String {
    let text = session.expect(PROMPT);
    let mut pieces = text.split('\x1b');
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for sequence in pieces {
        let end = sequence.split_once(|letter: char| letter.is_ascii_alphabetic());
        plain += end.map_or("", |(_, rest)| rest);
    }
    let lines = plain.lines().map(str::trim);
    Vec::from_iter(lines.filter(|line| !line.is_empty())).join("\n")
}

/// Runs a line, and returns its [`output`].
#[track_caller]
pub fn run(session: &mut Session, line: &str) -> String {
    enter(session, line);
    output(session)
}

/// Runs a line until the program `name` has the terminal.
#[track_caller]
pub fn foreground(session: &mut Session, line: &str, name: &str) -> Process {
    enter(session, line);
    let process = session.wait_for_program(name);
    session.wait_for_foreground(process.group);
    process
}
