//! `launch_job` and `launch_process`.

use super::call::ApiCall;
use super::handover::ForegroundEnd;
use super::names::{self, job, process};
use super::shell::Shell;
use super::{adopt, children, foreground, kept, kept_wait, list, reap};
use crate::sys::c_host::{flush_stdio, strings};
use crate::sys::signal::{Mask, Signals};
use crate::sys::spawn::{
    self, Body, Copies, Diagnostics, Failed, Forked, Grouping, InChild, Plan, Program, Spawned,
    Stage,
};
use crate::sys::wait::exit_status;
use crate::sys::{memory, process as own, text};
use libc::{c_int, pid_t};
use std::os::fd::RawFd;

/// The exit code of the processes of a job that could not be launched.
const NOT_LAUNCHED: c_int = 126;

/// # Safety
/// `p` is null or a process whose argv is null or well formed.
unsafe fn program(p: *mut process) -> Stage {
    // SAFETY: the caller vouches for the process.
    let argv = unsafe {
        strings(if p.is_null() {
            std::ptr::null()
        } else {
            (*p).argv
        })
    };
    let name = argv.clone().next().unwrap_or_default();
    Stage::new(Body::Program(Program::new(name, argv, None)))
}

fn plan(stages: Vec<Stage>, stdio: [RawFd; 3], interactive: bool) -> Plan {
    Plan {
        stages,
        stdio,
        grouping: Grouping::Inherit,
        terminal: None,
        defaults: defaults(interactive),
        diagnostics: Diagnostics::Perror,
    }
}

fn defaults(interactive: bool) -> Signals {
    match interactive {
        true => Signals::INTERACTIVE,
        false => Signals::NONE,
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn jobctl_default_launch_job(j: *mut job, in_foreground: c_int) {
    // SAFETY: the program passes a job or NULL, and one thread uses the globals.
    // `j` is not touched after the last call, in which it may be freed.
    unsafe {
        if list::processes(j).next().is_none() {
            return;
        }
        // A handler must not see the job half launched, or free it under us.
        let _call = ApiCall::on(j);
        let shell = Shell::with_job_control();
        // A shell that was put in the background has no terminal to give.
        let lender = shell.filter(|shell| in_foreground != 0 && !shell.is_in_background(0));
        if let Err(failed) = start(j, shell, lender.is_some(), in_foreground) {
            lender.inspect(|shell| _ = shell.take_terminal(0, ForegroundEnd::Abrupt));
            return give_up(j, &failed);
        }
        names::format_job_info(j, c"launched".as_ptr());
        // The program's own may have unblocked SIGCHLD, or had it ignored again.
        let _again = kept::format_job_info().then(|| {
            reap::keep_child_statuses();
            ApiCall::on(j)
        });
        if shell.is_none() {
            kept_wait::wait_for_job(j);
        } else if in_foreground != 0 {
            foreground::after_launch(j);
        } else {
            names::put_job_in_background(j, 0);
        }
    }
}

/// # Safety
/// `j` is a job with at least one process.
unsafe fn start(
    j: *mut job,
    shell: Option<Shell>,
    gets_terminal: bool,
    in_foreground: c_int,
) -> Result<(), Failed> {
    reap::keep_child_statuses();
    // SAFETY: the caller vouches for the job.
    unsafe {
        let preset = preset_group(j);
        for p in list::processes(j) {
            ((*p).pid, (*p).completed, (*p).stopped, (*p).status) = (0, 0, 0, 0);
        }
        let modes = shell.and_then(|shell| shell.modes());
        (*j).tmodes = modes.map_or(names::shell_tmodes, |modes| modes.0);
        ((*j).pgid, (*j).notified) = (0, 0);
        let stdio = [(*j).stdin, (*j).stdout, (*j).stderr];
        let grouping = match shell {
            Some(_) => preset.map_or(Grouping::New, Grouping::JoinOrNew),
            None => Grouping::Inherit,
        };
        let terminal = shell.filter(|_| gets_terminal).map(|shell| shell.terminal);
        if !children::is_empty() {
            // Some programs call nothing else that would reap their earlier jobs.
            reap::pending();
        }
        if kept::launch_process() {
            let copies = Copies {
                stdio,
                grouping,
                terminal,
                defaults: defaults(shell.is_some()),
            };
            let is_denied = shell.is_some() && !gets_terminal;
            return start_copies(j, &copies, if is_denied { 0 } else { in_foreground });
        }
        memory::check_room(memory::FOR_COMMAND).map_err(spawn::failed("malloc"))?;
        let stages = list::processes(j).map(|p| program(p)).collect();
        let plan = Plan {
            grouping,
            terminal,
            ..plan(stages, stdio, shell.is_some())
        };
        if let Spawned::Parent(launched) = spawn::spawn(plan)? {
            record(j, launched.group, &launched.pids);
            // Otherwise a wait for the job comes next, and one sleep is cheaper than two.
            if shell.is_some() && in_foreground == 0 {
                launched.startup.await_exec();
            }
        }
        Ok(())
    }
}

/// Starts the job with the program's own `launch_process` in each child.
///
/// # Safety
/// `j` is a job with at least one process.
#[inline(never)]
unsafe fn start_copies(j: *mut job, copies: &Copies, in_foreground: c_int) -> Result<(), Failed> {
    // SAFETY: the caller vouches for the job.
    unsafe {
        // After a fork, each page of the heap that is written costs a fault.
        let (mut few, mut many) = ([0; 16], Vec::new());
        let count = list::processes(j).count();
        if count > few.len() {
            memory::check_room(memory::FOR_COMMAND).map_err(spawn::failed("malloc"))?;
            many.resize(count, 0);
        }
        let pids = few.get_mut(..count).unwrap_or(&mut many);
        // A child that calls `exit` would write buffered output again.
        flush_stdio();
        match copies.fork(pids)? {
            Forked::Parent { group } => record(j, group, pids),
            Forked::Child(InChild {
                stage,
                stdio: [input, output, errors],
            }) => {
                if !matches!(copies.grouping, Grouping::Inherit) {
                    (*j).pgid = own::own_group();
                }
                let mut p = (*j).first_process;
                for _ in 0..stage {
                    p = (*p).next;
                }
                names::launch_process(p, (*j).pgid, input, output, errors, in_foreground);
                // Going on would make a second shell of this child.
                flush_stdio();
                own::exit_child(1)
            }
        }
    }
    Ok(())
}

/// # Safety
/// `j` is a job.
unsafe fn record(j: *mut job, group: Option<pid_t>, pids: &[pid_t]) {
    // SAFETY: the caller vouches for the job.
    unsafe {
        (*j).pgid = group.unwrap_or(0);
        for (p, &pid) in list::processes(j).zip(pids) {
            (*p).pid = pid;
        }
        list::processes(j).for_each(|p| adopt::track(p));
    }
}

/// The group that the program may have asked for. Many programs leave the
/// field uninitialised; a group that does not exist is not joined.
///
/// # Safety
/// `j` is a job.
unsafe fn preset_group(j: *mut job) -> Option<pid_t> {
    // SAFETY: the caller vouches for the job; volatile, as it may be garbage.
    let group = unsafe { (&raw const (*j).pgid).read_volatile() };
    (group > 0).then_some(group)
}

/// # Safety
/// `j` is a job.
unsafe fn give_up(j: *mut job, failed: &Failed) {
    // SAFETY: the caller vouches for the job.
    unsafe {
        for p in list::processes(j) {
            ((*p).completed, (*p).status) = (1, exit_status(NOT_LAUNCHED));
        }
    }
    text::print([
        failed.call.as_bytes(),
        b": ",
        text::describe(failed.errno).as_bytes(),
        b"\n",
    ]);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn jobctl_default_launch_process(
    p: *mut process,
    pgid: pid_t,
    input: c_int,
    output: c_int,
    errors: c_int,
    in_foreground: c_int,
) {
    let _blocked = Mask::block_all();
    // SAFETY: the program passes a process or NULL, in a child of its own.
    let stage = unsafe { program(p) };
    let shell = Shell::of_parent();
    if let Some(shell) = shell {
        // The group may be that of a struct's earlier use. Foreground stages then stay
        // together in the shell's, as in the manual, since only one can have the terminal.
        if own::set_group(0, pgid).is_err() && in_foreground == 0 {
            let _ = own::set_group(0, 0);
        }
        if in_foreground != 0 && !shell.is_in_background(own::own_group()) {
            let _ = shell.give_terminal(own::own_group());
        }
    }
    let interactive = shell.is_some();
    spawn::become_stage(&plan(vec![stage], [input, output, errors], interactive))
}
