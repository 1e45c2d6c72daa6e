//! The keeper's life once the stages run: reap, obey, tell, sleep.
#![deny(clippy::indexing_slicing, clippy::arithmetic_side_effects)]

use super::outbox::{Outbox, RUNNING, Slot};
use super::process::Process;
use super::tree::{self, Tally};
use crate::sys::signal::Signals;
use crate::sys::spawn::calls;
use crate::sys::spawn::messages::{Notice, Order, SIZE, StageChange};
use crate::sys::{Errno, Pid, retry};
use libc::c_int;
use std::os::fd::RawFd;
use std::time::Duration;

/// How often to look for what no descriptor tells of.
const INTERVAL: Duration = Duration::from_millis(20);
/// After how many walks that reach nobody an ending gives up. A process that could not
/// be signalled often follows its children within that time.
const MOST_FAILURES: u32 = 5;
/// Descendants that keep ending must not keep the keeper from its orders.
const MOST_EVENTS: usize = 4096;

/// An ending that is under way.
#[derive(Clone, Copy)]
struct KillTimes {
    /// When SIGKILL is due.
    deadline: Duration,
    /// When to go through the descendants again.
    next_walk: Duration,
    failures: u32,
}

/// Whether anybody still gives orders.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Host {
    There,
    /// It has released the job, or is gone. The keeper exits unless it is ending the job.
    Parted,
}

pub struct Service<'a> {
    pub socket: RawFd,
    pub host_pid: Pid,
    pub grace: Duration,
    pub group: Option<Pid>,
    pub stages: &'a mut [Slot],
}

struct ServiceLoop<'a> {
    service: Service<'a>,
    outbox: Outbox,
    host: Host,
    ending: Option<KillTimes>,
    /// When to continue a host that has stopped with the job.
    wake_host_at: Option<Duration>,
    /// Readable while SIGCHLD is pending.
    sigchld: Option<RawFd>,
    /// Readable once the host has ended. A child that it forked keeps the socket open.
    host_end: Option<RawFd>,
}

fn after(time: Duration) -> Duration {
    calls::now().saturating_add(time)
}

fn duration(time: libc::timeval) -> Duration {
    Duration::from_secs(time.tv_sec as u64)
        .saturating_add(Duration::from_micros(time.tv_usec as u64))
}

impl Service<'_> {
    pub fn run(self) -> ! {
        let host_end = calls::pidfd_open(self.host_pid).ok();
        // This comes at the end of a thread too, so SIGCHLD is only a reason to look.
        // SIGCONT is for a keeper that someone has stopped.
        let signal = host_end.map_or(libc::SIGCHLD, |_| libc::SIGCONT);
        let _ = calls::prctl(libc::PR_SET_PDEATHSIG, signal);
        let mut keeper = ServiceLoop {
            service: self,
            outbox: Outbox::new(),
            host: Host::There,
            ending: None,
            wake_host_at: None,
            sigchld: calls::signalfd(Signals::NONE.with(libc::SIGCHLD)).ok(),
            host_end,
        };
        while keeper.reap() {
            keeper.take_order();
            keeper.go_on_ending();
            keeper.wake_host_if_due();
            let has_told_all = keeper.flush();
            if keeper.host == Host::Parted && keeper.ending.is_none() {
                calls::exit(0);
            }
            keeper.sleep(has_told_all);
        }
        keeper.finish()
    }
}

impl ServiceLoop<'_> {
    fn flush(&mut self) -> bool {
        self.outbox.flush(self.service.socket, self.service.stages)
    }

    /// A subreaper or init takes the place of a parent that has ended.
    fn has_lost_host(&self) -> bool {
        calls::getppid() != self.service.host_pid
    }

    fn finish(&mut self) -> ! {
        self.wake_host_if_due();
        self.outbox.outcome = Some(Notice::Empty);
        while !self.flush() && self.host == Host::There && !self.has_lost_host() {
            // An order is of no use now, but the end of the stream is.
            let events = libc::POLLOUT | libc::POLLRDHUP;
            let _ = calls::poll(self.service.socket, events, Duration::from_secs(60));
            if calls::poll(self.service.socket, libc::POLLRDHUP, Duration::ZERO) == Ok(true) {
                break;
            }
        }
        calls::exit(0)
    }

    /// Takes the children's events, and says whether any child is left.
    fn reap(&mut self) -> bool {
        for _ in 0..MOST_EVENTS {
            match calls::wait4(-1, libc::WNOHANG | libc::WUNTRACED | libc::WCONTINUED) {
                Ok((0, ..)) => return true,
                Ok((pid, status, usage)) => self.note(StageChange {
                    pid,
                    status,
                    user_time: duration(usage.ru_utime),
                    system_time: duration(usage.ru_stime),
                    peak_bytes: (usage.ru_maxrss as u64).saturating_mul(1024),
                }),
                Err(Errno::ECHILD) => return false,
                Err(_) => break,
            }
        }
        // So that the coming sleep ends at once.
        calls::raise(libc::SIGCHLD);
        true
    }

    fn note(&mut self, change: StageChange) {
        let mut live = self.service.stages.iter_mut().filter(|slot| slot.is_live());
        if let Some(slot) = live.find(|slot| slot.latest.pid == change.pid) {
            (slot.latest, slot.is_untold) = (change, true);
        }
    }

    /// Reaps, and looks whether the stopped stages still are. While a process dies, `wait4`
    /// tells neither that it has left its stop nor that it has ended.
    fn confirm_stops(&mut self) {
        self.reap();
        let has_left = |process: Process| process.is_running || process.has_ended;
        for slot in self.service.stages.iter_mut() {
            if slot.is_stopped() && Process::child(slot.latest.pid).is_ok_and(has_left) {
                (slot.latest.status, slot.is_untold) = (RUNNING, true);
            }
        }
    }

    fn is_job_stopped(&self) -> bool {
        let mut live = self.service.stages.iter().filter(|slot| slot.is_live());
        live.clone().next().is_some() && live.all(Slot::is_stopped)
    }

    /// A job that was continued and has stopped again, as vim does after `bg`, has stopped
    /// the host with it. To continue that would tell the user's shell that the job runs.
    /// No call makes the signal depend on the job's state, so it can still cross such a stop.
    /// The host then follows that stop anew.
    fn wake_host_if_due(&mut self) {
        let is_due = |time| !self.is_job_stopped() || time <= calls::now();
        if self.wake_host_at.is_some_and(is_due) {
            self.wake_host_at = None;
            if !self.has_lost_host() {
                let _ = calls::kill(self.service.host_pid, libc::SIGCONT);
            }
        }
    }

    /// One at a time, so that there is room for the answer.
    fn take_order(&mut self) {
        // Asked first: a host may release the job and exit at once.
        let has_lost_host = self.has_lost_host();
        while self.host == Host::There && (self.outbox.answer.is_none() || has_lost_host) {
            let mut bytes = [0; SIZE];
            match retry(|| calls::read(self.service.socket, &mut bytes)) {
                Ok(SIZE) => Order::decode(&bytes)
                    .into_iter()
                    .for_each(|it| self.obey(it)),
                Ok(_) | Err(Errno::ECONNRESET) => self.lose_host(),
                Err(Errno::EAGAIN) if has_lost_host => self.lose_host(),
                Err(_) => break,
            }
        }
    }

    fn lose_host(&mut self) {
        self.host = Host::Parted;
        self.wake_host_at = None;
        self.begin_ending(self.service.grace);
    }

    /// The keeper's exit orphans a group of the job's own, and the kernel sends SIGHUP to
    /// such a group if anything in it is stopped.
    fn release(&mut self) {
        self.host = Host::Parted;
        if self.service.group.is_some() {
            let _ = self.signal_stages(libc::SIGCONT);
        }
    }

    fn obey(&mut self, order: Order) {
        let answer = match order {
            Order::End(grace) => return self.begin_ending(grace),
            Order::Release => return self.release(),
            // It comes too late for the launch.
            Order::Missed(_) => return,
            Order::Signal(signal) => self.signalling(signal, Self::signal_stages),
            Order::SignalAll(signal) => self.signalling(signal, |_, signal| {
                let tally = tree::signal_all(signal)?;
                match (tally.has_reached_any, tally.refusal) {
                    (true, _) => Ok(()),
                    (false, refusal) => Err(refusal.map_or(Errno::ECHILD, |(_, errno)| errno)),
                }
            }),
            Order::Follow(limit) => {
                self.confirm_stops();
                let is_stopped = self.is_job_stopped();
                self.wake_host_at = is_stopped.then(|| after(limit));
                is_stopped.then_some(()).ok_or(Errno::EAGAIN)
            }
        };
        self.outbox.answer = Some(Notice::Answer(answer));
    }

    /// Also notes the stages that `send` has set going, which may die before `wait4` says so.
    fn signalling<T>(
        &mut self,
        signal: c_int,
        send: impl FnOnce(&Self, c_int) -> Result<T, Errno>,
    ) -> Result<T, Errno> {
        self.confirm_stops();
        let result = send(self, signal)?;
        if let libc::SIGCONT | libc::SIGKILL | libc::SIGTERM | libc::SIGHUP = signal {
            for slot in self
                .service
                .stages
                .iter_mut()
                .filter(|slot| slot.is_stopped())
            {
                if calls::kill(slot.latest.pid, 0).is_ok() {
                    (slot.latest.status, slot.is_untold) = (RUNNING, true);
                }
            }
        }
        Ok(result)
    }

    /// As for a job that is not contained: a group is named only while a stage is in it,
    /// and reaching anyone is success.
    fn signal_stages(&self, signal: c_int) -> Result<(), Errno> {
        let (mut outcome, mut has_group) = (Err(Errno::ECHILD), false);
        for slot in self.service.stages.iter().filter(|slot| slot.is_live()) {
            let pid = slot.latest.pid;
            let target = match calls::getpgid(pid) {
                Ok(own) if Some(own) == self.service.group => {
                    if std::mem::replace(&mut has_group, true) {
                        continue;
                    }
                    own.wrapping_neg()
                }
                Ok(own) if own == pid => own.wrapping_neg(),
                _ => pid,
            };
            outcome = outcome.or(tree::with_continue(signal, |it| calls::kill(target, it)));
        }
        outcome
    }

    /// Without /proc, this reaches the stages at least.
    fn signal_all(&self, signal: c_int) -> Result<Tally, Errno> {
        tree::signal_all(signal).inspect_err(|_| _ = self.signal_stages(signal))
    }

    fn begin_ending(&mut self, grace: Duration) {
        let ending = self.ending.unwrap_or_else(|| {
            let tally = self.signalling(libc::SIGTERM, Self::signal_all);
            let has_refusal = tally.is_ok_and(|tally| tally.refusal.is_some());
            KillTimes {
                deadline: Duration::MAX,
                next_walk: if has_refusal {
                    after(INTERVAL)
                } else {
                    Duration::MAX
                },
                failures: 0,
            }
        });
        let deadline = ending.deadline.min(after(grace));
        let next_walk = ending.next_walk.min(deadline);
        self.ending = Some(KillTimes {
            deadline,
            next_walk,
            ..ending
        });
    }

    fn go_on_ending(&mut self) {
        let Some(mut ending) = self.ending.filter(|it| it.next_walk <= calls::now()) else {
            return;
        };
        // Before the deadline: there is no need to wait it out for those that refuse.
        let is_late = ending.deadline <= calls::now();
        let failure = match self.signal_all(if is_late { libc::SIGKILL } else { 0 }) {
            Ok(tally) if tally.has_reached_any => None,
            Ok(tally) => tally.refusal.map(|(pid, errno)| (Some(pid), errno)),
            Err(errno) => Some((None, errno)),
        };
        ending.failures = failure.map_or(0, |_| ending.failures.saturating_add(1));
        ending.next_walk = after(INTERVAL);
        self.ending = Some(ending);
        if let (Some((pid, errno)), MOST_FAILURES..) = (failure, ending.failures)
            && self.reap()
        {
            self.ending = None;
            self.outbox.outcome = Some(Notice::Refused(pid, errno));
        }
    }

    fn sleep(&mut self, has_told_all: bool) {
        let listens = self.host == Host::There;
        let entry = |fd: Option<RawFd>, events| libc::pollfd {
            fd: fd.unwrap_or(-1),
            events,
            revents: 0,
        };
        let on_socket = match (has_told_all, self.outbox.answer) {
            (true, _) => libc::POLLIN,
            (false, None) => libc::POLLIN | libc::POLLOUT,
            (false, Some(_)) => libc::POLLOUT,
        };
        let mut entries = [
            entry(self.sigchld, libc::POLLIN),
            entry(listens.then_some(self.service.socket), on_socket),
            entry(self.host_end.filter(|_| listens), libc::POLLIN),
        ];
        let times = [
            self.ending.map(|ending| ending.next_walk),
            self.wake_host_at,
            self.sigchld.is_none().then(|| after(INTERVAL)),
        ];
        let next = times.into_iter().flatten().min();
        let left = |time: Duration| {
            time.saturating_sub(calls::now())
                .min(Duration::from_secs(1 << 30))
        };
        let _ = calls::ppoll(&mut entries, next.map(left));
        if let [sigchld, ..] = entries
            && sigchld.revents != 0
        {
            let _ = calls::read(sigchld.fd, &mut [0; size_of::<libc::signalfd_siginfo>()]);
        }
    }
}
