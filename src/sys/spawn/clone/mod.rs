//! The fast way to create a stage: it runs in the host's memory until it execs, so
//! its cost does not depend on how much memory the host has.

mod host;

pub use host::is_debugged;

use super::calls;
use super::child::Child;
use super::handlers;
use super::stack::{self, Stack};
use crate::sys::signal::{Mask, Signals};
use crate::sys::{Errno, Pid, processor, procfs, retry};
use host::{has_one_identity, kernel_version};
use libc::c_int;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32};

const CLONE_CLEAR_SIGHAND: usize = 1 << 32;

/// Containers often refuse it.
static CLONE3_WORKS: AtomicBool = AtomicBool::new(true);
/// Before Linux 5.16, a core dump kills every process that has the same memory.
static DUMP_KILLS_HOST: AtomicBool = AtomicBool::new(false);

/// What a child is to do. It lies at the top of the child's stack.
#[repr(align(16))]
struct CloneArgument<'a> {
    child: Child<'a>,
    has_host_handlers: bool,
}

const ARGUMENT_OFFSET: usize = stack::SIZE - size_of::<CloneArgument>();

/// A child's whole life in the host's memory, under the rule of [`super::child`].
unsafe extern "C" fn run(argument: *const ()) -> ! {
    // SAFETY: the parent passes our argument, and keeps it until we have left.
    let argument = unsafe { &*argument.cast::<CloneArgument>() };
    let child = &argument.child;
    child.set_signals(match argument.has_host_handlers {
        true => handlers::ask_one_by_one(handlers::ALL_SIGNALS),
        false => Signals::NONE,
    });
    if DUMP_KILLS_HOST.load(Relaxed) {
        exit_instead_of_dumping();
    }
    let result = child.start().inspect_err(|&fault| child.announce(fault));
    calls::exit(result.map_or_else(|fault| fault.exit_code(), |()| 0))
}

/// For the signals that people send for a core dump. Exec undoes this.
fn exit_instead_of_dumping() {
    extern "C" fn exit(signal: c_int) {
        calls::exit(signal | 128)
    }
    for signal in [libc::SIGQUIT, libc::SIGABRT] {
        if calls::sigaction(signal, None) == libc::SIG_DFL {
            calls::sigaction(signal, Some(exit as *const () as usize));
        }
    }
}

/// Creates the child. The kernel zeroes `word` once that has left our memory.
///
/// # Safety
/// All signals are blocked. Until `word` is zero, it, `stack` and all that `child`
/// refers to stay valid, and nothing else uses the stack.
pub unsafe fn start(child: Child, stack: &Stack, word: &AtomicU32) -> Result<Pid, Errno> {
    let argument = stack
        .base()
        .wrapping_add(ARGUMENT_OFFSET)
        .cast::<CloneArgument>();
    let request = Request {
        flags: 0,
        exit_signal: libc::SIGCHLD,
        stack,
        word,
        entry: run,
        argument: argument.cast(),
    };
    loop {
        let clone3 = CLONE3_WORKS.load(Relaxed);
        let has_host_handlers = !clone3;
        // SAFETY: the argument lies within the stack, aligned. The caller vouches for the rest.
        let result = unsafe {
            argument.write(CloneArgument {
                child,
                has_host_handlers,
            });
            request.submit(clone3)
        };
        match result {
            Err(Errno::EINTR) => {}
            Ok(_) | Err(Errno::EAGAIN | Errno::ENOMEM) => return result,
            Err(_) if clone3 => CLONE3_WORKS.store(false, Relaxed),
            Err(_) => return result,
        }
    }
}

/// Creates a child that calls `entry` with the address of `argument`, and never execs.
/// It has the host's handlers, and no exit signal: the host's waits and its SIGCHLD
/// handler see nothing of it.
///
/// # Safety
/// As for [`start`], and `entry` keeps the rule of [`child`] and all signals blocked.
pub unsafe fn start_helper<T: Copy>(
    argument: T,
    entry: unsafe extern "C" fn(*const ()) -> !,
    flags: c_int,
    stack: &Stack,
    word: &AtomicU32,
) -> Result<Pid, Errno> {
    const {
        assert!(
            size_of::<T>() <= size_of::<CloneArgument>()
                && align_of::<T>() <= align_of::<CloneArgument>()
        )
    };
    let place = stack.base().wrapping_add(ARGUMENT_OFFSET).cast::<T>();
    let request = Request {
        flags,
        exit_signal: 0,
        stack,
        word,
        entry,
        argument: place.cast(),
    };
    // SAFETY: it lies where a stage's argument would. The caller vouches for the rest.
    unsafe {
        place.write(argument);
        retry(|| request.submit(false))
    }
}

/// Whether such a child can stay in our memory, given that [`is_available`]. A debugger
/// would take it for a thread, and before Linux 5.16 it would die with a crashing host.
/// It also keeps the ids that it starts with, which a host that gives some of them up must
/// not find in its own memory.
pub fn can_stay() -> bool {
    !is_debugged() && !DUMP_KILLS_HOST.load(Relaxed) && has_one_identity()
}

struct Request<'a> {
    /// Flags beyond `CLONE_VM` and `CLONE_CHILD_CLEARTID`.
    flags: c_int,
    /// What the parent is sent when the child ends.
    exit_signal: c_int,
    stack: &'a Stack,
    word: &'a AtomicU32,
    entry: unsafe extern "C" fn(*const ()) -> !,
    argument: *const (),
}

impl Request<'_> {
    /// `clone3` also takes the host's signal handlers out.
    ///
    /// # Safety
    /// As for [`start`], and `entry` keeps the rule of [`super::child`].
    unsafe fn submit(&self, clone3: bool) -> Result<Pid, Errno> {
        let flags = (self.flags | libc::CLONE_VM | libc::CLONE_CHILD_CLEARTID) as usize;
        let (word, signal) = (self.word.as_ptr() as usize, self.exit_signal as usize);
        let (stack, size) = (self.stack.base() as usize, ARGUMENT_OFFSET);
        // The kernel's `struct clone_args`, first version.
        let all = [
            flags | CLONE_CLEAR_SIGHAND,
            0,
            word,
            0,
            signal,
            stack,
            size,
            0,
        ];
        let (number, arguments) = match clone3 {
            true => (
                libc::SYS_clone3,
                [all.as_ptr() as usize, size_of_val(&all), 0],
            ),
            false => (libc::SYS_clone, [flags | signal, stack + size, word]),
        };
        // SAFETY: the caller vouches for the memory.
        let result = unsafe { processor::clone(number, arguments, self.entry, self.argument) };
        calls::decode(result).map(|pid| pid as Pid)
    }
}

/// Whether children can run in our memory. Emulators make a fork of such a clone, or
/// refuse it; Valgrind aborts. This may allocate.
pub fn is_available() -> bool {
    const UNKNOWN: u8 = 2;
    static AVAILABLE: AtomicU8 = AtomicU8::new(UNKNOWN);
    if AVAILABLE.load(Relaxed) == UNKNOWN {
        let forced = std::env::var_os("JOBCTL_LAUNCH").is_some_and(|path| path == "fork");
        match if forced || processor::under_valgrind() {
            Ok(false)
        } else if is_debugged() || procfs::next_child_is_init() {
            return false;
        } else {
            DUMP_KILLS_HOST.store(kernel_version().is_none_or(|it| it < (5, 16)), Relaxed);
            probe()
        } {
            Err(Errno::EAGAIN | Errno::ENOMEM | Errno::EINTR) => return false,
            answer => AVAILABLE.store(u8::from(answer == Ok(true)), Release),
        }
    }
    AVAILABLE.load(Acquire) == 1
}

/// Has a child set a flag, and looks whether we can see it.
fn probe() -> Result<bool, Errno> {
    unsafe extern "C" fn set_flag(flag: *const ()) -> ! {
        // SAFETY: the parent passes its flag and is suspended until we exit.
        unsafe { &*flag.cast::<AtomicBool>() }.store(true, Release);
        calls::exit(0)
    }
    let (flag, word, stack) = (AtomicBool::new(false), AtomicU32::new(1), Stack::take()?);
    let request = Request {
        flags: libc::CLONE_VFORK,
        // With no exit signal, the host's SIGCHLD handler and waits see nothing.
        exit_signal: 0,
        stack: &stack,
        word: &word,
        entry: set_flag,
        argument: (&raw const flag).cast(),
    };
    let blocked = Mask::block_all();
    // SAFETY: with CLONE_VFORK the child has left by the time this returns.
    let pid = unsafe { request.submit(false) }?;
    // SAFETY: `waitpid` accepts a null status.
    let _ =
        retry(|| Errno::result(unsafe { libc::waitpid(pid, std::ptr::null_mut(), libc::__WALL) }));
    drop(blocked);
    stack.recycle();
    Ok(flag.load(Acquire) && word.load(Acquire) == 0)
}
