//! Linux x86-64 system calls made without the C library, whose wrappers store
//! to an `errno` that a child in shared memory has in common with its parent.

use super::record_signal;
use crate::sys::spawn::calls::{Action, Calls};
use crate::sys::{Errno, Pid};
use libc::{c_char, c_int, c_long};
use std::arch::{asm, naked_asm};
use std::ffi::CStr;
use std::io::IoSlice;
use std::mem::MaybeUninit;
use std::os::fd::RawFd;
use std::ptr;
use std::sync::atomic::AtomicU32;
use std::time::Duration;

const CLONE_CLEAR_SIGHAND: u64 = 1 << 32;
const SA_RESTORER: u64 = 0x0400_0000;

fn decode(result: isize) -> Result<usize, Errno> {
    match result {
        -4095..0 => Err(Errno::from_raw(result.wrapping_neg() as i32)),
        _ => Ok(result as usize),
    }
}

/// # Safety
/// The arguments are valid for the call.
unsafe fn syscall(number: c_long, [a, b, c, d]: [usize; 4]) -> Result<usize, Errno> {
    let result;
    // SAFETY: this is the kernel's calling convention.
    unsafe {
        asm!("syscall", inlateout("rax") number as isize => result,
            in("rdi") a, in("rsi") b, in("rdx") c, in("r10") d,
            lateout("rcx") _, lateout("r11") _, options(nostack));
    }
    decode(result)
}

/// A call whose arguments are all plain numbers.
fn plain(number: c_long, [a, b, c]: [c_int; 3]) -> Result<usize, Errno> {
    // SAFETY: the kernel reads and writes no memory of ours.
    unsafe { syscall(number, [a as usize, b as usize, c as usize, 0]) }
}

/// Where a signal handler returns to.
#[unsafe(naked)]
extern "C" fn restore() {
    naked_asm!("mov eax, {}", "syscall", const libc::SYS_rt_sigreturn)
}

pub struct Direct;

impl Calls for Direct {
    fn sigaction(signal: c_int, action: Option<Action>) -> Action {
        let handler = match action {
            None | Some(Action::Default) => libc::SIG_DFL,
            Some(Action::Ignore) => libc::SIG_IGN,
            Some(Action::Catch) => record_signal as *const () as usize,
        };
        // The kernel's struct: handler, flags, restorer, mask.
        let new = [handler as u64, SA_RESTORER, restore as *const () as u64, !0];
        let new = if action.is_some() {
            new.as_ptr()
        } else {
            ptr::null()
        };
        let mut old = [0u64; 4];
        // SAFETY: both structs are live or null, and the mask is 8 bytes.
        let _ = unsafe {
            syscall(
                libc::SYS_rt_sigaction,
                [signal as usize, new as usize, old.as_mut_ptr() as usize, 8],
            )
        };
        match old[0] as usize {
            libc::SIG_DFL => Action::Default,
            libc::SIG_IGN => Action::Ignore,
            _ => Action::Catch,
        }
    }

    fn block_signals(all: bool) {
        let mask: u64 = if all { !0 } else { 0 };
        // SAFETY: the mask is live and 8 bytes long.
        let _ = unsafe {
            syscall(
                libc::SYS_rt_sigprocmask,
                [libc::SIG_SETMASK as usize, &raw const mask as usize, 0, 8],
            )
        };
    }

    fn setsid() -> Result<(), Errno> {
        plain(libc::SYS_setsid, [0; 3]).map(drop)
    }

    fn chdir(path: &CStr) -> Result<(), Errno> {
        // SAFETY: `path` is a string.
        unsafe { syscall(libc::SYS_chdir, [path.as_ptr() as usize, 0, 0, 0]) }.map(drop)
    }

    fn open(path: &CStr, flags: c_int) -> Result<RawFd, Errno> {
        let arguments = [
            libc::AT_FDCWD as usize,
            path.as_ptr() as usize,
            flags as usize,
            0o666,
        ];
        // SAFETY: `path` is a string.
        unsafe { syscall(libc::SYS_openat, arguments) }.map(|fd| fd as RawFd)
    }

    fn close(fd: RawFd) {
        let _ = plain(libc::SYS_close, [fd, 0, 0]);
    }

    fn dup2(source: RawFd, target: RawFd) -> Result<(), Errno> {
        plain(libc::SYS_dup2, [source, target, 0]).map(drop)
    }

    fn fcntl(fd: RawFd, command: c_int, argument: c_int) -> Result<c_int, Errno> {
        plain(libc::SYS_fcntl, [fd, command, argument]).map(|result| result as c_int)
    }

    fn read(fd: RawFd, buffer: &mut [u8]) -> Result<usize, Errno> {
        // SAFETY: the buffer has the length given.
        unsafe {
            syscall(
                libc::SYS_read,
                [fd as usize, buffer.as_mut_ptr() as usize, buffer.len(), 0],
            )
        }
    }

    fn writev(fd: RawFd, parts: &[IoSlice]) {
        // SAFETY: `IoSlice` has the layout of `iovec`.
        let _ = unsafe {
            syscall(
                libc::SYS_writev,
                [fd as usize, parts.as_ptr() as usize, parts.len(), 0],
            )
        };
    }

    fn poll_writable(fd: RawFd, milliseconds: c_int) -> bool {
        let mut entry = libc::pollfd {
            fd,
            events: libc::POLLOUT,
            revents: 0,
        };
        // SAFETY: `entry` is one live `pollfd`.
        unsafe {
            syscall(
                libc::SYS_poll,
                [&raw mut entry as usize, 1, milliseconds as usize, 0],
            ) != Ok(0)
        }
    }

    fn find(path: &CStr) -> Result<(), Errno> {
        let mut found = MaybeUninit::<libc::stat>::uninit();
        let arguments = [
            libc::AT_FDCWD as usize,
            path.as_ptr() as usize,
            found.as_mut_ptr() as usize,
            0,
        ];
        // SAFETY: `path` is a string, and `found` has the layout of the kernel's struct.
        unsafe { syscall(libc::SYS_newfstatat, arguments) }.map(drop)
    }

    unsafe fn execve(path: &CStr, argv: *const *const c_char, envp: *const *const c_char) -> Errno {
        // SAFETY: the caller vouches for the arrays.
        let result = unsafe {
            syscall(
                libc::SYS_execve,
                [path.as_ptr() as usize, argv as usize, envp as usize, 0],
            )
        };
        result.err().unwrap_or(Errno::UnknownErrno)
    }

    fn exit(code: c_int) -> ! {
        loop {
            let _ = plain(libc::SYS_exit_group, [code, 0, 0]);
        }
    }
}

pub fn parent_id() -> Pid {
    plain(libc::SYS_getppid, [0; 3]).unwrap_or(0) as Pid
}

/// Makes the caller lead a new group.
pub fn lead_group() -> Result<(), Errno> {
    plain(libc::SYS_setpgid, [0; 3]).map(drop)
}

/// Gives the terminal to the group that the caller leads.
pub fn take_terminal(fd: RawFd) -> Result<(), Errno> {
    let group = plain(libc::SYS_getpid, [0; 3])? as Pid;
    // SAFETY: the request reads one `pid_t`.
    unsafe {
        syscall(
            libc::SYS_ioctl,
            [
                fd as usize,
                libc::TIOCSPGRP as usize,
                &raw const group as usize,
                0,
            ],
        )
    }
    .map(drop)
}

/// Sleeps while `word` holds `value`, for at most `limit`. The futex is not
/// private, because the kernel's wake-up at exec is not.
pub fn futex_wait(word: &AtomicU32, value: u32, limit: Duration) -> Result<(), Errno> {
    let limit = libc::timespec {
        tv_sec: limit.as_secs() as _,
        tv_nsec: limit.subsec_nanos().into(),
    };
    let arguments = [
        word.as_ptr() as usize,
        libc::FUTEX_WAIT as usize,
        value as usize,
        &raw const limit as usize,
    ];
    // SAFETY: the word and the limit are live.
    unsafe { syscall(libc::SYS_futex, arguments) }.map(drop)
}

pub fn futex_wake_all(word: &AtomicU32) {
    let arguments = [
        word.as_ptr() as usize,
        libc::FUTEX_WAKE as usize,
        c_int::MAX as usize,
        0,
    ];
    // SAFETY: the word is live.
    let _ = unsafe { syscall(libc::SYS_futex, arguments) };
}

/// A child to start in the caller's memory.
pub struct Clone {
    /// Flags beyond `CLONE_VM` and `CLONE_CHILD_CLEARTID`.
    pub flags: c_int,
    /// What the parent is sent when the child ends.
    pub exit_signal: c_int,
    /// The lowest address of the child's stack.
    pub stack: *mut u8,
    /// A multiple of 16.
    pub stack_size: usize,
    /// Zeroed, with a futex wake-up, once the child has left this memory.
    pub occupied: *const AtomicU32,
    pub entry: unsafe extern "C" fn(*const ()) -> !,
    pub argument: *const (),
}

impl Clone {
    /// Starts the child. With `clear_handlers` this is `clone3`, which takes
    /// the host's signal handlers out but which containers often refuse.
    ///
    /// # Safety
    /// The stack, the word and all that `entry` reads stay valid and unused by
    /// others until the word is zero. `entry` keeps the rule of
    /// [`crate::sys::spawn::child`].
    pub unsafe fn start(&self, clear_handlers: bool) -> Result<Pid, Errno> {
        let flags = (self.flags | libc::CLONE_VM | libc::CLONE_CHILD_CLEARTID) as u64;
        let (word, signal) = (self.occupied as u64, self.exit_signal as u64);
        let (stack, size) = (self.stack as u64, self.stack_size as u64);
        // The kernel's `struct clone_args`, first version.
        let arguments = [
            flags | CLONE_CLEAR_SIGHAND,
            0,
            word,
            0,
            signal,
            stack,
            size,
            0,
        ];
        let (number, first, second) = if clear_handlers {
            (
                libc::SYS_clone3,
                arguments.as_ptr() as u64,
                size_of_val(&arguments) as u64,
            )
        } else {
            (libc::SYS_clone, flags | signal, stack + size)
        };
        let result;
        // SAFETY: in the parent this is an ordinary system call. The child
        // starts on its own stack and never leaves this block.
        unsafe {
            asm!("syscall", "test rax, rax", "jnz 2f",
                "xor ebp, ebp", "mov rdi, r13", "call r12", "ud2", "2:",
                inlateout("rax") number as isize => result,
                in("rdi") first, in("rsi") second, in("rdx") 0, in("r10") word, in("r8") 0,
                in("r12") self.entry, in("r13") self.argument,
                out("rcx") _, out("r11") _);
        }
        decode(result).map(|pid| pid as Pid)
    }
}

/// Asks with Valgrind's `RUNNING_ON_VALGRIND` client request.
pub fn under_valgrind() -> bool {
    let request: [usize; 6] = [0x1001, 0, 0, 0, 0, 0];
    let layers: usize;
    // SAFETY: on a real processor the rotations add up to nothing.
    unsafe {
        asm!("rol rdi, 3", "rol rdi, 13", "rol rdi, 61", "rol rdi, 51", "xchg rbx, rbx",
            in("rax") request.as_ptr(), inout("rdx") 0usize => layers, inout("rdi") 0usize => _,
            options(nostack));
    }
    layers != 0
}
