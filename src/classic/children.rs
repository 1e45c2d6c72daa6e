//! The children that belong to jobs, by pid.
//!
//! A job need not be in the list, and may be freed while it runs. Its processes
//! must still be reaped, and their statuses kept in case the job comes back.
//! All of this can run in a signal handler.
#![forbid(unsafe_code)]

use crate::sys::wait::Change;
use crate::sys::{Pid, memory, process};
use libc::c_int;
use std::iter::successors;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicI32, AtomicUsize, Ordering::Relaxed};

/// The address of a `process` struct, or zero. It is only ever compared.
pub type Owner = usize;

/// A pid of zero is an empty entry.
struct PidEntry {
    pid: AtomicI32,
    status: AtomicI32,
    owner: AtomicUsize,
}

impl PidEntry {
    const fn empty() -> Self {
        Self::with_pid(0)
    }

    const fn with_pid(pid: Pid) -> Self {
        Self {
            pid: AtomicI32::new(pid),
            status: AtomicI32::new(0),
            owner: AtomicUsize::new(0),
        }
    }

    fn pid(&self) -> Pid {
        self.pid.load(Relaxed)
    }

    fn set(&self, pid: Pid, status: c_int, owner: Owner) {
        self.status.store(status, Relaxed);
        self.owner.store(owner, Relaxed);
        self.pid.store(pid, Relaxed);
    }
}

/// Further room for the table. Blocks are added but never moved or freed, so a handler
/// can walk them.
struct Block {
    entries: [PidEntry; 251],
    next: OnceLock<&'static Block>,
}

/// What every launch writes to. After a `fork` each page written costs a fault. So it is
/// small, and all zeros at first, which has the linker put it beside a call's other statics.
struct Tracked {
    /// Unreaped children, each with a stop that no struct has recorded, or zero. A pid has
    /// one place here, and one in each block.
    live: [PidEntry; 17],
    /// The process whose children those are.
    parent: AtomicI32,
    /// By owner: the pid for which we last set its flags. A newer entry may displace one.
    recorded: [PidEntry; 61],
}

static TRACKED: Tracked = Tracked {
    live: [const { PidEntry::empty() }; _],
    parent: AtomicI32::new(0),
    recorded: [const { PidEntry::empty() }; _],
};

static FIRST_BLOCK: OnceLock<&Block> = OnceLock::new();

/// The latest ends that no struct has recorded. An empty entry has a pid of -1 at first,
/// which has the linker put these apart from the statics that every launch writes to.
static ENDED: [PidEntry; 256] = [const { PidEntry::with_pid(-1) }; _];
static NEXT_ENDED: AtomicUsize = AtomicUsize::new(0);

fn place(entries: &[PidEntry], key: usize) -> &PidEntry {
    &entries[key % entries.len()]
}

fn blocks() -> impl Iterator<Item = &'static Block> {
    successors(FIRST_BLOCK.get().copied(), |block| {
        block.next.get().copied()
    })
}

fn rows() -> impl Iterator<Item = &'static [PidEntry]> {
    [&TRACKED.live[..]]
        .into_iter()
        .chain(blocks().map(|block| &block.entries[..]))
}

fn places(pid: Pid) -> impl Iterator<Item = &'static PidEntry> {
    rows().map(move |entries| place(entries, pid as usize))
}

fn live(pid: Pid) -> Option<&'static PidEntry> {
    places(pid).find(|entry| pid > 0 && entry.pid() == pid)
}

fn ended(pid: Pid) -> Option<&'static PidEntry> {
    ENDED.iter().find(|entry| pid > 0 && entry.pid() == pid)
}

/// Empties the table in a fork of the shell, whose children these are not.
pub fn drop_inherited() {
    let own = process::id();
    if TRACKED.parent.swap(own, Relaxed) != own {
        pids().for_each(remove);
    }
}

/// The pids of which one has to go if `pid` is to be added without a new block.
pub fn colliding_with(pid: Pid) -> impl Iterator<Item = Pid> {
    let is_full = places(pid).all(|entry| entry.pid() != 0 && entry.pid() != pid);
    places(pid).map(PidEntry::pid).filter(move |_| is_full)
}

/// Without memory this does nothing, and the child is known only through its struct.
pub fn add(pid: Pid, owner: Owner) {
    // What an earlier process with this pid did is of no more use.
    ended(pid).inspect(|entry| entry.set(0, 0, 0));
    let grow = || {
        let new = memory::keep_for_good(Block {
            entries: [const { PidEntry::empty() }; _],
            next: OnceLock::new(),
        })?;
        let link = blocks().last().map_or(&FIRST_BLOCK, |last| &last.next);
        Some(place(&link.get_or_init(|| new).entries, pid as usize))
    };
    live(pid)
        .or_else(|| places(pid).find(|entry| entry.pid() == 0))
        .or_else(grow)
        .inspect(|entry| entry.set(pid, 0, owner));
}

pub fn remove(pid: Pid) {
    live(pid).inspect(|entry| entry.set(0, 0, 0));
}

pub fn contains(pid: Pid) -> bool {
    live(pid).is_some()
}

pub fn owner(pid: Pid) -> Option<Owner> {
    live(pid).map(|entry| entry.owner.load(Relaxed))
}

pub fn set_owner(pid: Pid, owner: Owner) {
    live(pid).inspect(|entry| entry.owner.store(owner, Relaxed));
}

pub fn pids() -> impl Iterator<Item = Pid> {
    let entries = rows().flatten();
    entries.map(PidEntry::pid).filter(|&pid| pid != 0)
}

pub fn is_empty() -> bool {
    pids().next().is_none()
}

/// Keeps a status for which there is no struct at hand.
pub fn remember(pid: Pid, status: c_int) {
    match Change::decode(status) {
        Change::Stopped(_) => {
            if !contains(pid) {
                drop_inherited();
                add(pid, 0);
            }
            live(pid).inspect(|entry| entry.status.store(status, Relaxed));
        }
        Change::Continued => forget_stop(pid),
        Change::Exited(_) | Change::Killed { .. } => {
            remove(pid);
            let oldest = || &ENDED[NEXT_ENDED.fetch_add(1, Relaxed) % ENDED.len()];
            ended(pid).unwrap_or_else(oldest).set(pid, status, 0);
        }
    }
}

pub fn forget_stop(pid: Pid) {
    live(pid).inspect(|entry| entry.status.store(0, Relaxed));
}

/// What [`take_remembered`] would give.
pub fn remembered(pid: Pid) -> Option<c_int> {
    match live(pid) {
        Some(entry) => Some(entry.status.load(Relaxed)).filter(|&status| status != 0),
        None => ended(pid).map(|entry| entry.status.load(Relaxed)),
    }
}

pub fn remembers(pid: Pid) -> bool {
    remembered(pid).is_some()
}

/// Gives, once, what [`remember`] kept.
pub fn take_remembered(pid: Pid) -> Option<c_int> {
    match live(pid) {
        Some(entry) => Some(entry.status.swap(0, Relaxed)).filter(|&status| status != 0),
        None => ended(pid).map(|entry| {
            entry.pid.store(0, Relaxed);
            entry.status.load(Relaxed)
        }),
    }
}

/// Notes that the flags of `owner` speak of `pid`.
pub fn note_recorded(owner: Owner, pid: Pid) {
    place(&TRACKED.recorded, owner).set(pid, 0, owner);
}

/// The pid of which the flags of `owner` spoke when we last set them, if that is known.
pub fn last_recorded(owner: Owner) -> Option<Pid> {
    let entry = place(&TRACKED.recorded, owner);
    (entry.owner.load(Relaxed) == owner).then(|| entry.pid())
}
