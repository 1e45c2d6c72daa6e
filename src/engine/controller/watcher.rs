//! The thread behind the event descriptor.
//!
//! A pidfd reports no stops, and language runtimes own SIGCHLD. A thread in
//! `waitid`, with all signals blocked, needs neither.

use super::Controller;
use super::shared::Shared;
use crate::engine::error::{Error, Result};
use crate::engine::events::Events;
use crate::sys::signal::{Mask, Signals};
use crate::sys::spawn::{self, Body, Diagnostics, Grouping, Plan, Program, Spawned, Stage};
use crate::sys::{Errno, Pid, wait};
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

/// How often to ask after each of our processes while someone else's child
/// sits unreaped, and `waitid` names only that.
const SWEEP: Duration = Duration::from_millis(25);

impl Controller {
    /// A descriptor that is readable while [`wait_any`](Self::wait_any) has a
    /// change to report, for `poll`, `epoll` and event loops. When it is, call
    /// that with a time-out of zero until it fails.
    ///
    /// It is the read end of a non-blocking pipe. There is no need to read it,
    /// but it may be read, duplicated or watched edge-triggered.
    ///
    /// The first call starts a thread, which has all signals blocked and uses
    /// no CPU while nothing happens. It takes the terminal back from a
    /// foreground job that stops or ends.
    pub fn event_fd(&self) -> Result<BorrowedFd<'_>> {
        let mut state = self.lock()?;
        if let Some(fd) = self.event_fd.get() {
            return Ok(fd.as_fd());
        }
        let events = Events::new()
            .map_err(|errno| Error::system("cannot make the event descriptor", errno))?;
        let shared = self.shared.clone();
        let inherited_by_thread = Mask::block_all();
        let thread = std::thread::Builder::new()
            .name("jobctl".into())
            .spawn(move || watch(&shared));
        drop(inherited_by_thread);
        state.watcher = Some(thread.map_err(|error| {
            let errno = error.raw_os_error().map_or(Errno::EAGAIN, Errno::from_raw);
            Error::system("cannot start the thread for the event descriptor", errno)
        })?);
        let fd = self.event_fd.get_or_init(|| events.reader());
        state.events = Some(events);
        Ok(fd.as_fd())
    }
}

fn watch(shared: &Shared) {
    let mut state = shared.lock();
    loop {
        let can_sleep = state.collect_all();
        if state.is_closing {
            return;
        }
        if !state.table.has_children() {
            state.pause(None);
            continue;
        }
        let everyone = state.everyone();
        let has_slept = can_sleep && matches!(state.sleep(everyone), Ok(_) | Err(Errno::ECHILD));
        if !has_slept && !state.is_closing {
            state.pause(Some(SWEEP));
        }
    }
}

/// Ends the thread, if there is one. No other thread is using the controller.
pub fn stop(shared: &Shared) {
    let mut state = shared.lock();
    let Some(thread) = state.watcher.take() else {
        return;
    };
    state.is_closing = true;
    state.announce();
    // Only a child's event ends its sleep. A reaper in the host may take that
    // event first, so try more than once.
    for _ in 0..8 {
        if state.sleepers.is_empty() {
            drop(state);
            let _ = thread.join();
            return;
        }
        let decoy = start_decoy();
        state.pause(Some(10 * SWEEP));
        decoy.into_iter().for_each(wait::discard);
    }
    // It ends by itself at the next event of any child.
    state.events = None;
}

/// Starts a child that has nothing to do, and exits at once.
fn start_decoy() -> Option<Pid> {
    // Valgrind would report the thread's memory as lost in a child that never execs.
    let name = if spawn::under_valgrind() {
        c"/bin/sh"
    } else {
        c""
    };
    let argv = [name, c"-c", c""];
    let nothing = Program::new(name, argv.into_iter(), Some(std::iter::empty()));
    let plan = Plan {
        stages: vec![Stage::new(Body::Program(nothing))],
        stdio: [0, 1, 2],
        grouping: Grouping::Inherit,
        terminal: None,
        defaults: Signals::NONE,
        diagnostics: Diagnostics::Silent,
    };
    match spawn::spawn(&plan) {
        Ok(Spawned::Parent(launched)) => launched.pids.first().copied(),
        _ => None,
    }
}
