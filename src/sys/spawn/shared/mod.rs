//! The fast launch: children run in the parent's memory until they exec, so
//! its cost does not depend on how much memory the host has.

mod direct;
mod stack;

pub use direct::under_valgrind;

use super::calls::Calls;
use super::child::{self, Child};
use super::pipes::Pipes;
use super::plan::{Fault, Grouping, Plan, Report, Step};
use super::{Failed, Launched, abandon, enroll, failed, hand_over};
use crate::sys::signal::{self, Disposition, Signals, Target};
use crate::sys::{Errno, Pid, process, procfs, retry, terminal, wait};
use direct::Direct;
use stack::Stack;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64};
use std::time::Duration;

/// How often the parent looks whether a child was stopped before its exec.
const STOP_CHECK: Duration = Duration::from_millis(10);
/// How often a child at the barrier looks whether its parent has died.
const ORPHAN_CHECK: Duration = Duration::from_secs(1);

static CLONE3_WORKS: AtomicBool = AtomicBool::new(true);

/// Holds the stages back until the whole job exists.
struct Barrier {
    open: AtomicU32,
    parent: Pid,
}

/// What a child and its parent share. It lies at the top of the child's stack.
#[repr(align(16))]
struct Slot<'a> {
    child: Child<'a>,
    /// Without one, the child is alone and forms its group itself.
    barrier: Option<&'a Barrier>,
    has_host_handlers: AtomicBool,
    occupied: AtomicU32,
    caught: AtomicU64,
    report: Report,
}

const SLOT_OFFSET: usize = stack::SIZE - size_of::<Slot>();

/// The handler of the signals that a child holds back. Exec turns a handler
/// into the default action, so the program starts clean.
pub extern "C" fn record_signal(signal: libc::c_int) {
    let base = (&raw const signal).addr() & !(stack::SIZE - 1);
    let slot = std::ptr::with_exposed_provenance::<Slot>(base | SLOT_OFFSET);
    // SAFETY: only a child has this handler, and it runs on that child's stack.
    unsafe { &(*slot).caught }.fetch_or(Signals::NONE.with(signal).0, Relaxed);
}

/// A child's whole life in shared memory, under the rule of [`child`].
unsafe extern "C" fn run(slot: *const ()) -> ! {
    // SAFETY: the parent passes our slot, and keeps it until we have left.
    let slot = unsafe { &*slot.cast::<Slot>() };
    let child = &slot.child;
    if slot.has_host_handlers.load(Relaxed) {
        child::reset_handlers::<Direct>();
    }
    let mut ready = child.prepare::<Direct>();
    match slot.barrier {
        Some(barrier) => {
            while barrier.open.load(Acquire) == 0 {
                let woken = direct::futex_wait(&barrier.open, 0, ORPHAN_CHECK);
                if woken == Err(Errno::ETIMEDOUT) && direct::parent_id() != barrier.parent {
                    Direct::exit(126);
                }
            }
        }
        None if child.plan.grouping == Grouping::New => {
            let take = |fd| terminal::unless_gone(retry(|| direct::take_terminal(fd)));
            ready = retry(direct::lead_group)
                .and_then(|()| child.plan.terminal.map_or(Ok(()), take))
                .map_err(child::at(Step::Group))
                .and(ready);
        }
        None => {}
    }
    match ready.and_then(|()| child.start::<Direct>()) {
        Err(fault) => child.fail::<Direct>(fault, &slot.report),
        Ok(()) => Direct::exit(0),
    }
}

/// A child that may still be using its stack and the plan.
struct Started<'a> {
    pid: Pid,
    slot: &'a Slot<'a>,
    stack: Stack,
}

/// # Safety
/// The result must go to [`Started::finish`] before `'a` ends.
unsafe fn start<'a>(child: Child<'a>, barrier: Option<&'a Barrier>) -> Result<Started<'a>, Errno> {
    let stack = Stack::take()?;
    // SAFETY: the slot lies within the stack, aligned, and nobody else has it.
    let slot = unsafe {
        let slot = stack.base().add(SLOT_OFFSET).cast::<Slot>();
        slot.write(Slot {
            child,
            barrier,
            has_host_handlers: AtomicBool::new(false),
            occupied: AtomicU32::new(1),
            caught: AtomicU64::new(0),
            report: Report::default(),
        });
        &*slot
    };
    let clone = direct::Clone {
        flags: 0,
        exit_signal: libc::SIGCHLD,
        stack: stack.base(),
        stack_size: SLOT_OFFSET,
        occupied: &slot.occupied,
        entry: run,
        argument: std::ptr::from_ref(slot).cast(),
    };
    loop {
        let clone3 = CLONE3_WORKS.load(Relaxed);
        slot.has_host_handlers.store(!clone3, Relaxed);
        // SAFETY: `finish` keeps all that the child uses until it has left.
        match unsafe { clone.start(clone3) } {
            Ok(pid) => return Ok(Started { pid, slot, stack }),
            Err(Errno::EINTR) => {}
            Err(errno @ (Errno::EAGAIN | Errno::ENOMEM)) => return Err(errno),
            Err(_) if clone3 => CLONE3_WORKS.store(false, Relaxed),
            Err(errno) => return Err(errno),
        }
    }
}

impl Started<'_> {
    /// Waits until the child has called exec or ended. Returns its fault, and
    /// the signals that it is owed.
    fn finish(&self) -> (Option<Fault>, Signals) {
        let mut owed = Signals::NONE;
        let occupied = &self.slot.occupied;
        while occupied.load(Acquire) != 0 {
            // SIGSTOP cannot be held back, so undo it and repeat it afterwards.
            if direct::futex_wait(occupied, 1, STOP_CHECK)
                .is_err_and(|errno| errno != Errno::EAGAIN)
                // Another thread of the host may have taken the news of the stop.
                && (wait::has_stopped(self.pid) || procfs::is_stopped(self.pid))
                && occupied.load(Acquire) != 0
            {
                let _ = signal::send(Target::Process(self.pid), libc::SIGCONT);
                owed = owed.with(libc::SIGSTOP);
            }
        }
        let caught = Signals(self.slot.caught.load(Relaxed));
        (self.slot.report.get(), owed.union(caught))
    }
}

/// Launches a plan of programs that open nothing that blocks. The caller has
/// blocked all signals.
pub fn spawn(plan: &Plan) -> Result<Launched, Failed> {
    let alone = plan.stages.len() == 1 && !matches!(plan.grouping, Grouping::Join(_));
    let barrier = (!alone).then(|| Barrier {
        open: AtomicU32::new(0),
        parent: process::id(),
    });
    let mut started = Vec::with_capacity(plan.stages.len());
    let mut pids = Vec::with_capacity(plan.stages.len());
    let mut faults = Vec::with_capacity(plan.stages.len());

    let mut pipes = Pipes::new(plan);
    let created = plan.stages.iter().try_for_each(|stage| {
        let streams = pipes.next_stage().map_err(failed("pipe"))?;
        let child = Child {
            plan,
            stage,
            streams,
            may_block: false,
        };
        // SAFETY: nothing below returns or panics before the loop that calls
        // `finish` on every child.
        let child = unsafe { start(child, barrier.as_ref()) }.map_err(failed("fork"))?;
        pids.push(child.pid);
        started.push(child);
        Ok(())
    });
    drop(pipes);

    let group = created.and_then(|()| match &barrier {
        Some(barrier) => enroll(plan, &pids).and_then(|group| {
            hand_over(plan, group)?;
            barrier.open.store(1, Release);
            direct::futex_wake_all(&barrier.open);
            Ok(group)
        }),
        None => Ok(pids
            .first()
            .copied()
            .filter(|_| plan.grouping == Grouping::New)),
    });
    if group.is_err() {
        abandon(&pids);
    }

    // The last to be woken is likely the last to exec: one sleep covers all.
    let mut owed = Signals::NONE;
    for child in started.into_iter().rev() {
        let (fault, signals) = child.finish();
        child.stack.recycle();
        faults.push(fault);
        owed = owed.union(signals);
    }
    faults.reverse();
    let group = group?;
    if let [
        Some(Fault {
            step: Step::Group,
            errno,
        }),
    ] = faults[..]
    {
        abandon(&pids);
        return Err(failed(if group.is_some() {
            "setpgid or tcsetpgrp"
        } else {
            "setsid"
        })(errno));
    }
    // Every stage gets what any was sent: a job that is half stopped would
    // neither end nor count as stopped.
    for signal in owed.iter().filter(|&signal| !is_over(plan, signal)) {
        for &pid in &pids {
            let _ = signal::send(Target::Process(pid), signal);
        }
    }
    Ok(Launched {
        pids,
        group,
        faults,
        late: None,
    })
}

/// Whether `signal` has stopped the host along with its children, through another
/// thread. We are running, so the group has been continued since.
fn is_over(plan: &Plan, signal: libc::c_int) -> bool {
    plan.grouping == Grouping::Inherit
        && Signals::STOPS.contains(signal)
        && Disposition::current(signal).is_default()
        && !signal::is_pending(signal)
}

/// Whether children can share our memory. Emulators run such a clone as a fork,
/// or refuse it; Valgrind aborts. The caller has blocked all signals.
pub fn is_available() -> bool {
    const UNKNOWN: u8 = 2;
    static AVAILABLE: AtomicU8 = AtomicU8::new(UNKNOWN);
    if AVAILABLE.load(Relaxed) == UNKNOWN {
        let forced = std::env::var_os("JOBCTL_LAUNCH").is_some_and(|path| path == "fork");
        match if forced || under_valgrind() {
            Ok(false)
        } else if procfs::next_child_is_init() {
            return false;
        } else {
            probe()
        } {
            Err(Errno::EAGAIN | Errno::ENOMEM | Errno::EINTR) => return false,
            answer => AVAILABLE.store(u8::from(answer == Ok(true)), Relaxed),
        }
    }
    AVAILABLE.load(Relaxed) == 1
}

/// Has a child set a flag, and looks whether we can see it.
fn probe() -> Result<bool, Errno> {
    unsafe extern "C" fn set_flag(flag: *const ()) -> ! {
        // SAFETY: the parent passes its flag and is suspended until we exit.
        unsafe { &*flag.cast::<AtomicBool>() }.store(true, Release);
        Direct::exit(0)
    }
    let (flag, occupied, stack) = (AtomicBool::new(false), AtomicU32::new(1), Stack::take()?);
    let clone = direct::Clone {
        flags: libc::CLONE_VFORK,
        // With no exit signal, the host's SIGCHLD handler and waits see nothing.
        exit_signal: 0,
        stack: stack.base(),
        stack_size: stack::SIZE,
        occupied: &occupied,
        entry: set_flag,
        argument: (&raw const flag).cast(),
    };
    // SAFETY: with CLONE_VFORK the child has left by the time this returns.
    let pid = unsafe { clone.start(false) }?;
    // SAFETY: `waitpid` accepts a null status.
    let _ =
        retry(|| Errno::result(unsafe { libc::waitpid(pid, std::ptr::null_mut(), libc::__WALL) }));
    stack.recycle();
    Ok(flag.load(Acquire) && occupied.load(Acquire) == 0)
}
