//! The model of a job: what signals do to its processes. It makes no system call.

use nix::sys::signal::Signal;

/// What a stage runs. The number is its exit code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Program {
    /// Exits on SIGUSR1.
    Waits(u8),
    /// The same, in another directory and with a file on descriptor 5, if the face can do that.
    Redirected(u8),
    /// The same, through a script without `#!`.
    Script(u8),
    Exits(u8),
    Missing,
}

impl Program {
    /// Its words in the host's `launch` command.
    pub fn words(self) -> String {
        match self {
            Self::Waits(code) => format!("puppet w{code}"),
            Self::Redirected(code) => format!("< puppet w{code}"),
            Self::Script(code) => format!("script w{code}"),
            Self::Exits(code) => format!("puppet x{code}"),
            Self::Missing => "no-such-puppet -".into(),
        }
    }

    fn code(self) -> u8 {
        match self {
            Self::Waits(code) | Self::Redirected(code) | Self::Script(code) | Self::Exits(code) => {
                code
            }
            Self::Missing => 127,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Foreground,
    Background,
}

/// The state of a process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Running,
    Stopped(Signal),
    Exited(u8),
    Killed(Signal),
    /// It said why it could not start, and gave one of a shell's codes for that.
    Failed,
}

/// The state of a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    Running,
    Stopped,
    Ended,
}

impl State {
    pub fn phase(self) -> Phase {
        match self {
            Self::Running => Phase::Running,
            Self::Stopped(_) => Phase::Stopped,
            _ => Phase::Ended,
        }
    }

    fn is_shown_as(self, text: &str) -> bool {
        match self {
            Self::Running => text == "R",
            Self::Stopped(signal) => text == format!("T{}", signal as i32),
            Self::Exited(code) => text == format!("X{code}"),
            Self::Killed(signal) => text == format!("K{}", signal as i32),
            Self::Failed => ["X1", "X126", "X127"].contains(&text),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Stage {
    pub pid: i32,
    pub program: Program,
    pub state: State,
    /// A SIGINT that came while it was stopped, and waits for it to be continued.
    is_interrupted: bool,
}

impl Stage {
    pub fn new(pid: i32, program: Program) -> Self {
        let state = match program {
            Program::Exits(_) | Program::Missing => State::Exited(program.code()),
            _ => State::Running,
        };
        Self {
            pid,
            program,
            state,
            is_interrupted: false,
        }
    }

    pub fn is_alive(&self) -> bool {
        self.state.phase() != Phase::Ended
    }

    pub fn receive(&mut self, signal: Signal) {
        use Signal::{SIGCONT, SIGINT, SIGKILL, SIGSTOP, SIGTSTP, SIGUSR1};
        self.state = match (self.state.phase(), signal) {
            (Phase::Ended, _) | (Phase::Running, SIGCONT) => return,
            (Phase::Running, SIGSTOP | SIGTSTP) => State::Stopped(signal),
            (Phase::Running, SIGUSR1) => State::Exited(self.program.code()),
            (Phase::Running, _) | (_, SIGKILL) => State::Killed(signal),
            (Phase::Stopped, SIGCONT) if self.is_interrupted => State::Killed(SIGINT),
            (Phase::Stopped, SIGCONT) => State::Running,
            (Phase::Stopped, SIGSTOP | SIGTSTP) => return,
            (Phase::Stopped, SIGINT) => return self.is_interrupted = true,
            (Phase::Stopped, _) => unreachable!("{signal} for a stopped stage is not modelled"),
        };
    }
}

#[derive(Clone, Debug)]
pub struct Job {
    pub stages: Vec<Stage>,
    /// Its group as the host numbers it, which differs in a pid namespace.
    pub inner_group: i32,
    pub is_disowned: bool,
    /// The phase that the host last knew of.
    pub told: Phase,
    /// Whether anything has happened to it since the host last asked for news.
    pub is_touched: bool,
    /// The terminal's flag when it last left the foreground.
    pub flag: Option<bool>,
}

impl Job {
    pub fn group(&self) -> i32 {
        self.stages[0].pid
    }

    pub fn has(&self, pid: i32) -> bool {
        self.stages.iter().any(|stage| stage.pid == pid)
    }

    pub fn phase(&self) -> Phase {
        let phases = self.stages.iter().map(|stage| stage.state.phase());
        phases.min().expect("a stage")
    }

    pub fn was_killed(&self) -> bool {
        let is_killed = |stage: &Stage| matches!(stage.state, State::Killed(_));
        self.stages.iter().any(is_killed)
    }

    pub fn receive(&mut self, signal: Signal) {
        self.is_touched = true;
        for stage in &mut self.stages {
            stage.receive(signal);
        }
    }

    /// Whether the host's view, as host.h describes it, is of this job as it is.
    pub fn is_shown_as(&self, view: &str) -> bool {
        let head = format!("{}:{:?}:", self.inner_group, self.phase()).to_lowercase();
        view.strip_prefix(&head).is_some_and(|stages| {
            let shown = Vec::from_iter(stages.split_terminator(','));
            let mut pairs = self.stages.iter().zip(&shown);
            shown.len() == self.stages.len()
                && pairs.all(|(stage, text)| stage.state.is_shown_as(text))
        })
    }
}
