//! Hearing from the keepers of contained jobs, and giving them orders.

use super::lock::Locked;
use crate::engine::error::{Error, Result};
use crate::engine::keeper::{Keeper, Shortfall};
use crate::engine::status::{Job, State, Usage};
use crate::engine::table::Update;
use crate::sys::sleep::{Awaited, Sleeper};
use crate::sys::spawn::keeper::{Link, Poller};
use crate::sys::spawn::{Order, StageChange};
use crate::sys::wait::Change;
use crate::sys::{Errno, helpers};
use std::os::fd::RawFd;

fn update_of(change: StageChange) -> Update {
    Update {
        pid: change.pid,
        state: State::after(Change::decode(change.status)),
        usage: Some(Usage {
            user_time: change.user_time,
            system_time: change.system_time,
            peak_memory: change.peak_bytes,
        }),
    }
}

impl Locked<'_> {
    pub fn keeper(&mut self, job: Job) -> Result<&mut Keeper> {
        let keeper = self.table.get_mut(job)?.keeper.as_deref_mut();
        keeper.ok_or_else(|| Error::invalid("the job is not contained"))
    }

    fn poller(&self) -> Option<&Poller> {
        let poller = self.core.poller.get();
        poller.filter(|_| !self.keepers.linked.is_empty())
    }

    /// Readable while any keeper has something to tell.
    pub fn keepers_descriptor(&self) -> Option<RawFd> {
        self.poller().map(Poller::descriptor)
    }

    /// For a job that has just entered the table.
    pub fn listen_to_keeper(&mut self, job: Job) {
        let Some(poller) = self.core.poller.get() else {
            return;
        };
        let keeper = self.table.get(job).ok().and_then(|it| it.keeper.as_ref());
        if let Some(link) = keeper.and_then(|keeper| keeper.link.as_ref()) {
            poller.watch(link, job.0);
            let has_unread = link.has_unread();
            self.keepers.link(job);
            if has_unread {
                self.hear_from_keeper(job);
            }
        }
    }

    /// Continues the job's keeper if it has been stopped, and notices if it has died.
    pub fn check_keeper(&self, job: Job) {
        self.watched_link(job).inspect(|link| link.check_keeper());
    }

    pub fn hear_from_keepers(&mut self) {
        self.keepers.reap_parted();
        let ready = self.poller().map(|it| it.ready(self.keepers.linked.len()));
        for key in ready.unwrap_or_default() {
            self.hear_from_keeper(Job(key));
        }
    }

    /// Gives the updates that the table got. While an order is under way it gets none:
    /// what the order does is to be seen as one step.
    pub fn hear_from_keeper(&mut self, job: Job) -> Vec<Update> {
        let Ok(keeper) = self.keeper(job) else {
            return Vec::new();
        };
        let (heard, is_asked) = (keeper.listen(), keeper.askers > 0);
        if heard.anything {
            self.table.touch();
        }
        if let Some(link) = heard.closed {
            self.part_with(job, link);
        }
        if heard.is_settled && self.keepers.ending.remove(&job) {
            self.table.make_news(job);
        }
        match is_asked && !heard.is_settled {
            true => Vec::new(),
            false => self.apply_changes(job),
        }
    }

    fn apply_changes(&mut self, job: Job) -> Vec<Update> {
        if self.keepers.ending.contains(&job) {
            return Vec::new();
        }
        let Ok(keeper) = self.keeper(job) else {
            return Vec::new();
        };
        let mut updates = Vec::from_iter(keeper.take_changes().into_iter().map(update_of));
        if let (None, Ok(record)) = (keeper.link.as_ref().map(drop), self.table.get(job)) {
            updates.extend(record.live_pids().map(|pid| Update::bare(pid, State::Lost)));
        }
        self.apply(job, updates)
    }

    fn part_with(&mut self, job: Job, link: Link) {
        self.keepers.linked.remove(&job);
        self.keepers.parted.push(link.keeper());
        if let Some(poller) = self.core.poller.get() {
            poller.close(link);
        }
    }

    /// Sleeps until `look` finds something. No signal handler cuts that short.
    fn await_keeper<T>(&mut self, job: Job, look: impl Fn(&mut Self) -> Option<T>) -> Result<T> {
        let mut sleeper = Sleeper::new(None, None);
        let found = loop {
            self.hear_from_keeper(job);
            if let Some(found) = self
                .table
                .get(job)
                .map(drop)
                .map(|()| look(self))
                .transpose()
            {
                break found;
            }
            self.sleep(&mut sleeper, &Awaited::Nobody, None);
        };
        self.unlocked(|| drop(sleeper));
        found
    }

    /// Gives the keeper's answer, with the table as of then.
    pub fn ask_keeper(&mut self, job: Job, order: Order) -> Result<std::result::Result<(), Errno>> {
        let keeper = self.keeper(job)?;
        let number = match keeper.ask(order) {
            Ok(number) => number,
            Err(errno) => {
                self.hear_from_keeper(job);
                return Ok(Err(if errno == Errno::EPIPE {
                    Errno::ECHILD
                } else {
                    errno
                }));
            }
        };
        keeper.askers += 1;
        let answer = self.await_keeper(job, |inner| inner.keeper(job).ok()?.take_answer(number))?;
        self.keeper(job)?.askers -= 1;
        self.apply_changes(job);
        Ok(answer)
    }

    /// Waits until no ending is under way, and says what that may have left.
    pub fn await_ending(&mut self, job: Job) -> Result<Option<Shortfall>> {
        self.await_keeper(job, |inner| {
            (!inner.keepers.ending.contains(&job)).then_some(())
        })?;
        Ok(self.keeper(job)?.shortfall)
    }

    /// For a job that is being forgotten.
    pub fn release_contained(&mut self, job: Job) -> Result<()> {
        if self.is_snapshot {
            // The child's redirections may have replaced the descriptor.
            std::mem::forget(self.keeper(job).map(|keeper| keeper.link.take()));
        } else if let Ok(keeper) = self.keeper(job) {
            if let Err(errno) = keeper.tell(Order::Release)
                && errno != Errno::EPIPE
            {
                return Err(Error::system("cannot release the job", errno));
            }
            if let Some(link) = keeper.link.take() {
                self.part_with(job, link);
            }
            self.keepers.ending.remove(&job);
        }
        Ok(())
    }

    /// At the close: as at the host's death, and waits for that.
    pub fn end_all_contained(&mut self) {
        let jobs = Vec::from_iter(self.keepers.linked.iter().copied());
        let mut keepers = std::mem::take(&mut self.keepers.parted);
        for &job in &jobs {
            if let Ok(Keeper {
                link: Some(link), ..
            }) = self.keeper(job)
            {
                link.hang_up();
                keepers.push(link.keeper());
            }
        }
        self.unlocked(|| keepers.into_iter().for_each(helpers::await_end));
        jobs.into_iter()
            .for_each(|job| _ = self.hear_from_keeper(job));
    }
}
