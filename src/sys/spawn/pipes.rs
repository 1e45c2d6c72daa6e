//! The pipes between stages.

use super::child::Streams;
use super::plan::Plan;
use crate::sys::{Errno, fd, process};
use nix::fcntl::OFlag;
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::Duration;

/// The pid of the process in which a thread holds the [`Gate`], or zero.
static HOLDER: AtomicI32 = AtomicI32::new(0);

/// Held while a launch has pipes open or forks. A forked stage that never
/// calls exec would otherwise keep another launch's pipe open.
///
/// This is no mutex, because the host may fork while one of its threads holds
/// it. The child sees that the pid is not its own, and takes it.
pub struct Gate(());

impl Gate {
    pub fn enter() -> Self {
        let own = process::id();
        while HOLDER.swap(own, Acquire) == own {
            std::thread::sleep(Duration::from_micros(50));
        }
        Self(())
    }
}

impl Drop for Gate {
    fn drop(&mut self) {
        HOLDER.store(0, Release);
    }
}

/// Makes the pipes one at a time, so that a pipeline of any length needs three
/// descriptors.
pub struct Pipes {
    stdio: [RawFd; 3],
    remaining: usize,
    input: Option<OwnedFd>,
    output: Option<OwnedFd>,
    next_input: Option<OwnedFd>,
    /// Dropped after the descriptors.
    gate: Option<Gate>,
}

impl Pipes {
    pub fn new(plan: &Plan) -> Self {
        Self::within(plan, (plan.stages.len() > 1).then(Gate::enter))
    }

    pub fn within(plan: &Plan, gate: Option<Gate>) -> Self {
        Self {
            stdio: plan.stdio,
            remaining: plan.stages.len(),
            input: None,
            output: None,
            next_input: None,
            gate,
        }
    }

    /// The streams of the next stage. Closes those of the one before.
    pub fn next_stage(&mut self) -> Result<Streams, Errno> {
        self.input = self.next_input.take();
        self.output = None;
        self.remaining = self.remaining.saturating_sub(1);
        if self.remaining > 0 {
            let (read, write) = fd::pipe(OFlag::empty())?;
            (self.next_input, self.output) = (Some(read), Some(write));
        }
        let raw = |end: &Option<OwnedFd>| end.as_ref().map(AsRawFd::as_raw_fd);
        let [input, output, errors] = self.stdio;
        Ok(Streams {
            stdio: [
                raw(&self.input).unwrap_or(input),
                raw(&self.output).unwrap_or(output),
                errors,
            ],
            next_input: raw(&self.next_input),
        })
    }

    /// In a forked child: leaves the descriptors to the child's own set-up.
    pub fn disown(mut self) {
        self.gate = None;
        std::mem::forget(self);
    }
}
