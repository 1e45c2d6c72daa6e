//! What the threads behind the event descriptor do.

use super::lock::{Core, Locked};
use crate::engine::events::Events;
use crate::sys::sleep::{Awaited, Sleeper};
use crate::sys::{Errno, Pid, threads};
use std::sync::Arc;

/// What a watcher does at a child's event. Without the event descriptor, children
/// are reaped only within the host's calls.
pub fn on_event(inner: &mut Locked, child: Option<Pid>) {
    if inner.events.is_some() {
        inner.collect_after_sleep(child);
        inner.publish();
        let _ = inner.core.watchers.watch(&inner.watch());
    }
}

/// A thread in `waitid` cannot also sleep on descriptors, so those get a second one.
pub fn start_reader(core: &Arc<Core>, events: &mut Events) -> Result<(), Errno> {
    if events.reading_thread.is_none() {
        let core = core.clone();
        events.reading_thread = Some(threads::start("jobctl-read", move || {
            let mut sleeper = Sleeper::new(None, None);
            let mut inner = core.lock();
            while inner.events.is_some() {
                inner.sleep(&mut sleeper, &Awaited::Nobody, None);
            }
        })?);
    }
    Ok(())
}

impl Locked<'_> {
    /// For a caller that is about to give the controller a descriptor.
    pub fn start_reader(&mut self) -> Result<(), Errno> {
        let core = self.core;
        match self.events.as_mut().zip(core.own.upgrade()) {
            Some((events, core)) => start_reader(&core, events),
            None => Ok(()),
        }
    }
}

/// Ends the threads. No other thread of the host is using the controller.
pub fn close(core: &Core) {
    let events = core.lock().events.take();
    if let Some(thread) = events.and_then(|events| events.reading_thread) {
        core.watchers.wake_sleepers();
        let _ = thread.join();
    }
    core.watchers.close();
}
