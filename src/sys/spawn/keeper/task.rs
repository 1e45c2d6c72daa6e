//! The keeper's first steps: it launches the stages as the host would have.
#![deny(clippy::indexing_slicing, clippy::arithmetic_side_effects)]

use super::outbox::{RUNNING, Slot};
use super::service::Service;
use crate::sys::signal::{Mask, Signals};
use crate::sys::spawn::barrier::Closed;
use crate::sys::spawn::child::KEYS;
use crate::sys::spawn::fault::{Failed, failed};
use crate::sys::spawn::handlers::ALL_SIGNALS;
use crate::sys::spawn::messages::{FailedCall, Notice, Order, SIZE};
use crate::sys::spawn::plan::Grouping;
use crate::sys::spawn::stages::{self, InChild};
use crate::sys::spawn::startup::Memory;
use crate::sys::spawn::{calls, closing};
use crate::sys::{Errno, Pid, retry};
use std::os::fd::RawFd;
use std::time::Duration;

/// All that the keeper has of its own. The host fills it in and then leaves it alone.
pub struct Task {
    pub socket: RawFd,
    /// The host's end.
    pub other_end: RawFd,
    pub host_pid: Pid,
    pub grace: Duration,
    /// Whether the host sends [`Order::Missed`] first.
    pub is_told_of_keys: bool,
    /// Empty, with room for all the stages.
    pub pids: Vec<Pid>,
    pub slots: Vec<Slot>,
}

/// What the keeper may use only until it has told the host how the launch went.
#[derive(Clone, Copy)]
pub struct LaunchMemory<'a> {
    pub memory: &'a Memory,
    pub barrier: Closed<'a>,
    /// The mask from before the launch, in a keeper that is a fork.
    pub blocked: Option<&'a Mask>,
}

/// How far the launch has come.
pub enum LaunchResult {
    Over(Result<Option<Pid>, Failed>),
    InChild(InChild),
}

impl Task {
    /// Only in a keeper that is a fork can this return in a child.
    pub fn launch(&mut self, lent: LaunchMemory) -> LaunchResult {
        calls::set_mask(ALL_SIGNALS);
        // This also clears SA_NOCLDSTOP and SA_NOCLDWAIT.
        calls::sigaction(libc::SIGCHLD, Some(libc::SIG_DFL));
        calls::close(self.other_end);
        let created = self.check().and_then(|()| {
            stages::create(
                lent.memory,
                Some(lent.barrier),
                lent.blocked,
                Some(self.socket),
                &mut self.pids,
            )
        });
        match created {
            Ok(Some(child)) => LaunchResult::InChild(child),
            created => LaunchResult::Over(created.and_then(|_| self.release(lent))),
        }
    }

    fn check(&self) -> Result<(), Failed> {
        if calls::getppid() == 0 {
            return Err(failed(FailedCall::NAMESPACE.0)(Errno::EINVAL));
        }
        calls::prctl(libc::PR_SET_CHILD_SUBREAPER, 1).map_err(failed(FailedCall::SUBREAPER.0))
    }

    fn release(&self, lent: LaunchMemory) -> Result<Option<Pid>, Failed> {
        let plan = &lent.memory.plan;
        // Out of reach of a signal to the host's group. A parent in another group of the
        // session keeps a group from being orphaned: right for the job's own, and wrong
        // for the host's.
        match plan.grouping {
            Grouping::Inherit | Grouping::Session => calls::setsid().map_err(failed("setsid"))?,
            _ => calls::setpgid(0, 0).map_err(failed("setpgid"))?,
        }
        if plan.grouping == Grouping::Inherit {
            self.pass_on_keys();
        }
        let group = stages::form_job(
            plan.grouping,
            plan.terminal,
            &self.pids,
            stages::Parent::Keeper,
        )?;
        match lent.barrier.open() {
            true => Ok(group),
            false => Err(failed("fork")(Errno::EAGAIN)),
        }
    }

    /// A stage that did exist when a key was typed has its signal pending still, and
    /// the two merge.
    fn pass_on_keys(&self) {
        let pending = Signals(calls::pending().0 & KEYS.0);
        for signal in pending.union(self.missed().unwrap_or(Signals::NONE)).iter() {
            for &pid in &self.pids {
                let _ = calls::kill(pid, signal);
            }
        }
    }

    /// The host says so right after it has created the keeper.
    fn missed(&self) -> Option<Signals> {
        self.is_told_of_keys.then_some(())?;
        let mut bytes = [0; SIZE];
        retry(|| calls::poll(self.socket, libc::POLLIN, Duration::from_secs(1))).ok()?;
        retry(|| calls::read(self.socket, &mut bytes))
            .ok()
            .filter(|&count| count == SIZE)?;
        match Order::decode(&bytes)? {
            Order::Missed(signals) => Some(signals),
            _ => None,
        }
    }

    /// Tells the host how the launch went, and keeps the job if there is one.
    pub fn serve(&mut self, launched: Result<Option<Pid>, Failed>) -> ! {
        let group = launched.unwrap_or_else(|Failed { call, errno }| {
            for &pid in &self.pids {
                let _ = calls::kill(pid, libc::SIGKILL);
                let _ = calls::wait4(pid, 0);
            }
            self.tell(Notice::Failed(FailedCall(call), errno));
            calls::exit(0)
        });
        // Nobody is to wait for the keeper to close a pipe, or to leave a file system.
        closing::close_all_but(self.socket);
        let _ = calls::chdir(c"/");
        calls::set_name(c"jobctl-keeper");
        self.tell(Notice::Launched);
        for (slot, &pid) in self.slots.iter_mut().zip(&self.pids) {
            (slot.latest.pid, slot.latest.status) = (pid, RUNNING);
        }
        let service = Service {
            socket: self.socket,
            host_pid: self.host_pid,
            grace: self.grace,
            group,
            stages: &mut self.slots,
        };
        service.run()
    }

    /// The socket is empty, so only a lack of memory can be in the way.
    fn tell(&self, notice: Notice) {
        while let Err(Errno::ENOMEM | Errno::ENOBUFS | Errno::EAGAIN) =
            calls::send(self.socket, &notice.encode())
        {
            let _ = calls::ppoll(&mut [], Some(Duration::from_millis(1)));
        }
    }
}
