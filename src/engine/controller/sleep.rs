//! One turn of every wait: sleep without the lock, then collect.

use super::lock::Locked;
use crate::sys::sleep::{Awaited, Sleeper, Woken};
use std::os::fd::RawFd;

impl Locked<'_> {
    /// What tells of changes that no child of the host has.
    pub fn descriptors(&self) -> Vec<RawFd> {
        let inbox = self.core.inbox.as_ref().map(|inbox| inbox.descriptor());
        Vec::from_iter(inbox.into_iter().chain(self.keepers_descriptor()))
    }

    /// Sleeps until anything may have changed, or `extra` is readable, and brings
    /// the table up to date.
    pub fn sleep(
        &mut self,
        sleeper: &mut Sleeper,
        awaited: &Awaited,
        extra: Option<RawFd>,
    ) -> Woken {
        let until_watched = self.keepers.time_until_watched();
        sleeper.limit_next_sleep(until_watched.filter(|time| !time.is_zero()));
        let (watch, mut descriptors) = (self.watch(), self.descriptors());
        descriptors.extend(extra);
        // Before this thread is among the sleepers, or it would wake itself.
        self.publish();
        sleeper.prepare(&self.core.watchers, &watch, awaited);
        let woken = self.unlocked(|| sleeper.sleep(&watch, &descriptors));
        match woken {
            Woken::Prepared if matches!(awaited, Awaited::One(_)) && !self.is_obstructed => {}
            Woken::Child(pid) => self.collect_after_sleep(Some(pid)),
            _ => self.collect_after_sleep(None),
        }
        woken
    }
}
