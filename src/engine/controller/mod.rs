//! The controller: opening, closing and modes. Its other methods are in the
//! modules below, by topic.

mod collect;
mod launch;
mod listing;
mod shared;
mod signal;
mod wait;
mod watcher;

pub use launch::Placement;

use super::error::{Error, ErrorKind, Result};
use super::host_signals::HostSignals;
use super::terminal::{self, Terminal};
use crate::sys::{self, Pid, process};
use shared::{Locked, Shared};
use std::fmt;
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::sync::{Arc, OnceLock};

/// How much job control a [`Controller`] does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Mode {
    /// Each job has a process group, and the foreground job has the terminal.
    /// The host gets a group of its own.
    Full,
    /// Each job has a process group, and no terminal is touched: for task
    /// runners and CI.
    Groups,
    /// Jobs stay in the host's group, as in a shell script. A background job
    /// ignores SIGINT and SIGQUIT and reads `/dev/null`.
    Off,
}

/// The ways to open a [`Controller`] other than the default.
///
/// ```no_run
/// use jobctl::{Mode, Options};
///
/// let shell = Options::new().ignore_interactive_signals(true).open(Mode::Full)?;
/// # Ok::<(), jobctl::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct Options<'a> {
    terminal: Option<BorrowedFd<'a>>,
    ignore_interactive_signals: bool,
    fail_in_background: bool,
}

impl<'a> Options<'a> {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reaches the controlling terminal through a copy of `fd`, rather than by
    /// opening `/dev/tty`.
    pub fn terminal(self, fd: BorrowedFd<'a>) -> Self {
        Self {
            terminal: Some(fd),
            ..self
        }
    }

    /// Whether the host ignores SIGINT, SIGQUIT, SIGTSTP, SIGTTIN and SIGTTOU
    /// while the controller is open, as an interactive shell does. Default: no.
    pub fn ignore_interactive_signals(self, ignore: bool) -> Self {
        Self {
            ignore_interactive_signals: ignore,
            ..self
        }
    }

    /// Whether a host in the background that enters [`Mode::Full`] stops until
    /// it is brought to the foreground, or gets an error. Default: it stops.
    pub fn wait_for_foreground(self, wait: bool) -> Self {
        Self {
            fail_in_background: !wait,
            ..self
        }
    }

    /// Opens a controller; see [`Controller::open`].
    pub fn open(self, mode: Mode) -> Result<Controller> {
        self.open_on(self.terminal.map(|fd| fd.as_raw_fd()), mode)
    }

    /// For callers whose descriptor may not be open.
    pub(crate) fn open_on(self, terminal: Option<RawFd>, mode: Mode) -> Result<Controller> {
        let given_terminal = terminal.map(terminal::copy).transpose()?;
        let wait_for_foreground = !self.fail_in_background;
        let take = || Terminal::take(given_terminal.as_ref(), wait_for_foreground);
        let terminal = (mode == Mode::Full).then(take).transpose()?;
        Ok(Controller {
            shared: Arc::new(Shared::new(mode, terminal)),
            owner: process::id(),
            host_signals: HostSignals::take(self.ignore_interactive_signals),
            given_terminal,
            wait_for_foreground,
            event_fd: OnceLock::new(),
        })
    }
}

/// Launches jobs, waits for them, and passes the terminal between them and
/// the host. Any number of threads can use one at once.
///
/// Dropping it gives back the terminal, the host's process group and its signal
/// dispositions. Jobs that have not ended run on, as children that the host may
/// reap.
pub struct Controller {
    shared: Arc<Shared>,
    /// The process whose children the jobs are.
    owner: Pid,
    host_signals: HostSignals,
    given_terminal: Option<OwnedFd>,
    wait_for_foreground: bool,
    event_fd: OnceLock<Arc<OwnedFd>>,
}

impl Controller {
    /// Opens a controller with the default [`Options`].
    ///
    /// [`Mode::Full`] needs a controlling terminal, and fails with
    /// [`ErrorKind::Terminal`] without one. A host in the background stops
    /// until it is in the foreground; one that is orphaned there gets that
    /// error too.
    ///
    /// If the host ignores SIGCHLD, or has set `SA_NOCLDWAIT`, the kernel would
    /// discard exit statuses. So that is undone, here and at each launch, until
    /// the last controller is dropped.
    pub fn open(mode: Mode) -> Result<Self> {
        Options::new().open(mode)
    }

    /// The current mode.
    pub fn mode(&self) -> Result<Mode> {
        Ok(self.read()?.mode)
    }

    /// Changes the mode, as `set -m` and `set +m` do. Entering [`Mode::Full`]
    /// is like opening, and leaving it gives the terminal and the group back.
    /// Jobs keep the groups they have. On an error the mode stays as it was.
    pub fn set_mode(&self, mode: Mode) -> Result<()> {
        let mut state = self.lock()?;
        if mode != Mode::Full {
            state.release_terminal();
        } else if state.terminal.is_none() {
            state.terminal = Some(Terminal::take(
                self.given_terminal.as_ref(),
                self.wait_for_foreground,
            )?);
        }
        state.mode = mode;
        Ok(())
    }

    /// Stops the host's group with SIGTSTP, as Ctrl-Z would, and returns once
    /// it has been continued. An orphaned group, such as a login shell's,
    /// cannot be stopped, and returns at once.
    ///
    /// In [`Mode::Full`] a foreground job first goes to the background, and the
    /// terminal is put in the modes that jobs get.
    /// The call returns only in the foreground, with the host's own modes back.
    /// If the terminal cannot be regained, the mode becomes [`Mode::Groups`].
    pub fn suspend(&self) -> Result<()> {
        let mut state = self.lock()?;
        let stop = || sys::signal::stop_own_group(libc::SIGTSTP);
        state.recall_terminal();
        let Some(terminal) = &mut state.terminal else {
            stop();
            return Ok(());
        };
        terminal.while_released(stop).inspect_err(|_| {
            state.terminal = None;
            state.mode = Mode::Groups;
        })
    }

    fn is_inherited(&self) -> bool {
        process::id() != self.owner
    }

    /// The state, for anything that touches processes or the terminal.
    fn lock(&self) -> Result<Locked<'_>> {
        if self.is_inherited() {
            return Err(inherited());
        }
        Ok(self.shared.lock())
    }

    /// The state, which in a forked child is a snapshot of the parent's.
    fn read(&self) -> Result<Locked<'_>> {
        match self.is_inherited() {
            true => self.shared.snapshot().ok_or_else(inherited),
            false => Ok(self.shared.lock()),
        }
    }
}

fn inherited() -> Error {
    Error::new(
        ErrorKind::Forked,
        "the jobs of this controller belong to the parent process",
    )
}

impl Drop for Controller {
    fn drop(&mut self) {
        if self.is_inherited() {
            // The child's redirections may have replaced these descriptors.
            std::mem::forget((self.shared.clone(), self.given_terminal.take()));
            return;
        }
        watcher::stop(&self.shared);
        let mut state = self.shared.lock();
        state.release_terminal();
        state.collect_all();
        self.host_signals.restore();
    }
}

impl fmt::Debug for Controller {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Controller")
            .field("mode", &self.mode().ok())
            .finish_non_exhaustive()
    }
}
