//! Job control as the user sees it: `set -m`, and the notices of jobs.

use std::os::unix::ffi::OsStringExt;

use jobctl::{ErrorKind, Job, Mode, State, Status};

use crate::shell::Shell;
use crate::sys::{fd, signal};

impl Shell {
    /// Turns job control on or off. Where the terminal is not to be had, jobs still get groups.
    pub fn set_monitor(&mut self, monitor: bool) -> Result<(), String> {
        let controller = self.jobs.own().map_err(|error| error.to_string())?;
        match controller.set_mode(if monitor { Mode::Full } else { Mode::Off }) {
            Err(error) if error.kind() == ErrorKind::Terminal => controller.set_mode(Mode::Groups),
            result => result,
        }
        .map_err(|error| error.to_string())?;
        // Each child gets a copy of the descriptor table up to the highest that is open.
        let _ = controller.move_terminal_fd(fd::FIRST_PRIVATE);
        self.jobs.are_controlled = monitor;
        self.traps.set_role(self.is_interactive(), monitor);
        Ok(())
    }

    /// Reaps, and with `set -b` reports, if SIGCHLD has come.
    pub fn follow_jobs(&mut self) {
        if signal::take_child_change() {
            let _ = self.jobs.controller.update();
            if self.options.notify && self.is_interactive() {
                self.announce_changes();
            }
        }
    }

    /// Prints a notice for each job that has stopped or ended since it was last shown.
    pub fn announce_changes(&mut self) {
        self.jobs.poll();
        let jobs = std::mem::take(&mut self.jobs.unreported).into_iter();
        let mut statuses: Vec<_> = jobs
            .filter_map(|job| self.jobs.report(job).ok())
            .filter(|status| status.state() != State::Running)
            .collect();
        statuses.sort_by_key(Status::number);
        for status in statuses {
            fd::print(2, &[status.line().into_vec(), vec![b'\n']].concat());
            // It leaves the list, but `wait` still knows it.
            if status.state().has_ended() {
                let _ = self.jobs.controller.unlist(status.job());
            }
        }
    }

    /// Warns an interactive user who is about to leave stopped jobs, and tells whether it did.
    pub fn warn_of_stopped_jobs(&mut self) -> bool {
        self.jobs.poll();
        let is_stopped = |&job: &Job| {
            let status = self.jobs.controller.status(job);
            status.is_ok_and(|status| matches!(status.state(), State::Stopped(_)))
        };
        if !self.is_interactive() || self.jobs.warned || !self.jobs.known().iter().any(is_stopped) {
            return false;
        }
        self.jobs.warned = true;
        self.report("there are stopped jobs");
        true
    }
}
