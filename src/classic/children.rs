//! The children that `launch_job` started, by pid.
//!
//! A job need not be in the list, and may be freed while it runs. Its processes
//! must still be reaped, and their statuses kept in case the job comes back to
//! `wait_for_job`. All but [`reserve`] can run in a signal handler.
#![forbid(unsafe_code)]

use crate::sys::Pid;
use crate::sys::wait::{self, Change};
use libc::c_int;
use std::iter::successors;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

/// A pid and a wait status. Zero is an empty cell.
struct Cell(AtomicU64);

impl Cell {
    const fn empty() -> Self {
        Self(AtomicU64::new(0))
    }

    fn pid(&self) -> Pid {
        (self.0.load(Relaxed) >> 32) as Pid
    }

    fn status(&self) -> c_int {
        self.0.load(Relaxed) as c_int
    }

    fn set(&self, pid: Pid, status: c_int) {
        self.0
            .store((pid as u64) << 32 | u64::from(status as u32), Relaxed);
    }
}

/// Blocks are added but never moved or freed, so a handler can walk them.
struct Block {
    cells: [Cell; 64],
    next: OnceLock<Box<Block>>,
}

impl Block {
    const fn empty() -> Self {
        Self {
            cells: [const { Cell::empty() }; 64],
            next: OnceLock::new(),
        }
    }
}

/// Unreaped children, each with a stop that no struct has recorded, or zero.
static LIVE: Block = Block::empty();
/// The latest ends that no struct has recorded.
static ENDED: [Cell; 256] = [const { Cell::empty() }; 256];
static NEXT_ENDED: AtomicUsize = AtomicUsize::new(0);

fn blocks() -> impl Iterator<Item = &'static Block> {
    successors(Some(&LIVE), |block| block.next.get().map(Box::as_ref))
}

fn cells() -> impl Iterator<Item = &'static Cell> {
    blocks().flat_map(|block| &block.cells)
}

fn live(pid: Pid) -> Option<&'static Cell> {
    cells().find(|cell| pid > 0 && cell.pid() == pid)
}

fn ended(pid: Pid) -> Option<&'static Cell> {
    ENDED.iter().find(|cell| pid > 0 && cell.pid() == pid)
}

/// Makes room for `count` more children. `write_off` must remove the pid.
pub fn reserve(count: usize, write_off: impl Fn(Pid)) {
    let has_room = || cells().filter(|cell| cell.pid() == 0).take(count).count() == count;
    if !has_room() {
        // The program may have reaped some by itself.
        pids().filter(|&pid| wait::is_gone(pid)).for_each(write_off);
    }
    while !has_room()
        && let Some(last) = blocks().last()
    {
        last.next.get_or_init(|| Box::new(Block::empty()));
    }
}

pub fn add(pid: Pid) {
    // What an earlier process with this pid did is of no more use.
    ended(pid).inspect(|cell| cell.set(0, 0));
    live(pid)
        .or_else(|| cells().find(|cell| cell.pid() == 0))
        .inspect(|cell| cell.set(pid, 0));
}

pub fn remove(pid: Pid) {
    live(pid).inspect(|cell| cell.set(0, 0));
}

pub fn contains(pid: Pid) -> bool {
    live(pid).is_some()
}

pub fn pids() -> impl Iterator<Item = Pid> {
    cells().map(Cell::pid).filter(|&pid| pid != 0)
}

/// Keeps a status for which there is no struct at hand.
pub fn remember(pid: Pid, status: c_int) {
    match Change::decode(status) {
        Change::Stopped(_) => _ = live(pid).inspect(|cell| cell.set(pid, status)),
        Change::Continued => forget_stop(pid),
        Change::Exited(_) | Change::Killed { .. } => {
            remove(pid);
            ENDED[NEXT_ENDED.fetch_add(1, Relaxed) % ENDED.len()].set(pid, status);
        }
    }
}

pub fn forget_stop(pid: Pid) {
    live(pid).inspect(|cell| cell.set(pid, 0));
}

/// Gives, once, what [`remember`] kept.
pub fn recall(pid: Pid) -> Option<c_int> {
    let (cell, owner) = match live(pid) {
        Some(cell) if cell.status() == 0 => return None,
        Some(cell) => (cell, pid),
        None => (ended(pid)?, 0),
    };
    let status = cell.status();
    cell.set(owner, 0);
    Some(status)
}
