//! Sleeping until a child changes, for both C faces.
//!
//! Whoever sleeps, sleeps on all of our children and reaps whichever changed:
//! a zombie left for later looks alive to `kill -0`. So the code above this
//! module is one loop: collect, check, sleep. No one system call does that with
//! a time-out, a mask, other threads and other people's children, so a
//! [`Sleeper`] picks one of three ways.
//!
//! | host | wait | sleeps in |
//! |---|---|---|
//! | one thread | no time-out, mask or descriptor, and nothing in the way | `waitid` |
//! | one thread | any other | `ppoll`, on SIGCHLD |
//! | threads | any | `ppoll`, on a pipe that the [`Watchers`] write to |

mod ends;
mod short_child;
mod sigchld;
mod wakeup;
mod watchers;

pub use watchers::{Watch, Watchers};

use super::signal::{self, Set};
use super::wait::{self, Children};
use super::{Errno, Pid, fd, threads};
use ends::Ends;
use sigchld::Sigchld;
use std::cell::OnceCell;
use std::os::fd::RawFd;
use std::sync::Arc;
use std::time::{Duration, Instant};
use wakeup::Wakeup;

/// How often to look where there is no descriptor or thread to be had.
const LAST_RESORT: Duration = Duration::from_millis(10);

/// Why a sleep ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Woken {
    /// This child has an event pending, which may not be ours to take.
    Child(Pid),
    /// There was no sleep yet: from here on no change can be missed, so check again.
    Prepared,
    /// Anything may have changed.
    Maybe,
    /// A handler of the host has run, and the wait is to end.
    Interrupted,
    TimedOut,
}

/// The children whose end is to wake a sleep even if another thread reaps them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Awaited {
    Nobody,
    /// The wait cannot end before this one has changed.
    One(Pid),
    /// A few, of which any can end the wait. They are worth a descriptor each, but no thread.
    AnyOf(Vec<Pid>),
}

enum HostKind {
    Undecided,
    Alone(Box<Sigchld>),
    Threaded(Option<Arc<Wakeup>>),
}

/// The sleeping part of one wait. Dropping it can run the host's handlers.
pub struct Sleeper {
    deadline: Option<Instant>,
    mask: Option<Set>,
    /// Whether only a handler without `SA_RESTART` ends this wait.
    is_restartable: bool,
    host: HostKind,
    ends: Ends,
    /// Whether nothing will wake the coming sleep.
    must_poll: bool,
    /// The most that the coming sleep may take.
    next_limit: Option<Duration>,
    /// Until then, sleeps need not notice what changed before this wait.
    look_due: Option<Instant>,
    /// Descriptors that end every sleep, each with its events.
    interests: Vec<(RawFd, i16)>,
    /// Whether a handler without `SA_RESTART` was installed at the first sleep.
    could_be_interrupted: OnceCell<bool>,
}

impl Sleeper {
    /// `mask` is the thread's signal mask while it sleeps, as for `ppoll`.
    pub fn new(timeout: Option<Duration>, mask: Option<Set>) -> Self {
        Self {
            deadline: timeout.and_then(|timeout| Instant::now().checked_add(timeout)),
            mask,
            is_restartable: timeout.is_none() && mask.is_none(),
            host: HostKind::Undecided,
            ends: Ends::default(),
            must_poll: false,
            next_limit: None,
            look_due: None,
            interests: Vec::new(),
            could_be_interrupted: OnceCell::new(),
        }
    }

    fn time_left(&self) -> Option<Duration> {
        let left = |deadline: Instant| deadline.saturating_duration_since(Instant::now());
        self.deadline.map(left)
    }

    pub fn has_expired(&self) -> bool {
        self.time_left() == Some(Duration::ZERO)
    }

    /// For a caller that waits for something of which no sleep can hear.
    pub fn shorten_next_sleep(&mut self) {
        self.must_poll = true;
    }

    /// For a sleep that has a descriptor, and after which the caller has more to watch.
    pub fn limit_next_sleep(&mut self, limit: Option<Duration>) {
        self.next_limit = limit;
    }

    /// Spares the kernel its walks of all children until `due`, where SIGCHLD can name those
    /// that change. The caller must itself check the children that it waits for.
    pub fn put_off_look(&mut self, due: Instant) {
        self.look_due = Some(due);
    }

    /// Has every sleep that has a descriptor also end when one of these has such events.
    pub fn wake_for(&mut self, interests: &[(RawFd, i16)]) {
        self.interests = interests.to_vec();
    }

    /// Whether the host is known to have no other thread.
    pub fn is_alone(&self) -> bool {
        matches!(self.host, HostKind::Alone(_))
    }

    /// Comes before each [`sleep`](Self::sleep), under the lock that the caller's
    /// check was made under. It does not block.
    pub fn prepare(&mut self, watchers: &Watchers, watch: &Watch, awaited: &Awaited) {
        if self.has_expired() {
            return;
        }
        if let HostKind::Undecided = self.host {
            self.host = match sigchld::WORKS && !watchers.have_started() && threads::is_alone() {
                true => HostKind::Alone(Box::new(Sigchld::new(self.mask))),
                false => HostKind::Threaded(None),
            };
        }
        let HostKind::Threaded(wakeup) = &mut self.host else {
            return;
        };
        *wakeup = wakeup.take().or_else(|| Wakeup::new().ok().map(Arc::new));
        self.must_poll |= wakeup.as_ref().is_none_or(|wakeup| {
            watchers.add_sleeper(wakeup);
            watchers.watch(watch).is_err()
        });
        match awaited {
            Awaited::Nobody => self.ends = Ends::default(),
            Awaited::One(pid) => self.ends.watch(&[*pid], |pid, _| {
                self.must_poll |= watchers.watch_child(pid).is_err();
            }),
            Awaited::AnyOf(pids) => self.ends.watch(pids, |_, errno| {
                if errno == Errno::ESRCH {
                    self.next_limit = Some(Duration::ZERO);
                }
            }),
        }
    }

    /// Sleeps until what `watch` covers may have changed since the caller last
    /// collected, or one of `descriptors` is readable.
    pub fn sleep(&mut self, watch: &Watch, descriptors: &[RawFd]) -> Woken {
        if self.has_expired() {
            // As in `ppoll`, a signal that the mask lets in comes first.
            let look = |mask| fd::poll(&[], Some(Duration::ZERO), Some(&mask));
            return match self.mask.map(look) {
                Some(Err(Errno::EINTR)) => Woken::Interrupted,
                _ => Woken::TimedOut,
            };
        }
        let woken = match self.host {
            HostKind::Alone(_) => self.sleep_alone(watch, descriptors),
            _ => self.sleep_among_threads(descriptors),
        };
        (self.must_poll, self.next_limit) = (false, None);
        woken
    }

    fn sleep_alone(&mut self, watch: &Watch, descriptors: &[RawFd]) -> Woken {
        let HostKind::Alone(sigchld) = &mut self.host else {
            return Woken::Maybe;
        };
        if *watch == Watch::Nobody && sigchld.is_untouched() {
            return self.poll(&[], descriptors, self.mask.as_ref()).0;
        }
        let has_only_children = descriptors.is_empty() && *watch == Watch::All;
        let look_in = self.look_due.filter(|_| has_only_children);
        let look_in = look_in.and_then(|due| due.checked_duration_since(Instant::now()));
        let is_plain =
            self.is_restartable && !self.must_poll && has_only_children && look_in.is_none();
        let has_begun = match is_plain && !sigchld.is_listening() {
            true => sigchld.defer_handler(),
            false => sigchld.listen(),
        };
        // The handler may reap, so the caller must look again after it.
        match sigchld.pass_on() {
            Some(handler) if handler.interrupts() || !self.is_restartable => {
                return Woken::Interrupted;
            }
            Some(_) => return Woken::Maybe,
            None if has_begun => return Woken::Prepared,
            None => {}
        }
        let found = match (sigchld.is_listening(), watch) {
            (false, _) => wait::sleep(Children::All).inspect(|_| _ = sigchld.may_have_come()),
            (true, Watch::All) if look_in.is_none() => match wait::peek(Children::All) {
                // The only children may be keepers, which have no exit signal.
                Err(Errno::ECHILD) if !descriptors.is_empty() => {
                    wait::peek(Children::AllWithClones).map(|_| None)
                }
                found => found,
            },
            (true, _) => Ok(None),
        };
        match found {
            Ok(Some(pid)) => return Woken::Child(pid),
            Ok(None) => {}
            Err(Errno::EINTR) => return Woken::Interrupted,
            Err(_) => return Woken::Maybe,
        }
        let (own, mask) = (sigchld.descriptor(), sigchld.mask_for_sleep());
        self.must_poll |= own.is_none();
        self.next_limit = self.next_limit.into_iter().chain(look_in).min();
        let woken = self.poll(own.as_slice(), descriptors, Some(&mask)).0;
        let HostKind::Alone(sigchld) = &mut self.host else {
            return woken;
        };
        // Signals merge, so others may have changed too. The next look finds those.
        match (sigchld.may_have_come(), woken) {
            (Some(child), Woken::Maybe) if has_only_children => Woken::Child(child),
            _ => woken,
        }
    }

    fn sleep_among_threads(&mut self, descriptors: &[RawFd]) -> Woken {
        let wakeup = match &self.host {
            HostKind::Threaded(wakeup) => wakeup.clone(),
            _ => None,
        };
        let own = [wakeup.as_deref().map_or(-1, Wakeup::descriptor)].into_iter();
        let own = Vec::from_iter(own.chain(self.ends.descriptors()));
        let (woken, ready) = self.poll(&own, descriptors, self.mask.as_ref());
        if let (Some(wakeup), 1..) = (wakeup, ready & 1) {
            wakeup.clear();
        }
        self.ends.close_ready(ready >> 1);
        woken
    }

    /// Also gives a bit for each descriptor that is readable.
    fn poll(&self, own: &[RawFd], others: &[RawFd], mask: Option<&Set>) -> (Woken, u32) {
        let readable = own.iter().chain(others).copied();
        let all = readable
            .map(|fd| (fd, libc::POLLIN))
            .chain(self.interests.iter().copied());
        let limit = [
            self.time_left(),
            self.next_limit,
            self.must_poll.then_some(LAST_RESORT),
        ];
        // `ppoll` is never restarted, and does not say which handler ran. A handler
        // may remove itself, so look before as well as after.
        let look = signal::any_handler_interrupts;
        let ends = !self.is_restartable || *self.could_be_interrupted.get_or_init(look);
        match fd::poll_for(all, limit.into_iter().flatten().min(), mask) {
            Err(Errno::EINTR) if ends || look() => (Woken::Interrupted, 0),
            ready => (Woken::Maybe, ready.unwrap_or(0)),
        }
    }
}
