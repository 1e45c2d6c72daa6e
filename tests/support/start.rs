//! Putting a program into a new session.
//!
//! All but `spawn` runs between fork and exec in a threaded process: system calls only.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::BorrowedFd;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};

use nix::sys::signal::{SigSet, SigmaskHow, Signal, killpg};
use nix::sys::wait::{Id, WaitPidFlag, WaitStatus, waitid};
use nix::unistd::{ForkResult, Pid, fork, getpid, pause, setpgid, setsid, tcsetpgrp, write};

use super::procfs;

/// Where a program finds itself when it starts.
///
/// All but the first two put it on a pty under an *outer shell*: a tiny session leader that takes
/// the terminal when the program stops, and obeys `Session::outer_fg` and `Session::outer_bg`. It
/// outlives the program and leaves the terminal as the program left it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Start {
    /// A session leader without a terminal. Input is one pipe; output and errors share another.
    NoTerminal,
    /// A session leader on a pty. Its group is orphaned, so the terminal cannot stop it.
    Leader,
    /// The outer shell's foreground job.
    Foreground,
    /// The outer shell's background job.
    Background,
    /// In the outer shell's own group, which has the terminal, like a command in a script.
    SharedGroup,
    /// In an orphaned group, while another group has the terminal.
    Orphaned,
}

/// Asks the outer shell for `fg`.
pub const OUTER_FG: Signal = Signal::SIGUSR1;
/// Asks the outer shell for `bg`.
pub const OUTER_BG: Signal = Signal::SIGUSR2;

// SAFETY: used only in children, whose descriptor 0 is the pty and stays open.
const TERMINAL: BorrowedFd = unsafe { BorrowedFd::borrow_raw(0) };

/// Returns the session leader and the program's pid. `terminal` is the pty's slave side.
pub fn spawn(start: Start, mut command: Command, terminal: Option<File>) -> (Child, i32) {
    // What the test runner inherited, under nohup or make for instance, must not reach the program.
    let me = getpid().as_raw();
    for fd in procfs::descriptors(me).into_iter().filter(|&fd| fd > 2) {
        // SAFETY: it only sets a flag, which every descriptor that we open has already.
        unsafe { libc::fcntl(fd, libc::F_SETFD, libc::FD_CLOEXEC) };
    }
    let mut inherited = procfs::signals(me, "SigIgn");
    inherited.retain(|&number| number != libc::SIGPIPE);

    if let Some(terminal) = terminal {
        let copy = || terminal.try_clone().expect("dup");
        command.stdin(copy()).stdout(copy()).stderr(copy());
    }
    let (mut pid_reader, pid_writer) = io::pipe().expect("pipe");
    let prepare = move || {
        for &number in &inherited {
            // SAFETY: the default action runs none of our code.
            unsafe { libc::signal(number, libc::SIG_DFL) };
        }
        enter_session(start)?;
        write(&pid_writer, &getpid().as_raw().to_ne_bytes())?;
        Ok(())
    };
    // SAFETY: `prepare` makes system calls only.
    let leader = unsafe { command.pre_exec(prepare) }.spawn();
    let leader = leader.unwrap_or_else(|error| panic!("cannot start {command:?}: {error}"));
    let mut pid = [0; 4];
    pid_reader.read_exact(&mut pid).expect("the program's pid");
    (leader, i32::from_ne_bytes(pid))
}

/// Returns in the process that is to exec the program.
fn enter_session(start: Start) -> nix::Result<()> {
    setsid()?;
    if start == Start::NoTerminal {
        return Ok(());
    }
    // SAFETY: TIOCSCTTY takes an integer.
    nix::errno::Errno::result(unsafe { libc::ioctl(0, libc::TIOCSCTTY, 0) })?;
    if start == Start::Leader {
        return Ok(());
    }

    let mask = SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK)?;
    if start == Start::Orphaned {
        // The leader's own group is orphaned. A bystander holds the terminal.
        let Some(bystander) = fork_child()? else {
            close_descriptors();
            loop {
                pause();
            }
        };
        setpgid(bystander, bystander)?;
        tcsetpgrp(TERMINAL, bystander)?;
    }
    if let Some(program) = fork_child()? {
        outer_shell(program);
    }
    if matches!(start, Start::Foreground | Start::Background) {
        setpgid(getpid(), getpid())?;
    }
    if start == Start::Foreground {
        tcsetpgrp(TERMINAL, getpid())?;
    }
    mask.thread_set_mask()
}

/// Never reaps `program`, so that its status can be read from /proc.
fn outer_shell(program: Pid) -> ! {
    close_descriptors();
    let events = SigSet::from_iter([Signal::SIGCHLD, OUTER_FG, OUTER_BG]);
    loop {
        let event = events.wait();
        let change = waitid(
            Id::Pid(program),
            WaitPidFlag::WSTOPPED | WaitPidFlag::WNOHANG,
        );
        if let Ok(WaitStatus::Stopped(..)) = change {
            let _ = tcsetpgrp(TERMINAL, getpid());
        }
        if event == Ok(OUTER_FG) {
            let _ = tcsetpgrp(TERMINAL, program);
        }
        if event == Ok(OUTER_FG) || event == Ok(OUTER_BG) {
            let _ = killpg(program, Signal::SIGCONT);
        }
    }
}

fn fork_child() -> nix::Result<Option<Pid>> {
    // SAFETY: this process has one thread, and both sides keep to system calls.
    Ok(match unsafe { fork() }? {
        ForkResult::Parent { child } => Some(child),
        ForkResult::Child => None,
    })
}

/// Does what exec would: `spawn` and other tests wait for these descriptors to close.
fn close_descriptors() {
    // SAFETY: the caller never returns to the code that owns them.
    unsafe {
        if libc::syscall(libc::SYS_close_range, 3, u32::MAX, 0) != 0 {
            for fd in 3..4096 {
                libc::close(fd);
            }
        }
    }
}
