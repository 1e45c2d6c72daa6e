//! Finding the host's signal handlers, which a child must lose. Nothing here allocates.

use super::calls;
use super::plan::{Body, Stage};
use crate::sys::procfs;
use crate::sys::signal::Signals;

pub const ALL_SIGNALS: Signals = Signals(u64::MAX);

/// The signals whose handlers `stage` must not keep.
pub fn unwanted(stage: &Stage) -> Signals {
    match stage.body {
        Body::Program(_) => ALL_SIGNALS,
        Body::Return => Signals(!stage.setup.inherited.0),
    }
}

/// Those of `signals` that have a handler, at one system call each. This keeps the rule of
/// [`super::child`].
pub fn ask_one_by_one(signals: Signals) -> Signals {
    let is_caught = |&signal: &i32| {
        !matches!(signal, libc::SIGKILL | libc::SIGSTOP)
            && !matches!(
                calls::sigaction(signal, None),
                libc::SIG_DFL | libc::SIG_IGN
            )
    };
    signals
        .iter()
        .filter(is_caught)
        .fold(Signals::NONE, Signals::with)
}

/// All but the C library's own signals: it would not set those up a second time in a
/// forked child.
pub fn of_host() -> Signals {
    let reserved = cfg_select! {
        target_os = "linux" => (32..libc::SIGRTMIN()).fold(Signals::NONE, Signals::with),
        _ => Signals::NONE,
    };
    Signals(!reserved.0)
}

/// The host's handlers, in three calls where there is a /proc.
#[inline(never)]
pub fn find() -> Signals {
    let signals = of_host();
    procfs::caught_signals().map_or_else(|| ask_one_by_one(signals), |all| Signals(all & signals.0))
}
