//! A pipeline whose stages are copies of the host, which connect their streams and exec
//! by themselves.
//!
//! It competes with a bare `fork`, and what it loses to that is page faults. So it does
//! without a plan, which is on the heap, and the child's path is inlined as in
//! [`super::join`].

use super::barrier::{Closed, FIRST_PATIENCE};
use super::child::{EXIT_CANCELLED, drop_keys};
use super::fault::{Failed, failed};
use super::page::Page;
use super::pipes::{Gate, Pipes, Streams};
use super::plan::{self, Grouping};
use super::stages::{self, InChild, Parent};
use super::{calls, fork, handlers};
use crate::sys::signal::Signals;
use crate::sys::{Pid, process};
use std::mem;
use std::os::fd::RawFd;

/// The fields mean what those of a [`plan::Plan`] do.
pub struct Copies {
    pub stdio: [RawFd; 3],
    pub grouping: Grouping,
    pub terminal: Option<RawFd>,
    pub defaults: Signals,
}

/// The two ways in which [`Copies::fork`] returns.
pub enum Forked {
    Parent {
        /// The job's group, unless it has none of its own.
        group: Option<Pid>,
    },
    /// It has none of the host's handlers, and no signal is blocked.
    Child(InChild),
}

#[inline(always)]
fn add_handlers_if_lacking(barrier: Closed) {
    if barrier.lacks_handlers() {
        barrier.add_handlers(handlers::find());
    }
}

impl Copies {
    /// Forks a stage for each of `pids`, and fills those in. After an error nothing has run.
    #[inline(always)]
    pub fn fork(&self, pids: &mut [Pid]) -> Result<Forked, Failed> {
        plan::check_streams(self.stdio).map_err(failed("dup2"))?;
        let own = process::id();
        let page = Page::take(0, own).map_err(failed("mmap"))?;
        let mut patience = FIRST_PATIENCE;
        let result = loop {
            let gate = Gate::enter(own);
            let mut created = 0;
            match self.attempt(page.barrier().close(patience), &gate, pids, &mut created) {
                Ok(Some(child @ Forked::Child(_))) => {
                    // The child has set its own mask, and is not the gate's holder.
                    mem::forget((gate, page));
                    return Ok(child);
                }
                Ok(Some(parent)) => break Ok(parent),
                Ok(None) => stages::abandon(&pids[..created]),
                Err(failed) => {
                    stages::abandon(&pids[..created]);
                    break Err(failed);
                }
            }
            patience = patience.saturating_mul(2);
        };
        page.recycle();
        result
    }

    /// Gives `None` if the children grew tired of waiting for us.
    #[inline(always)]
    fn attempt(
        &self,
        barrier: Closed,
        gate: &Gate,
        pids: &mut [Pid],
        created: &mut usize,
    ) -> Result<Option<Forked>, Failed> {
        // A lone stage has no time to spare, and with cold caches /proc takes over twice as long.
        if pids.len() == 1 {
            let others = handlers::of_host().0 & !self.defaults.with(libc::SIGPIPE).0;
            barrier.add_handlers(handlers::ask_one_by_one(Signals(others)));
        }
        let mut pipes = Pipes::new(self.stdio, pids.len());
        for (stage, place) in pids.iter_mut().enumerate() {
            let streams = pipes.next_stage().map_err(failed("pipe"))?;
            let Some(pid) = fork::fork(&gate.blocked).map_err(failed("fork"))? else {
                mem::forget(pipes);
                self.set_up(streams, barrier);
                let stdio = streams.stdio;
                return Ok(Some(Forked::Child(InChild { stage, stdio })));
            };
            (*place, *created) = (pid, stage + 1);
            barrier.note_progress();
        }
        drop(pipes);
        add_handlers_if_lacking(barrier);
        let group = stages::form_job(self.grouping, self.terminal, pids, Parent::Host)?;
        Ok(barrier.open().then_some(Forked::Parent { group }))
    }

    /// The child's side, under the rule of [`super::child`].
    #[inline(always)]
    fn set_up(&self, streams: Streams, barrier: Closed) {
        let defaults = self.defaults.with(libc::SIGPIPE);
        for signal in defaults.iter() {
            calls::sigaction(signal, Some(libc::SIG_DFL));
        }
        if let Some(fd) = streams.next_input {
            calls::close(fd);
        }
        // It has time to spare while the later stages are forked.
        if streams.next_input.is_some() {
            add_handlers_if_lacking(barrier);
        }
        if !barrier.pass() {
            calls::exit(EXIT_CANCELLED);
        }
        for signal in Signals(barrier.handlers().0 & !defaults.0).iter() {
            if calls::sigaction(signal, None) != libc::SIG_IGN {
                calls::sigaction(signal, Some(libc::SIG_DFL));
            }
        }
        if self.terminal.is_none() && !matches!(self.grouping, Grouping::Inherit) {
            drop_keys();
        }
        calls::set_mask(Signals::NONE);
    }
}
