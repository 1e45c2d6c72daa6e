//! Passing the terminal and its modes between the shell and a job.

use super::names;
use super::shell::Shell;
use crate::engine::holder::{self, Holder};
use crate::sys::procfs::Stat;
use crate::sys::terminal::{self, Modes, TerminalControl, unless_gone};
use crate::sys::{Errno, Pid, backgrounded, process, text, wait};

/// In place of an unset `shell_tmodes`: the modes when the shell last had the terminal.
static mut LAST_MODES: Option<Modes> = None;

/// How a job has left the foreground.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ForegroundEnd {
    /// It exited, so it has taken back a terminal that it had passed on.
    Orderly,
    Abrupt,
}

impl Shell {
    /// The foreground group, unless that is the shell's.
    pub fn borrower(&self) -> Option<Pid> {
        let holder = terminal::foreground(self.terminal).ok();
        holder.filter(|&holder| !self.is_own(holder))
    }

    fn is_own(&self, group: Pid) -> bool {
        group == self.group() || process::group_of((self.pid)()) == Ok(group)
    }

    /// Whose the terminal is, unless it is with the shell or the job in `group`.
    fn holder_beside(&self, group: Pid) -> Option<Holder> {
        let holder = terminal::foreground(self.terminal).ok();
        let holder = holder.filter(|&holder| holder != group && !self.is_own(holder))?;
        let shell = (self.pid)();
        let is_child = |pid| match cfg!(linux_calls) {
            true => Stat::of(pid).is_some_and(|stat| stat.parent == shell),
            false => !wait::is_gone(pid),
        };
        // Nobody is above a session leader.
        (process::session_of(0) != Ok(shell)).then(|| holder::classify(holder, &is_child))
    }

    /// Whether an outer shell has put this one in the background. `group` is that of the
    /// job at hand, or 0.
    pub fn is_in_background(&self, group: Pid) -> bool {
        let is_so = matches!(
            self.holder_beside(group),
            Some(Holder::ThirdParty | Holder::Unknown)
        );
        // A job at hand may have passed the terminal on.
        if group == 0 || !is_so {
            backgrounded::set(is_so);
        }
        is_so
    }

    /// The modes to restore after a job. Ask before the job starts, if possible.
    pub fn modes(&self) -> Option<Modes> {
        // SAFETY: one thread uses the globals, and no handler comes here.
        unsafe {
            let shared = Modes(names::shell_tmodes);
            if shared.are_set() {
                return Some(shared);
            }
            // Read first, so that a job which takes the terminal meanwhile is noticed.
            let (current, last) = (Modes::of(self.terminal).ok(), LAST_MODES);
            LAST_MODES = match self.borrower() {
                None => current,
                Some(_) => last.or(current),
            };
            LAST_MODES
        }
    }

    /// SIGTTOU must be blocked, as it is during a call.
    pub fn give_terminal(&self, group: Pid) -> Result<(), Errno> {
        unless_gone(terminal::set_foreground(self.terminal, group))
    }

    /// Takes the terminal from the job in `group`, or whoever that passed it to, and says
    /// whether it did. It stays with an outer shell that has put this one in the background.
    pub fn take_terminal(&self, group: Pid, end: ForegroundEnd) -> bool {
        let keeps_it = |holder: Holder| !holder.must_give_way(end == ForegroundEnd::Abrupt);
        if self.holder_beside(group).is_some_and(keeps_it) {
            return false;
        }
        // A start-up may have set `shell_pgid` to a group that it never formed.
        let taken = self
            .give_terminal(self.group())
            .or_else(|_| self.give_terminal(process::own_group()));
        if let Err(errno) = taken {
            text::print([b"tcsetpgrp: ", text::describe(errno).as_bytes(), b"\n"]);
        }
        true
    }

    /// [`Self::take_terminal`], with the shell's `modes`. Gives those that the job left.
    pub fn take_back(&self, group: Pid, end: ForegroundEnd, modes: Option<Modes>) -> Option<Modes> {
        if !self.take_terminal(group, end) {
            return None;
        }
        let left = Modes::of(self.terminal).ok();
        if let Some(modes) = modes.filter(|&modes| left != Some(modes)) {
            // This fails only after a hang-up, when there is nothing to mend.
            let _ = TerminalControl::new(self.terminal).set_modes(&modes);
        }
        left
    }
}
