//! Signal dispositions, and the handlers, which only note what has arrived.
//!
//! A subshell must not catch what its parent does, but resetting each handler would take a tenth
//! of a fork's time. So it keeps them, and one that runs there takes the default action.

use std::ffi::CStr;
use std::os::fd::RawFd;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU8, AtomicU64};

use nix::errno::Errno;
use nix::sys::signal::{SigSet, SigmaskHow, Signal};
use nix::unistd::{alarm, getpid};

/// The highest signal number that the shell knows.
pub const LAST: i32 = 64;
/// Pending once a signal has come that is to end the shell; `fatal` tells which. No handler can
/// have this number, and no trap can hide it.
pub const FATAL: i32 = libc::SIGKILL;
/// The signals of a program's own faults.
pub const CRASHES: [i32; 4] = [libc::SIGSEGV, libc::SIGBUS, libc::SIGILL, libc::SIGFPE];
/// How many seconds the shell has to act on a fatal signal, before the handler does.
const SECONDS_TO_EXIT: u8 = 3;

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Set(u64);

impl Set {
    pub const fn of(signal: i32) -> Set {
        Set(1 << (signal - 1))
    }

    pub fn contains(self, signal: i32) -> bool {
        self.0 & Set::of(signal).0 != 0
    }

    pub fn put(&mut self, signal: i32, present: bool) {
        self.0 = (self.0 & !Set::of(signal).0) | (u64::from(present) << (signal - 1));
    }

    pub fn and(self, other: Set) -> Set {
        Set(self.0 & other.0)
    }

    pub fn without(self, other: Set) -> Set {
        Set(self.0 & !other.0)
    }

    pub fn iter(mut self) -> impl Iterator<Item = i32> {
        std::iter::from_fn(move || {
            let signal = self.first()?;
            self.put(signal, false);
            Some(signal)
        })
    }

    /// Without the real-time signals.
    pub fn first(self) -> Option<i32> {
        (self.0 != 0).then(|| self.0.trailing_zeros() as i32 + 1)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Disposition {
    Default,
    Ignore,
    Catch,
    /// The signal ends the shell, once that has run its EXIT trap and given the terminal back.
    Fatal,
}

/// The process that last installed a handler, and the signals for which it has.
static CATCHER: AtomicI32 = AtomicI32::new(0);
static CAUGHT: AtomicU64 = AtomicU64::new(0);
static PENDING: AtomicU64 = AtomicU64::new(0);
static FIRST_FATAL: AtomicI32 = AtomicI32::new(0);
static ALARMS: AtomicU8 = AtomicU8::new(0);
static CHILD_CHANGED: AtomicBool = AtomicBool::new(false);
static IS_REAPING_DUE: AtomicBool = AtomicBool::new(false);
/// The signals that must end the line editor's wait for a key.
static WAKERS: AtomicU64 = AtomicU64::new(0);
static WOKEN: AtomicBool = AtomicBool::new(false);

/// In a handler that was a parent's: has the default action follow, and tells so.
fn default_if_inherited(signal: i32) -> bool {
    let is_own =
        CATCHER.load(SeqCst) == getpid().as_raw() && Set(CAUGHT.load(SeqCst)).contains(signal);
    if !is_own {
        set_disposition(signal, Disposition::Default);
        raise(signal);
    }
    !is_own
}

extern "C" fn handler(signal: i32) {
    if default_if_inherited(signal) || signal == libc::SIGINT && WOKEN.load(SeqCst) {
        return;
    }
    if signal == libc::SIGCHLD {
        CHILD_CHANGED.store(true, SeqCst);
        IS_REAPING_DUE.store(true, SeqCst);
    }
    note(signal);
    wake_editor();
}

extern "C" fn fatal_handler(signal: i32) {
    if default_if_inherited(signal) {
        return;
    }
    if FIRST_FATAL.compare_exchange(0, signal, SeqCst, SeqCst) == Ok(0) {
        install(libc::SIGALRM, address(alarm_handler), 0);
        alarm::set(1);
    }
    note(FATAL);
    wake_editor();
}

/// `open`, `read` and `write` take no mask, so a fatal signal that comes just before one does not
/// interrupt it. An alarm does. Nothing interrupts the C library's `glob`.
extern "C" fn alarm_handler(_: i32) {
    if let Some(signal) = fatal() {
        if ALARMS.fetch_add(1, SeqCst) + 1 >= SECONDS_TO_EXIT {
            die(signal);
        }
        alarm::set(1);
    }
}

/// The signal that is to end the shell, if one has come.
pub fn fatal() -> Option<i32> {
    pending().contains(FATAL).then(|| FIRST_FATAL.load(SeqCst))
}

/// Gives the shell time for its EXIT trap, which a further fatal signal can end in turn.
pub fn forget_fatal() {
    alarm::cancel();
    FIRST_FATAL.store(0, SeqCst);
    take(FATAL);
}

/// Whether `signal` ends a process by default, and can be caught.
pub fn can_be_fatal(signal: i32) -> bool {
    use libc::{SIGCHLD, SIGCONT, SIGKILL, SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU, SIGURG, SIGWINCH};
    match signal {
        SIGKILL | SIGSTOP | SIGTSTP | SIGTTIN | SIGTTOU => false,
        SIGCHLD | SIGCONT | SIGURG | SIGWINCH => false,
        #[cfg(not(target_os = "linux"))]
        libc::SIGINFO | libc::SIGIO => false,
        _ => true,
    }
}

/// The system's words for a signal, such as "Segmentation fault".
pub fn describe(signal: i32) -> String {
    // SAFETY: the result is a C string, which lasts until this one thread calls again.
    let text = unsafe { CStr::from_ptr(libc::strsignal(signal)) };
    text.to_string_lossy().into_owned()
}

/// The line editor sleeps through every signal but SIGINT, so that one stands in for the others.
fn wake_editor() {
    if PENDING.load(SeqCst) & WAKERS.load(SeqCst) != 0 {
        interrupt_editor();
    }
}

/// Makes the line editor return as soon as it has used up the keys that it has read.
pub fn interrupt_editor() {
    if !WOKEN.swap(true, SeqCst) {
        raise(libc::SIGINT);
    }
}

/// To be called from inside the line editor, once it handles SIGINT.
pub fn wake_editor_on(signals: Set) {
    WAKERS.store(signals.0, SeqCst);
    wake_editor();
}

/// Ends `wake_editor_on`, and tells whether the editor was interrupted from here.
pub fn editor_returned() -> bool {
    WAKERS.store(0, SeqCst);
    WOKEN.swap(false, SeqCst)
}

/// Acts as if `signal` had been caught.
pub fn note(signal: i32) {
    PENDING.fetch_or(Set::of(signal).0, SeqCst);
}

/// The signals that were caught and not yet taken.
pub fn pending() -> Set {
    Set(PENDING.load(SeqCst))
}

/// Tells whether `signal` was pending, and makes it not so.
pub fn take(signal: i32) -> bool {
    Set(PENDING.fetch_and(!Set::of(signal).0, SeqCst)).contains(signal)
}

/// Tells whether a child has changed its state since the last call, and leaves that for
/// `take_child_change` too.
pub fn take_reaping() -> bool {
    IS_REAPING_DUE.swap(false, SeqCst) && CHILD_CHANGED.load(SeqCst)
}

/// Tells whether a child has changed its state since the last call.
pub fn take_child_change() -> bool {
    CHILD_CHANGED.swap(false, SeqCst)
}

/// In a new subshell: forgets the parent's handlers, and what they have noted.
pub fn enter_subshell() {
    CAUGHT.store(0, SeqCst);
    PENDING.store(0, SeqCst);
    FIRST_FATAL.store(0, SeqCst);
}

pub fn set_disposition(signal: i32, disposition: Disposition) {
    if matches!(disposition, Disposition::Catch | Disposition::Fatal)
        && CAUGHT.fetch_or(Set::of(signal).0, SeqCst) == 0
    {
        CATCHER.store(getpid().as_raw(), SeqCst);
    }
    match disposition {
        Disposition::Default => install(signal, libc::SIG_DFL, 0),
        Disposition::Ignore => install(signal, libc::SIG_IGN, 0),
        Disposition::Catch => install(signal, address(handler), 0),
        // A real fault comes again when the handler returns, and must then end the shell.
        Disposition::Fatal if CRASHES.contains(&signal) => {
            install(signal, address(fatal_handler), libc::SA_RESETHAND);
        }
        Disposition::Fatal => install(signal, address(fatal_handler), 0),
    }
}

fn address(handler: extern "C" fn(i32)) -> libc::sighandler_t {
    handler as libc::sighandler_t
}

fn install(signal: i32, handler: libc::sighandler_t, flags: i32) {
    // SAFETY: a zeroed `sigaction` has an empty mask, and this file's handlers are signal-safe.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        (action.sa_sigaction, action.sa_flags) = (handler, flags);
        libc::sigaction(signal, &action, std::ptr::null_mut());
    }
}

pub fn is_ignored(signal: i32) -> bool {
    // SAFETY: a zeroed `sigaction` is valid, and the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action);
        action.sa_sigaction == libc::SIG_IGN
    }
}

pub fn unblock_all() {
    let _ = SigSet::empty().thread_set_mask();
}

/// Calls `sleep` with all the signals that it could catch blocked, and gives it the mask to sleep
/// under. So it cannot miss one that comes between its look at what is pending and its sleep.
pub fn with_all_blocked<T>(sleep: impl FnOnce(&libc::sigset_t) -> T) -> T {
    let mut blocked = SigSet::all();
    // The library's wait would send a blocked one again, for nobody.
    if !Set(CAUGHT.load(SeqCst)).contains(libc::SIGCHLD) {
        blocked.remove(Signal::SIGCHLD);
    }
    let mask = blocked.thread_swap_mask(SigmaskHow::SIG_BLOCK);
    let mask = mask.unwrap_or(SigSet::empty());
    let result = sleep(mask.as_ref());
    let _ = mask.thread_set_mask();
    result
}

/// As `with_all_blocked`, but there is no call if a child has changed or one of `wakers` is pending.
pub fn unless_due<T>(wakers: Set, sleep: impl FnOnce(&libc::sigset_t) -> T) -> Option<T> {
    with_all_blocked(|mask| {
        let is_due = CHILD_CHANGED.load(SeqCst) || pending().and(wakers).first().is_some();
        (!is_due).then(|| sleep(mask))
    })
}

/// Sleeps until a signal is caught or `input` is readable, and tells whether it is the latter.
pub fn await_input(wakers: Set, input: RawFd) -> bool {
    if input as usize >= libc::FD_SETSIZE {
        return true;
    }
    // SAFETY: a zeroed `fd_set` is empty, `input` fits in it, and the other pointers are null or
    // valid.
    let select = |mask: &libc::sigset_t| unsafe {
        let (mut set, none) = (std::mem::zeroed(), std::ptr::null_mut());
        libc::FD_SET(input, &mut set);
        Errno::result(libc::pselect(
            input + 1,
            &mut set,
            none,
            none,
            std::ptr::null(),
            mask,
        ))
    };
    unless_due(wakers, select).is_some_and(|result| result != Err(Errno::EINTR))
}

pub fn send(pid: i32, signal: i32) -> nix::Result<()> {
    // SAFETY: `kill` accepts any numbers.
    Errno::result(unsafe { libc::kill(pid, signal) }).map(drop)
}

/// Sends the shell `signal`. Its handler has run when this returns.
pub fn raise(signal: i32) {
    // SAFETY: `raise` accepts any number, and is async-signal-safe.
    unsafe { libc::raise(signal) };
}

/// Ends the shell as `signal` does by default.
pub fn die(signal: i32) -> ! {
    set_disposition(signal, Disposition::Default);
    unblock_all();
    raise(signal);
    super::exit(128 + signal)
}
