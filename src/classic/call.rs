//! What holds for the length of a call into the library.
//!
//! A program may leave a call by `longjmp`, and then no destructor runs. So what would have
//! to be undone is in statics, and the next call from no deeper in the stack undoes it.

use super::names::job;
use crate::sys::Errno;
use crate::sys::reminder::Reminder;
use crate::sys::signal::{self, Mask, Signals};
use libc::{SIGCHLD, SIGCONT, SIGTTIN, SIGTTOU, c_int, c_void};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, AtomicUsize, Ordering::Relaxed};
use std::{mem, ptr};

/// The job of the call in progress, which need not be in the list.
static CURRENT: AtomicPtr<job> = AtomicPtr::new(ptr::null_mut());
/// Whether SIGCHLD is blocked by an [`ApiCall`], rather than by the program.
static BLOCKS_SIGCHLD: AtomicBool = AtomicBool::new(false);
/// Whether the call in progress is in a sleep, from which it may never come back.
static IS_ASLEEP: AtomicBool = AtomicBool::new(false);
/// An address in the stack frame of the outermost call, or zero.
static FRAME: AtomicUsize = AtomicUsize::new(0);
/// The [`Signals`] that the program had unblocked at that call, of those that a jump concerns.
static UNBLOCKED: AtomicU32 = AtomicU32::new(0);
/// Whether a call has been abandoned since [`take_abandoned`].
static WAS_ABANDONED: AtomicBool = AtomicBool::new(false);
/// The one that [`with_sigchld`] was given.
static mut REMINDER: Option<Reminder> = None;

/// The statics above, as a call sets them and puts them back.
#[derive(Clone, Copy, Default)]
struct CallState {
    job: *mut job,
    blocks_sigchld: bool,
    is_asleep: bool,
    frame: usize,
    unblocked: Signals,
}

impl CallState {
    fn load() -> Self {
        Self {
            job: CURRENT.load(Relaxed),
            blocks_sigchld: BLOCKS_SIGCHLD.load(Relaxed),
            is_asleep: IS_ASLEEP.load(Relaxed),
            frame: FRAME.load(Relaxed),
            unblocked: Signals(UNBLOCKED.load(Relaxed).into()),
        }
    }

    fn store(self) {
        UNBLOCKED.store(self.unblocked.0 as u32, Relaxed);
        FRAME.store(self.frame, Relaxed);
        CURRENT.store(self.job, Relaxed);
        BLOCKS_SIGCHLD.store(self.blocks_sigchld, Relaxed);
        IS_ASLEEP.store(self.is_asleep, Relaxed);
    }

    /// Whether the thread's mask, which `mask` has replaced, is no longer that of this call.
    fn has_lost(&self, mask: &Mask) -> bool {
        !mask.was_blocked(SIGTTOU) || self.unblocked.contains(SIGTTIN) && mask.was_blocked(SIGTTIN)
    }
}

/// A call in progress. It tracks its job, keeps the program's SIGCHLD handler
/// out, and preserves `errno`. SIGTTOU is blocked too, since messages are
/// written while a job has the terminal.
pub struct ApiCall {
    before: CallState,
    enclosing: *mut job,
    blocked: Option<Mask>,
    errno: c_int,
}

impl ApiCall {
    /// Inlined, so that the local is in the frame from which nested calls are made. So an
    /// outermost call must not be returned from the function or closure that makes it.
    #[inline(always)]
    pub fn on(j: *mut job) -> Self {
        let local = 0u8;
        Self::at((&raw const local).addr(), j)
    }

    /// For a call that has no job of its own.
    #[inline(always)]
    pub fn enter() -> Self {
        Self::on(current_job())
    }

    fn at(frame: usize, j: *mut job) -> Self {
        let errno = Errno::last_raw();
        let blocked = Mask::block(&[SIGCHLD, SIGTTOU]);
        let before = CallState::load();
        // A handler that interrupts a sleep has SIGTTOU blocked. `siglongjmp` unblocks it.
        let is_outermost = before.frame == 0 || before.is_asleep && !blocked.was_blocked(SIGTTOU);
        let outer = match is_outermost {
            true => CallState {
                frame,
                unblocked: [SIGCHLD, SIGCONT, SIGTTIN, SIGTTOU]
                    .into_iter()
                    .filter(|&signal| !blocked.was_blocked(signal))
                    .fold(Signals::NONE, Signals::with),
                ..CallState::default()
            },
            false => before,
        };
        let own = CallState {
            job: j,
            blocks_sigchld: !blocked.was_blocked(SIGCHLD)
                || outer.blocks_sigchld && !outer.is_asleep,
            is_asleep: false,
            ..outer
        };
        own.store();
        Self {
            before,
            enclosing: outer.job,
            blocked: Some(blocked),
            errno,
        }
    }

    /// Whether an enclosing call is working on `j`.
    pub fn is_within_one_on(&self, j: *mut job) -> bool {
        self.enclosing == j
    }
}

impl Drop for ApiCall {
    fn drop(&mut self) {
        self.before.store();
        self.blocked = None;
        // After a fork, a write costs a page fault.
        if Errno::last_raw() != self.errno {
            Errno::set_raw(self.errno);
        }
    }
}

/// The job of the call in progress, or null. That of a call which sleeps is not to be read:
/// the program may have jumped out, and freed it.
pub fn current_job() -> *mut job {
    match IS_ASLEEP.load(Relaxed) {
        true => ptr::null_mut(),
        false => CURRENT.load(Relaxed),
    }
}

/// Whether the program had SIGCHLD unblocked when it made the call in progress.
pub fn blocks_sigchld() -> bool {
    BLOCKS_SIGCHLD.load(Relaxed)
}

/// Runs `work` with SIGCHLD unblocked, and ends `reminder` with it. Only for use if
/// [`blocks_sigchld`].
pub fn with_sigchld(reminder: Option<Reminder>, work: impl FnOnce()) {
    let outer = replace_reminder(reminder);
    BLOCKS_SIGCHLD.store(false, Relaxed);
    let unblocked = Mask::unblock(&[SIGCHLD]);
    work();
    drop(replace_reminder(outer));
    drop(unblocked);
    BLOCKS_SIGCHLD.store(true, Relaxed);
}

fn replace_reminder(new: Option<Reminder>) -> Option<Reminder> {
    // SAFETY: one thread makes the calls, and a handler's call puts back what it found.
    unsafe { (&raw mut REMINDER).replace(new) }
}

/// Runs `sleep`, out of which a handler may jump.
pub fn asleep<T>(sleep: impl FnOnce() -> T) -> T {
    IS_ASLEEP.store(true, Relaxed);
    let result = sleep();
    IS_ASLEEP.store(false, Relaxed);
    result
}

/// Says, once, that the program has jumped out of a call.
pub fn take_abandoned() -> bool {
    WAS_ABANDONED.swap(false, Relaxed)
}

/// `shim.c` calls this first in each function, with that function's frame. The stack grows
/// down, so a frame above that of the call on record is not within that call.
#[unsafe(no_mangle)]
extern "C" fn jobctl_default_check_for_jump(frame: *const c_void) {
    if (1..frame.addr()).contains(&FRAME.load(Relaxed)) && !signal::is_on_signal_stack() {
        end_abandoned_call();
    }
}

#[cold]
fn end_abandoned_call() {
    let errno = Errno::last_raw();
    let blocked = Mask::block(&[SIGCHLD]);
    let abandoned = CallState::load();
    CallState::default().store();
    WAS_ABANDONED.store(true, Relaxed);
    drop(replace_reminder(None));
    // If the jump or the program has set the mask since, that mask is meant.
    let is_left_over = abandoned.unblocked.contains(SIGTTOU) && !abandoned.has_lost(&blocked);
    drop(blocked);
    if is_left_over {
        for signal in abandoned.unblocked.iter() {
            mem::forget(Mask::unblock(&[signal]));
        }
    }
    Errno::set_raw(errno);
}
