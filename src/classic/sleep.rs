//! The sleeping part of a wait.

use super::{call, children, reap};
use crate::sys::per_process::PerProcess;
use crate::sys::signal::{Mask, Set};
use crate::sys::sleep::{Awaited, Sleeper, Watch, Watchers};
use crate::sys::wait::{self, Children};
use crate::sys::{Pid, process, retry};

/// They outlast a wait, so that the next one does not start a second thread for a process.
static WATCHERS: PerProcess<Option<Watchers>> = PerProcess::new();
/// The sleeper that is in its sleep, and its process. A jump leaves it here.
static mut SLEEPING: Option<(Pid, *mut Sleeper)> = None;

fn replace_sleeping(new: Option<(Pid, *mut Sleeper)>) -> Option<(Pid, *mut Sleeper)> {
    // SAFETY: one thread makes the calls, and it has blocked all signals.
    unsafe { (&raw mut SLEEPING).replace(new) }
}

/// A classic wait has no time-out or mask, so `waitid` serves until it names a child of the
/// program's. That event is not ours to take, and hides all others: a [`Sleeper`] takes over.
/// It allocates and locks, so from then on handlers run only within a sleep.
pub struct Sleep(Option<(Box<Sleeper>, Mask)>);

impl Sleep {
    /// Also frees the sleeper of a wait that the program has jumped out of.
    pub fn begin() -> Self {
        if call::take_abandoned() {
            // This also undoes the sleeper's return to the mask of its own time.
            let _blocked = Mask::block_all();
            if let Some((_, sleeper)) = replace_sleeping(None).filter(|s| s.0 == process::id()) {
                // SAFETY: it is in a box whose owner will never run again.
                drop(unsafe { Box::from_raw(sleeper) });
            }
        }
        Self(None)
    }

    /// Sleeps until a child that `is_awaited`, such as `running`, may have changed. Records
    /// the other jobs' changes meanwhile.
    ///
    /// # Safety
    /// The list is well formed.
    pub unsafe fn until_change(&mut self, running: Pid, is_awaited: impl Fn(Pid) -> bool) {
        if let Some((sleeper, _)) = &mut self.0 {
            let new = || Watchers::new(|_| {});
            let watchers = WATCHERS.lock().get_or_insert_with(new).clone();
            let others = children::pids().filter(|&pid| pid != running && !wait::is_gone(pid));
            let watch = Watch::Each(others.chain([running]).collect());
            sleeper.prepare(&watchers, &watch, &Awaited::One(running));
            let outer = replace_sleeping(Some((process::id(), &raw mut **sleeper)));
            call::asleep(|| sleeper.sleep(&watch, &[]));
            replace_sleeping(outer);
        } else {
            let Ok(Some(pid)) = call::asleep(|| retry(|| wait::sleep(Children::All))) else {
                return;
            };
            // SAFETY: the caller vouches for the list.
            if is_awaited(pid) || unsafe { reap::one(pid) } {
                return;
            }
            let blocked = Mask::block_all();
            let sleeper = Sleeper::new(None, blocked.previous().copied().map(Set));
            self.0 = Some((Box::new(sleeper), blocked));
        }
        // SAFETY: the caller vouches for the list.
        unsafe { reap::pending() };
    }
}
