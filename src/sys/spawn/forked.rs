//! The launch by `fork`: for stages that run the caller's code or open what
//! can block, and wherever memory cannot be shared.

use super::calls::{Calls, Libc};
use super::child::{self, Child};
use super::pipes::{Gate, Pipes};
use super::plan::{Body, Fault, Plan, Report};
use super::{Failed, Launched, Spawned, abandon, enroll, failed, hand_over};
use crate::sys::signal::{self, Target};
use crate::sys::{Errno, Pid, fd, retry, wait};
use nix::fcntl::OFlag;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::ptr;
use std::time::{Duration, Instant};

/// How long the parent waits for the stages to start. A fault after that is
/// still reported, only later.
const PATIENCE: Duration = Duration::from_millis(250);
const STOP_CHECK: Duration = Duration::from_millis(2);

/// The stages' reports, in memory that stays shared across `fork`.
pub struct Reports {
    first: *const Report,
    count: usize,
}

// SAFETY: this owns its mapping, which holds only atomics.
unsafe impl Send for Reports {}

impl Reports {
    fn new(count: usize) -> Result<Self, Errno> {
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let flags = libc::MAP_SHARED | libc::MAP_ANONYMOUS;
        // SAFETY: a new anonymous mapping overlaps nothing.
        match unsafe {
            libc::mmap(
                ptr::null_mut(),
                count * size_of::<Report>(),
                access,
                flags,
                -1,
                0,
            )
        } {
            libc::MAP_FAILED => Err(Errno::last()),
            first => Ok(Self {
                first: first.cast(),
                count,
            }),
        }
    }

    fn all(&self) -> &[Report] {
        // SAFETY: the mapping holds `count` reports, and zeros are valid ones.
        unsafe { std::slice::from_raw_parts(self.first, self.count) }
    }

    pub fn fault(&self, stage: usize) -> Option<Fault> {
        self.all().get(stage)?.get()
    }
}

impl Drop for Reports {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `new` made.
        unsafe {
            libc::munmap(
                self.first.cast_mut().cast(),
                self.count * size_of::<Report>(),
            )
        };
    }
}

/// The pipes by which parent and children keep step.
struct Links {
    /// Each child reads one byte before it starts. Waiting for end-of-file
    /// would depend on whatever other threads of the host have forked.
    barrier: (OwnedFd, OwnedFd),
    /// Each child holds the write end for as long as it may yet report a fault.
    starting: (OwnedFd, OwnedFd),
}

/// Launches a plan. The caller has blocked all signals.
pub fn spawn(plan: &Plan, may_block: &[bool]) -> Result<Spawned, Failed> {
    let mut pipes = Pipes::within(plan, Some(Gate::enter()));
    let pipe = || fd::pipe(OFlag::empty()).map_err(failed("pipe"));
    let links = Links {
        barrier: pipe()?,
        starting: pipe()?,
    };
    let reports = Reports::new(plan.stages.len()).map_err(failed("mmap"))?;
    let mut pids = Vec::with_capacity(plan.stages.len());

    let stages = plan.stages.iter().zip(may_block).zip(reports.all());
    for (index, ((stage, &may_block), report)) in stages.enumerate() {
        let forked = pipes
            .next_stage()
            .map_err(failed("pipe"))
            .and_then(|streams| {
                // SAFETY: the child keeps the rule of `child` until it returns to
                // a caller that asked for that.
                let pid =
                    retry(|| Errno::result(unsafe { libc::fork() })).map_err(failed("fork"))?;
                Ok((pid, streams))
            });
        match forked.inspect_err(|_| abandon(&pids))? {
            (0, streams) => {
                pipes.disown();
                run(
                    &Child {
                        plan,
                        stage,
                        streams,
                        may_block,
                    },
                    links,
                    report,
                );
                return Ok(Spawned::Child {
                    stage: index,
                    stdio: streams.stdio,
                });
            }
            (pid, _) => pids.push(pid),
        }
    }

    let Links {
        barrier,
        starting: (starting, held),
    } = links;
    drop(held);
    let group = release(plan, &pids, &barrier.1);
    drop((barrier, pipes));
    let group = group.inspect_err(|_| abandon(&pids))?;

    let settled = await_start(&starting, &pids) && !may_block.contains(&true);
    let faults = reports.all().iter().map(Report::get).collect();
    let late = (!settled).then_some(reports);
    Ok(Spawned::Parent(Launched {
        pids,
        group,
        faults,
        late,
    }))
}

/// Forms the job and lets its stages start.
fn release(plan: &Plan, pids: &[Pid], barrier: &OwnedFd) -> Result<Option<Pid>, Failed> {
    let group = enroll(plan, pids)?;
    if group.is_some() && pids.len() > 1 {
        // A Ctrl-Z meant for our group is pending in the stages that existed
        // then, and would stop half the job. SIGCONT cancels it.
        for &pid in pids {
            let _ = signal::send(Target::Process(pid), libc::SIGCONT);
        }
    }
    hand_over(plan, group)?;
    let tokens = vec![0; pids.len()];
    let mut rest = tokens.as_slice();
    while !rest.is_empty() {
        let written = retry(|| nix::unistd::write(barrier, rest)).map_err(failed("write"))?;
        rest = rest.get(written..).unwrap_or_default();
    }
    Ok(group)
}

/// Waits until no stage can report a fault any more, and says whether it did.
fn await_start(starting: &OwnedFd, pids: &[Pid]) -> bool {
    let began = Instant::now();
    loop {
        if fd::await_readable(Some(starting.as_fd()), STOP_CHECK, None) == Ok(true) {
            return true;
        }
        if began.elapsed() > PATIENCE || pids.iter().any(|&pid| wait::has_stopped(pid)) {
            return false;
        }
    }
}

/// A forked child's set-up, under the rule of [`child`]. It returns only for a
/// stage that runs the caller's code.
fn run(child: &Child, links: Links, report: &Report) {
    let Links {
        barrier: (barrier, opener),
        starting: (watched, held),
    } = links;
    drop((opener, watched));
    let cannot_fail = !matches!(child.stage.body, Body::Program(_))
        && child.stage.directory.is_none()
        && child.stage.redirections.is_empty();
    // The parent does not wait for a stage that may block.
    let held = (!child.may_block && !cannot_fail)
        .then_some(held)
        .and_then(|held| dodge(child, held));

    child::reset_handlers::<Libc>();
    let passed = retry(|| Libc::read(barrier.as_raw_fd(), &mut [0]));
    drop(barrier);
    if passed != Ok(1) {
        // The parent died before the job was whole.
        Libc::exit(126);
    }
    if let Err(fault) = child.prepare::<Libc>().and_then(|()| child.start::<Libc>()) {
        child.fail::<Libc>(fault, report);
    }
    drop(held);
}

/// Moves `fd` to a number that the stage neither reads nor replaces.
fn dodge(child: &Child, mut fd: OwnedFd) -> Option<OwnedFd> {
    let is_named = |fd| {
        child.streams.stdio.contains(&fd)
            || child.plan.stdio.contains(&fd)
            || child
                .stage
                .redirections
                .iter()
                .any(|redirection| redirection.names(fd))
    };
    while is_named(fd.as_raw_fd()) {
        fd = fd::duplicate(fd.as_raw_fd(), fd.as_raw_fd()).ok()?;
    }
    Some(fd)
}
