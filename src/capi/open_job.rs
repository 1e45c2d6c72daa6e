//! Building a job stage by stage.

use super::arguments::{exclusive, shared, string};
use super::controller::{controller, jobctl};
use super::error::{JOBCTL_EINVAL, JOBCTL_ESYSTEM, checked, guarded};
use super::jobs::{placement_of, with_job};
use super::pipeline::jobctl_pipeline;
use super::status::jobctl_job;
use crate::sys::signal::{Set, Signals};
use crate::sys::spawn::{Grouping, Place};
use crate::{Job, Result};
use libc::{c_char, c_int, c_void, sigset_t};
use std::ffi::OsStr;

/// What a child that the host makes needs to join an open job. It can be copied, and
/// is good for the next stage only.
#[repr(C)]
pub struct jobctl_ticket {
    /// For the library alone.
    pub opaque: [i32; 8],
}

impl jobctl_ticket {
    fn new(place: Place) -> Self {
        let (kind, group) = match place.grouping {
            Grouping::Inherit => (1, 0),
            Grouping::Session => (2, 0),
            Grouping::New => (3, 0),
            Grouping::Join(group) => (4, group),
            Grouping::JoinOrNew(group) => (5, group),
        };
        // The signals of job control all have low numbers.
        let [defaults, ignored] = [place.defaults, place.ignored].map(|set| set.0 as i32);
        let terminal = place.terminal.unwrap_or(-1);
        Self {
            opaque: [kind, group, terminal, defaults, ignored, 0, 0, 0],
        }
    }

    fn place(&self) -> Option<Place> {
        let [kind, group, terminal, defaults, ignored, ..] = self.opaque;
        let [defaults, ignored] = [defaults, ignored].map(|set| Signals(u64::from(set as u32)));
        Some(Place {
            grouping: match kind {
                1 => Grouping::Inherit,
                2 => Grouping::Session,
                3 => Grouping::New,
                4 => Grouping::Join(group),
                5 => Grouping::JoinOrNew(group),
                _ => return None,
            },
            terminal: (terminal >= 0).then_some(terminal),
            defaults,
            ignored,
        })
    }
}

/// # Safety
/// `text` is null or a string that lasts for `'a`.
unsafe fn text_or_empty<'a>(text: *const c_char) -> Result<&'a OsStr> {
    match text.is_null() {
        true => Ok(OsStr::new("")),
        // SAFETY: the caller vouches for the string.
        false => unsafe { string(text, "the text") },
    }
}

/// The members of `kept` that matter, and 0 in place of the others.
///
/// # Safety
/// `kept` is null or points to a `sigset_t`.
unsafe fn kept_signals(kept: *const c_void) -> [c_int; 5] {
    let mut signals = [0; 5];
    // SAFETY: the caller vouches for the set.
    if let Some(kept) = unsafe { kept.cast::<sigset_t>().as_ref() }
        .copied()
        .map(Set)
    {
        let members = Signals::INTERACTIVE
            .iter()
            .filter(|&signal| kept.contains(signal));
        for (place, signal) in signals.iter_mut().zip(members) {
            *place = signal;
        }
    }
    signals
}

/// Begins an open job at a placement, for a host that cannot describe a whole pipeline
/// in advance. Add stages with jobctl_fork, jobctl_extend and jobctl_adopt, and then
/// call jobctl_seal. The host makes the pipes. A call that fails leaves the job as it was.
///
/// Each stage runs at once. Until the seal the job counts as running and keeps the
/// terminal, and a wait for it is JOBCTL_EINVAL. If the job has a group of its own in this
/// session, a stage that joins after a signal has stopped the job, or a key has killed one
/// of its stages, gets that signal too. Its text is that of its stages, joined by "|".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jobctl_begin(
    ctl: *mut jobctl,
    placement: c_int,
    job: *mut jobctl_job,
) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { with_job(job, || controller(ctl)?.begin(placement_of(placement)?)) }
}

/// Adds a stage to an open job as fork does: it returns the child's pid in the host, and
/// 0 in the child. text, which may be NULL, is for listings.
///
/// The child is in the job's group, and may do whatever a forked child may, longjmp
/// included. It has the host's handlers, mask and descriptors. Of SIGINT, SIGQUIT,
/// SIGTSTP, SIGTTIN and SIGTTOU, those that jobctl_launch would reset are no longer
/// ignored, unless they are in kept, which is NULL or a const sigset_t *: pass those of
/// `trap '' SIGNAL`.
///
/// In the background of JOBCTL_MODE_OFF it ignores SIGINT and SIGQUIT, and a first stage
/// reads /dev/null. The controller is a snapshot there, as in a callback.
#[unsafe(no_mangle)]
// A static link then puts it beside the host's own code, which spares the child a page fault.
#[cfg_attr(target_os = "linux", unsafe(link_section = ".text.hot.jobctl_fork"))]
pub unsafe extern "C" fn jobctl_fork(
    ctl: *mut jobctl,
    job: jobctl_job,
    text: *const c_char,
    kept: *const c_void,
) -> c_int {
    // SAFETY: the header's conventions.
    guarded(|| unsafe {
        let forked =
            controller(ctl)?.fork_stage(Job(job), text_or_empty(text)?, &kept_signals(kept));
        Ok(forked?.unwrap_or(0))
    })
}

/// Adds the pipeline's stages to an open job, as jobctl_launch would start them. Use
/// jobctl_stage_dup to connect the first and the last to the job's other stages. A contained
/// pipeline is JOBCTL_EINVAL.
///
/// It can return before the stages have reached their programs, as a fork would. So it can
/// be faster than a launch, and a stage's failure may show only at its end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jobctl_extend(
    ctl: *mut jobctl,
    job: jobctl_job,
    pipeline: *const jobctl_pipeline,
) -> c_int {
    // SAFETY: the header's conventions.
    checked(|| unsafe {
        let ctl = controller(ctl)?;
        ctl.extend(
            Job(job),
            shared(pipeline, "the pipeline")?.ready_to_launch()?,
        )
    })
}

/// Prepares for a child that the host makes itself. The child calls jobctl_ticket_join,
/// and the host then calls jobctl_adopt. kept is as for jobctl_fork.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jobctl_get_ticket(
    ctl: *mut jobctl,
    job: jobctl_job,
    kept: *const c_void,
    ticket: *mut jobctl_ticket,
) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { super::arguments::clear(ticket, jobctl_ticket { opaque: [0; 8] }) };
    // SAFETY: as above, and the value is now initialised.
    checked(|| unsafe {
        let place = exclusive(ticket, "the place for the ticket")?;
        *place = jobctl_ticket::new(controller(ctl)?.ticket(Job(job), &kept_signals(kept))?.0);
        Ok(())
    })
}

/// In that child: enters the job's group, takes the terminal if the job is to have it,
/// and sets signals as jobctl_fork does.
///
/// It is async-signal-safe, and may follow vfork. For that reason an error leaves no
/// message. It is JOBCTL_EINVAL for what is no ticket, or JOBCTL_ESYSTEM with errno set.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jobctl_ticket_join(ticket: *const jobctl_ticket) -> c_int {
    // SAFETY: the header's conventions.
    match unsafe { ticket.as_ref() }.and_then(jobctl_ticket::place) {
        Some(place) => place.join().map_or_else(
            |errno| {
                errno.set();
                JOBCTL_ESYSTEM
            },
            |()| 0,
        ),
        None => JOBCTL_EINVAL,
    }
}

/// Makes a child of the host the next stage of an open job. From then on the controller
/// reaps it. text may be NULL. The child is put in the job's group, unless it has called
/// exec: so have it call jobctl_ticket_join first.
///
/// Fails with JOBCTL_EINVAL if pid is no unreaped child, is a stage already or cannot be
/// put in the group. A host that reaps must block SIGCHLD from its fork until this call.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jobctl_adopt(
    ctl: *mut jobctl,
    job: jobctl_job,
    pid: c_int,
    text: *const c_char,
) -> c_int {
    // SAFETY: the header's conventions.
    checked(|| unsafe { controller(ctl)?.adopt(Job(job), pid, text_or_empty(text)?) })
}

/// Says that an open job has all its stages. From then on it is like any other job.
/// One without stages has exited with 0. Fails with JOBCTL_EINVAL if it is not open.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jobctl_seal(ctl: *mut jobctl, job: jobctl_job) -> c_int {
    // SAFETY: the header's conventions.
    checked(|| unsafe { controller(ctl) }?.seal(Job(job)))
}
