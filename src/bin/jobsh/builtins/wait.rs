//! `wait`.

use jobctl::{ErrorKind, Job, State, Status};

use super::jobs::find;
use super::{Arguments, Failure, Outcome, options};
use crate::jobs::last_pid;
use crate::shell::Shell;
use crate::text::{number, show};

const UNKNOWN: i32 = 127;

/// A status, or the signal that cut the wait short.
type Waited = Result<i32, i32>;

pub fn wait(shell: &mut Shell, arguments: Arguments) -> Outcome {
    let (letters, operands) = options(arguments, b"n")?;
    // Job IDs mean what they meant before any of the jobs was forgotten.
    let jobs = operands.iter().map(|operand| resolve(shell, operand));
    let jobs = jobs.collect::<Outcome<Vec<_>>>()?;
    let waited = match (letters.is_empty(), operands) {
        (true, []) => {
            let mut all = shell.jobs.known().into_iter();
            all.try_for_each(|job| for_one(shell, job, None).map(drop))
                .map(|()| 0)
        }
        (true, _) => jobs.iter().zip(operands).try_fold(0, |_, (job, operand)| {
            job.map_or(Ok(UNKNOWN), |job| for_one(shell, job, number(operand)))
        }),
        (false, []) => for_any(shell, shell.jobs.controller.jobs()?),
        (false, _) => for_any(shell, jobs.into_iter().flatten().collect()),
    };
    Ok(waited.unwrap_or_else(|signal| 128 + signal))
}

fn resolve(shell: &Shell, operand: &[u8]) -> Outcome<Option<Job>> {
    if !operand.starts_with(b"%") && number::<u128>(operand).is_none() {
        let name = show(operand);
        return Err(Failure::Usage(format!("'{name}' is not a pid or a job ID")));
    }
    match find(&shell.jobs.controller, operand) {
        Err(error) if error.kind() == ErrorKind::AmbiguousJob => Err(error.into()),
        found => Ok(found.ok()),
    }
}

/// Only the user at the prompt could continue a stopped job, so that is not waited for.
fn is_worth_waiting(shell: &Shell, status: &Status) -> bool {
    match status.state() {
        State::Running => true,
        State::Stopped(_) => !shell.is_interactive(),
        _ => false,
    }
}

/// With the `pid` of an early stage, the status is that stage's.
fn for_one(shell: &mut Shell, job: Job, pid: Option<i32>) -> Waited {
    loop {
        let Ok(status) = shell.jobs.controller.status(job) else {
            return Ok(UNKNOWN);
        };
        if !is_worth_waiting(shell, &status) {
            let early = pid.filter(|&pid| pid != last_pid(&status));
            let stage = status
                .stages()
                .iter()
                .find(|stage| Some(stage.pid()) == early);
            let code = collect(shell, &status);
            return Ok(stage.and_then(|stage| stage.state().code()).unwrap_or(code));
        }
        shell.pause(None)?;
    }
}

fn for_any(shell: &mut Shell, jobs: Vec<Job>) -> Waited {
    loop {
        let is_awaited = |&job: &Job| {
            let status = shell.jobs.controller.status(job);
            status.is_ok_and(|status| is_worth_waiting(shell, &status))
        };
        let can_end = jobs.iter().any(is_awaited);
        shell.jobs.poll();
        if let Some(&job) = jobs.iter().find(|&&job| shell.jobs.has_ended(job)) {
            return for_one(shell, job, None);
        }
        if !can_end {
            return Ok(UNKNOWN);
        }
        shell.pause(None)?;
    }
}

/// The job's code. An ended job gives it only once.
fn collect(shell: &mut Shell, status: &Status) -> i32 {
    let code = shell.jobs.code(status);
    if status.state().has_ended() {
        shell.jobs.forget(status.job());
    }
    code
}
