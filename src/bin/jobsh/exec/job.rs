//! Seeing a job through: in the foreground, in the background or as a command substitution.

use std::os::fd::AsRawFd;
use std::time::Duration;

use jobctl::{ErrorKind, Job, State, Status};
use libc::{SIGHUP, SIGINT, SIGPIPE, SIGTSTP};
use nix::errno::Errno;

use super::launch::{Body, Place, Plan};
use crate::jobs::{code, last_pid};
use crate::shell::{Flow, Shell, Unwind};
use crate::syntax::ast::{List, Span};
use crate::sys::fd;
use crate::sys::signal::{self, Set};

impl Shell {
    pub(super) fn run_foreground_job(&mut self, plans: &[Plan], text: &Span) -> Flow {
        let job = self.launch(plans, text.bytes(), Place::Foreground)?;
        self.attend(job, self.options.pipefail)
    }

    pub(super) fn run_background_job(&mut self, plans: &[Plan], text: &Span) -> Flow {
        self.traps.watch_children();
        let job = self.launch(plans, text.bytes(), Place::Background)?;
        let status = self
            .jobs
            .controller
            .status(job)
            .or_else(|error| self.fail(error))?;
        self.jobs.remember(&status, self.options.pipefail);
        self.last_background = Some(last_pid(&status));
        if self.is_interactive() {
            let line = format!("[{}] {}\n", status.number().unwrap_or(0), last_pid(&status));
            fd::print(2, line.as_bytes());
        }
        self.set_status(0);
        Ok(())
    }

    /// Waits until the foreground job stops or ends, and sets the status.
    pub fn attend(&mut self, job: Job, pipefail: bool) -> Flow {
        let status = self.wait_for(job, self.jobs.are_controlled)?;
        let states = || status.stages().iter().map(|stage| stage.state());
        self.status = code(&status, pipefail);
        self.pipe_status.clear();
        self.pipe_status.extend(states().filter_map(State::code));
        if status.state().has_ended() {
            self.jobs.forget(job);
        } else {
            self.traps.watch_children();
            self.jobs.remember(&status, pipefail);
        }
        if !self.is_interactive() {
            return Ok(());
        }
        // The keys went to the job alone, so its fate is all that tells of them.
        match status.state() {
            State::Stopped(signal) => {
                if signal == SIGTSTP {
                    self.leave_line();
                }
                Err(Unwind::Abandon)
            }
            _ if was_interrupted(&status) && self.jobs.are_controlled => {
                self.leave_line();
                self.status = 128 + SIGINT;
                Err(Unwind::Abandon)
            }
            state @ State::Killed { signal, .. } if signal != SIGINT && signal != SIGPIPE => {
                fd::print(2, format!("{state}\n").as_bytes());
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// Traps wait until the job is done; a hang-up and the notices of `set -b` do not.
    fn wait_for(&mut self, job: Job, may_stop: bool) -> Flow<Status> {
        // A script sleeps in the library, which costs the fewest system calls.
        let timeout = self.is_interactive().then_some(Duration::ZERO);
        loop {
            let wakers = self.check_hang_up();
            let result = match may_stop {
                true => self.jobs.controller.wait(job, timeout),
                false => self.jobs.controller.wait_for_end(job, timeout),
            };
            match result {
                Ok(status) => return Ok(status),
                Err(error) if error.kind() == ErrorKind::TimedOut => {
                    signal::pause(wakers, None);
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return self.fail(error),
            }
            self.follow_jobs();
        }
    }

    /// Acts on a SIGHUP that has no trap. Returns the signals for which to look again.
    fn check_hang_up(&mut self) -> Set {
        if !self.traps.is_default(SIGHUP) {
            return Set::default();
        }
        if signal::pending().contains(SIGHUP) {
            self.hang_up();
        }
        Set::of(SIGHUP)
    }

    /// The output of `$(list)`.
    pub fn substitute(&mut self, list: &List) -> Flow<Vec<u8>> {
        let line = self.line;
        let program = match &list[..] {
            [item] if item.rest.is_empty() && !item.background && !item.first.negated => {
                match &item.first.commands[..] {
                    [command] => self.plan_program(command)?,
                    _ => None,
                }
            }
            _ => None,
        };
        let plan = program.map_or(Plan::Subshell(Body::List(list)), Plan::Program);
        let (reader, writer) = fd::pipe()
            .or_else(|error| self.fail(format_args!("cannot make a pipe: {}", error.desc())))?;
        let place = Place::Captured {
            reader: reader.as_raw_fd(),
            writer: writer.as_raw_fd(),
        };
        let job = self.launch(&[plan], b"$(...)", place)?;
        self.line = line;
        drop(writer);

        let mut output = Vec::new();
        let mut block = vec![0; 8192];
        loop {
            self.check_hang_up();
            match fd::read(reader.as_raw_fd(), &mut block) {
                Ok(count @ 1..) => output.extend(block[..count].iter().filter(|&&byte| byte != 0)),
                Err(Errno::EINTR) if !self.is_interrupted() => {}
                _ => break,
            }
        }
        drop(reader);
        let status = self.wait_for(job, false)?;
        self.jobs.forget(job);
        if self.is_interactive() && was_interrupted(&status) && self.traps.is_default(SIGINT) {
            signal::note(SIGINT);
        }
        if self.is_interrupted() {
            self.handle_signals()?;
        }
        self.substitution_status = code(&status, false);
        while output.pop_if(|byte| *byte == b'\n').is_some() {}
        Ok(output)
    }
}

fn was_interrupted(status: &Status) -> bool {
    let mut states = status.stages().iter().map(|stage| stage.state());
    states.any(|state| matches!(state, State::Killed { signal: SIGINT, .. }))
}
