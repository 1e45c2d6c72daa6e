//! The host's signal dispositions that a controller changes, and restores.

use crate::sys::signal::{self, Discard, Disposition, Signals};
use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering::SeqCst};

/// SIGCHLD belongs to the whole process: the last controller restores it.
static CONTROLLERS: AtomicUsize = AtomicUsize::new(0);
/// The `Discard` to restore, or zero.
static DISCARDED: AtomicU8 = AtomicU8::new(0);

pub struct HostSignals {
    replaced: Vec<Disposition>,
}

impl HostSignals {
    pub fn take(ignore_interactive: bool) -> Self {
        CONTROLLERS.fetch_add(1, SeqCst);
        Self::keep_child_statuses();
        let ignored = if ignore_interactive {
            Signals::INTERACTIVE
        } else {
            Signals::NONE
        };
        let replaced = ignored
            .iter()
            .map(|signal| Disposition::ignore(signal).install());
        Self {
            replaced: replaced.filter(|former| !former.is_ignored()).collect(),
        }
    }

    pub fn keep_child_statuses() {
        if let Some(how) = signal::keep_child_statuses() {
            DISCARDED.store(how as u8, SeqCst);
        }
    }

    /// Those of `signals` that are ignored only because the host asked us to.
    pub fn ignored_by_us(&self, signals: Signals) -> Signals {
        let ours = self.replaced.iter().map(Disposition::signal);
        ours.filter(|&signal| signals.contains(signal))
            .fold(Signals::NONE, Signals::with)
    }

    /// Leaves alone whatever the host has installed since.
    pub fn restore(&self) {
        for former in &self.replaced {
            if Disposition::current(former.signal()).is_ignored() {
                former.install();
            }
        }
        if CONTROLLERS.fetch_sub(1, SeqCst) == 1 {
            let saved = DISCARDED.swap(0, SeqCst);
            let mut ways = [Discard::Ignored, Discard::NoChildWait].into_iter();
            if let Some(how) = ways.find(|&how| how as u8 == saved) {
                signal::discard_child_statuses(how);
            }
        }
    }
}
