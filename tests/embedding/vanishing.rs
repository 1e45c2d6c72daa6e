//! A job that is reaped between the library's look at it and its `kill`.

use std::sync::atomic::{AtomicI32, Ordering::SeqCst};

use jobctl::{Controller, ErrorKind, Job, Mode, Pipeline, State};
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};

use crate::kit::*;

static VICTIM: AtomicI32 = AtomicI32::new(0);

/// Takes the place of a `kill`: sees the victim reaped, and then gives the kernel's answer.
extern "C" fn come_too_late(_: i32, _: *mut libc::siginfo_t, context: *mut libc::c_void) {
    let pid = VICTIM.load(SeqCst);
    // SAFETY: these calls are safe in a handler, and the kernel passes the interrupted context.
    unsafe {
        libc::kill(pid, libc::SIGKILL);
        // In a subshell this fails, and the parent reaps.
        libc::waitpid(pid, std::ptr::null_mut(), 0);
        while libc::getpgid(pid) >= 0 {
            libc::sched_yield();
        }
        let registers = &mut (*context.cast::<libc::ucontext_t>()).uc_mcontext;
        let result = cfg_select! {
            target_arch = "x86_64" => &mut registers.gregs[libc::REG_RAX as usize],
            target_arch = "aarch64" => &mut registers.regs[0],
        };
        *result = -libc::ESRCH as _;
    }
}

/// Makes `pid` vanish just as this thread sends `signal`.
fn vanish_at(signal: i32, pid: i32) {
    VICTIM.store(pid, SeqCst);
    let handler = SigHandler::SigAction(come_too_late);
    let action = SigAction::new(handler, SaFlags::empty(), SigSet::empty());
    // SAFETY: the handler makes only system calls.
    unsafe { sigaction(Signal::SIGSYS, &action) }.unwrap();
    filter(libc::SYS_kill, Some(signal as u32), libc::SECCOMP_RET_TRAP);
}

/// Runs `check` on a job that vanishes at `signal`: in its host, and in a subshell.
fn with_vanishing_job(signal: i32, check: impl Fn(&Controller, Job)) {
    with(Mode::Groups, |jobs| {
        let (job, pid) = jobs.sleeper(Background);
        vanish_at(signal, pid);
        check(jobs, job);
        assert_eq!(jobs.outcome(job), State::Lost);
    });
    with(Mode::Off, |jobs| {
        let (job, pid) = jobs.sleeper(Background);
        let mut subshell = Pipeline::new();
        subshell.in_child(|| {
            vanish_at(signal, pid);
            check(jobs, job);
            0
        });
        let subshell = jobs.launch(&subshell, Background).unwrap();
        assert!(matches!(jobs.outcome(job), State::Killed { .. }));
        assert_eq!(jobs.outcome(subshell), State::Exited(0));
    });
}

#[test]
fn a_job_that_is_gone_before_the_signal_has_ended() {
    with_vanishing_job(libc::SIGTERM, |jobs, job| {
        assert_eq!(kind(jobs.signal(job, libc::SIGTERM)), ErrorKind::Ended);
    });
}

#[test]
fn a_job_that_is_gone_before_the_sigcont_that_follows_was_signalled() {
    with_vanishing_job(libc::SIGCONT, |jobs, job| {
        jobs.signal(job, libc::SIGTERM).unwrap();
    });
}
