//! The host's signal dispositions that controllers change. They belong to the
//! whole process, so the last controller that needs a change undoes it.

use crate::sys::per_process::PerProcess;
use crate::sys::signal::{self, Discard, Disposition, Signals};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};

#[derive(Default)]
struct Changes {
    controllers: usize,
    discarded: Option<Discard>,
    /// How many controllers have the interactive signals ignored.
    ignoring: usize,
    /// How many [`Ignoring`]s there are.
    calls_ignoring: usize,
    replaced: Vec<Disposition>,
}

impl Changes {
    fn ignore(&mut self, signal: i32) {
        HAS_IGNORED.store(true, Release);
        let former = Disposition::ignore(signal).install();
        if !former.is_ignored() {
            self.replaced.retain(|old| old.signal() != signal);
            self.replaced.push(former);
        }
    }

    fn stop_ignoring_if_unneeded(&mut self) {
        if self.ignoring + self.calls_ignoring == 0 {
            for former in self.replaced.drain(..) {
                if Disposition::current(former.signal()).is_ignored() {
                    former.install();
                }
            }
        }
    }
}

/// Keeps signals from their default action, in all threads, for the length of a call.
pub struct Ignoring(());

impl Ignoring {
    /// Also gives those of `signals` that would have had that action.
    pub fn start(signals: Signals) -> (Self, Signals) {
        let mut changes = CHANGES.lock();
        changes.calls_ignoring += 1;
        let mut kept = Signals::NONE;
        for signal in signals.iter() {
            let current = Disposition::current(signal);
            let was_default = |old: &Disposition| old.signal() == signal && old.is_default();
            let is_ours = changes.ignoring == 0 && changes.replaced.iter().any(was_default);
            if current.is_default() || current.is_ignored() && is_ours {
                changes.ignore(signal);
                kept = kept.with(signal);
            }
        }
        (Self(()), kept)
    }
}

impl Drop for Ignoring {
    fn drop(&mut self) {
        let mut changes = CHANGES.lock();
        changes.calls_ignoring = changes.calls_ignoring.saturating_sub(1);
        changes.stop_ignoring_if_unneeded();
    }
}

static CHANGES: PerProcess<Changes> = PerProcess::new();
/// Whether `replaced` has ever been added to. After a fork, the lock costs a page fault.
static HAS_IGNORED: AtomicBool = AtomicBool::new(false);

/// One controller's share in those changes.
pub struct HostSignals {
    ignores_interactive: bool,
}

impl HostSignals {
    pub fn take(ignores_interactive: bool) -> Self {
        Self::keep_child_statuses();
        let mut changes = CHANGES.lock();
        changes.controllers += 1;
        if ignores_interactive {
            changes.ignoring += 1;
            for signal in Signals::INTERACTIVE.iter() {
                changes.ignore(signal);
            }
        }
        Self {
            ignores_interactive,
        }
    }

    pub fn keep_child_statuses() {
        if let Some(how) = signal::keep_child_statuses() {
            CHANGES.lock().discarded = Some(how);
        }
    }

    /// Those of `signals` that are ignored only because the host asked us to.
    pub fn ignored_by_us(signals: Signals) -> Signals {
        if !HAS_IGNORED.load(Acquire) {
            return Signals::NONE;
        }
        let changes = CHANGES.lock();
        let ours = changes.replaced.iter().map(Disposition::signal);
        ours.filter(|&signal| signals.contains(signal))
            .fold(Signals::NONE, Signals::with)
    }

    /// Leaves alone whatever the host has installed since.
    pub fn restore(&self) {
        let mut changes = CHANGES.lock();
        changes.ignoring = changes
            .ignoring
            .saturating_sub(self.ignores_interactive.into());
        changes.stop_ignoring_if_unneeded();
        changes.controllers = changes.controllers.saturating_sub(1);
        if changes.controllers == 0
            && let Some(how) = changes.discarded.take()
        {
            signal::discard_child_statuses(how);
        }
    }
}
