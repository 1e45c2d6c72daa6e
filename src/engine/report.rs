//! The lines that `jobs` prints (POSIX.1-2024, XCU jobs).

use super::status::{State, Status};
use std::ffi::OsString;
use std::fmt;

struct SignalName(i32);

impl fmt::Display for SignalName {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match nix::sys::signal::Signal::try_from(self.0) {
            Ok(signal) => out.write_str(signal.as_str()),
            Err(_) => write!(out, "signal {}", self.0),
        }
    }
}

/// As `jobs` shows it: `Running`, `Stopped (SIGTSTP)`, `Done`, `Done(3)`,
/// `Terminated (SIGKILL)`, `Terminated (SIGSEGV, core dumped)` or `Lost`.
impl fmt::Display for State {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Running => out.write_str("Running"),
            Self::Stopped(signal) => write!(out, "Stopped ({})", SignalName(signal)),
            Self::Exited(0) => out.write_str("Done"),
            Self::Exited(code) => write!(out, "Done({code})"),
            Self::Killed {
                signal,
                core_dumped,
            } => {
                let core = if core_dumped { ", core dumped" } else { "" };
                write!(out, "Terminated ({}{core})", SignalName(signal))
            }
            Self::Lost => out.write_str("Lost"),
        }
    }
}

impl Status {
    /// The line of `jobs`, without a newline: `[1] + Stopped (SIGTTIN) cat`.
    pub fn line(&self) -> OsString {
        self.format(format_args!(""))
    }

    /// The line of `jobs -l`: `[1] + 4711 Stopped (SIGTTIN) cat`. The number is
    /// the job's group, or without one the pid of its last stage.
    pub fn long_line(&self) -> OsString {
        let id = self.group.or(self.stages.last().map(|stage| stage.pid));
        self.format(format_args!("{} ", id.unwrap_or(0)))
    }

    fn format(&self, id: fmt::Arguments) -> OsString {
        let number = self.number.unwrap_or(0);
        let mut line = OsString::from(format!("[{number}] {} {id}{} ", self.marker, self.state()));
        line.push(&self.text);
        line
    }
}
