//! A person at the prompt of an interactive bash, with a wrapper on the PATH.

use std::path::PathBuf;
use std::process::Command;

use crate::support::{Process, Session, Start, TempDir, both_paths, procfs};

pub const PROMPT: &str = "ready> ";

/// A person at bash's prompt.
pub struct User {
    pub session: Session,
    pub directory: TempDir,
}

/// A program that takes the arguments of c-examples/run.c.
pub struct Wrapper {
    /// Where it is, under the name `run`.
    pub directory: PathBuf,
    /// Whether it waits in `jobctl_run`. A package does not, so it cannot tell a signal to itself
    /// alone from one to its group. It plays on one launch path, since its code is the same on both.
    pub calls_jobctl_run: bool,
}

impl Wrapper {
    pub fn on_path_of(&self, program: &str, directory: &TempDir) -> Command {
        let path = format!("{}:/usr/local/bin:/usr/bin:/bin", self.directory.display());
        let mut command = Command::new(program);
        command
            .current_dir(directory.path())
            .env_clear()
            .env("PATH", path);
        command
            .env("HOME", directory.path())
            .env("TERM", "vt100")
            .env("PS1", PROMPT);
        command
    }

    pub fn on_its_paths(&self, case: impl Fn()) {
        match self.calls_jobctl_run {
            true => both_paths(case),
            false => case(),
        }
    }
}

/// Plays `scene`, after which nothing but bash may be left.
pub fn at_prompt(run: &Wrapper, scene: impl Fn(&mut User)) {
    run.on_its_paths(|| {
        let directory = TempDir::new();
        let mut bash = run.on_path_of("bash", &directory);
        bash.args(["--norc", "--noediting", "-i"]);
        let session = Session::start(Start::Foreground, bash);
        let mut user = User { session, directory };
        user.session.expect(PROMPT);
        let modes = user.session.modes();
        scene(&mut user);
        user.session.wait_until("only bash is left", |session| {
            let is_other = |it: &Process| ![session.id(), session.pid()].contains(&it.pid);
            !session
                .processes()
                .iter()
                .any(|it| is_other(it) && it.is_alive())
        });
        assert_eq!(user.session.modes(), modes);
    });
}

impl User {
    #[track_caller]
    pub fn enter(&mut self, line: &str) {
        self.session.send_line(line);
        self.session.expect(&format!("{line}\n"));
    }

    #[track_caller]
    pub fn prompt(&mut self) -> String {
        self.session.expect(PROMPT)
    }

    #[track_caller]
    pub fn ask(&mut self, line: &str) -> String {
        self.enter(line);
        self.prompt()
    }

    #[track_caller]
    pub fn assert_status(&mut self, status: i32) {
        let answer = self.ask("echo status $?");
        assert!(
            answer.starts_with(&format!("status {status}\n")),
            "{answer}"
        );
    }

    /// Enters `line`, and gives the pid of the program that it leads to.
    #[track_caller]
    pub fn start(&mut self, line: &str, program: &str) -> i32 {
        self.enter(line);
        self.session.wait_for_program(program).pid
    }

    /// Waits until the job and its wrapper have both stopped, and bash has said so.
    #[track_caller]
    pub fn await_stop(&mut self, pid: i32) {
        self.session.expect("Stopped");
        self.prompt();
        self.session.wait_for_state(pid, 'T');
    }

    #[track_caller]
    pub fn suspend(&mut self, pid: i32) {
        self.session.send_control('Z');
        self.await_stop(pid);
    }

    /// Gives a command that continues the job, and waits until its keeper has taken that in. The
    /// SIGCONT which that sends the wrapper must not come after the next Ctrl-Z.
    #[track_caller]
    pub fn resume(&mut self, line: &str, pid: i32) {
        self.enter(line);
        self.session.wait_for_state(pid, 'S');
        self.session.wait_until("all are at rest", |session| {
            let is_busy = |it: &Process| it.pid != session.id() && matches!(it.state, 'R' | 'D');
            !session.processes().iter().any(is_busy)
        });
    }

    #[track_caller]
    pub fn interrupt(&mut self) -> String {
        self.session.send_control('C');
        self.prompt()
    }

    #[track_caller]
    pub fn await_end(&mut self, pid: i32) {
        self.session
            .wait_until("it ends", |_| !procfs::is_alive(pid));
    }

    pub fn wrapper_of(&self, pid: i32) -> i32 {
        let parent = |pid| Process::find(pid).unwrap().parent;
        parent(parent(pid))
    }
}
