//! Building a job stage by stage.

use super::Controller;
use super::launch::{Extras, Launch, standing_of};
use super::lock::Locked;
use crate::engine::error::{Error, Result};
use crate::engine::host_signals::HostSignals;
use crate::engine::options::Placement;
use crate::engine::pipeline::Pipeline;
use crate::engine::placement::Rules;
use crate::engine::record::Record;
use crate::engine::status::{Job, State};
use crate::sys::signal::{self, Signals, Target};
use crate::sys::spawn::{Grouping, Place};
use crate::sys::{Errno, Pid, process, procfs, terminal, threads, wait};
use std::ffi::OsStr;
use std::os::fd::AsRawFd;
use std::sync::Arc;

/// About how many jobs can be on their way to an exec at once.
const RECENT: usize = 8;

/// What a child that the host makes needs to [`join`](Self::join) an open job. It is
/// good for the next stage only.
#[derive(Clone, Copy, Debug)]
pub struct Ticket(pub(crate) Place);

impl Ticket {
    /// In the child, between fork and exec: enters the job's group, takes the terminal if
    /// the job is to have it, and sets signals as [`Controller::fork`] does. It is
    /// async-signal-safe, and so fit for `pre_exec`.
    ///
    /// # Errors
    /// That of `setpgid`, `setsid` or `tcsetpgrp`.
    pub fn join(&self) -> std::io::Result<()> {
        Ok(self.0.join()?)
    }
}

/// The next stage of an open job, before it exists.
struct NextStage {
    rules: Rules,
    place: Place,
    is_first: bool,
    /// Signals that the job got as a whole before this stage was in it.
    missed: Signals,
}

/// The signals that show in the states of these stages.
fn signals_received(record: &Record, stages: usize) -> Signals {
    let received = record
        .stages
        .iter()
        .take(stages)
        .filter_map(|stage| match stage.state {
            State::Stopped(signal) => Some(signal),
            State::Killed { signal, .. } if Signals::INTERRUPTS.contains(signal) => Some(signal),
            _ => None,
        });
    // In the host's group, the keys reach the host too, which acts on them itself.
    received
        .filter(|_| record.is_controlled)
        .fold(Signals::NONE, Signals::with)
}

impl Locked<'_> {
    fn rules_of(&self, job: Job) -> Result<Rules> {
        let rules = self.table.get(job)?.open;
        rules.ok_or_else(|| {
            Error::invalid("the job is not open: it is sealed, or was launched whole")
        })
    }

    fn next_stage(&mut self, job: Job, kept: &[i32]) -> Result<NextStage> {
        let mut rules = self.rules_of(job)?;
        self.table.reserve(0, 1)?;
        if !self.table.get(job)?.stages.is_empty() {
            self.collect(job);
        }
        let record = self.table.get(job)?;
        if let (Grouping::New, Some(group)) = (rules.grouping, record.group) {
            // A host that reaps may take the leader's zombie, and the group with it.
            rules.grouping = match self.core.inbox {
                Some(_) => Grouping::JoinOrNew(group),
                None => Grouping::Join(group),
            };
        }
        let terminal = self.terminal.as_ref().map(|terminal| terminal.raw_fd());
        let holder = || record.group.unwrap_or_else(process::id);
        let is_lent = |&fd: &_| {
            self.foreground_job() == Some(job) && terminal::foreground(fd) == Ok(holder())
        };
        let unless_kept = |signals: Signals| {
            let others = signals.iter().filter(|signal| !kept.contains(signal));
            others.fold(Signals::NONE, Signals::with)
        };
        Ok(NextStage {
            rules,
            place: Place {
                grouping: rules.grouping,
                terminal: terminal.filter(is_lent),
                defaults: unless_kept(rules.defaults()),
                ignored: rules.ignored(),
            },
            is_first: record.stages.is_empty(),
            missed: signals_received(record, usize::MAX),
        })
    }

    /// Enters stages that are in the job's group, and that have been sent `sent`.
    fn add(&mut self, job: Job, added: Record, sent: Signals) -> Result<()> {
        let record = self.table.get(job)?;
        match record.is_controlled && !record.stages.is_empty() {
            true => self.add_to_group(job, added, sent),
            false => self.table.extend(job, added),
        }
    }

    /// Passes on what the group was sent before these stages were in it.
    // Its buffers are a page of stack that every fork would otherwise have to copy.
    #[inline(never)]
    fn add_to_group(&mut self, job: Job, added: Record, sent: Signals) -> Result<()> {
        let pids = Vec::from_iter(added.live_pids());
        let record = self.table.get(job)?;
        let earlier = record.stages.len();
        // A key may have come just before they joined. A stage that has yet to act on
        // it shows it as pending, so look at that before the states.
        let running = record.unended_children().next();
        let pending = running.map_or(Signals::NONE, procfs::pending_signals);
        self.table.extend(job, added)?;
        self.collect(job);
        let record = self.table.get(job)?;
        let missed = signals_received(record, earlier).0 | pending.0 & Signals::INTERACTIVE.0;
        for signal in Signals(missed & !sent.0).iter() {
            for pid in record.unended_children().filter(|pid| pids.contains(pid)) {
                let _ = signal::send(Target::Process(pid), signal);
            }
        }
        Ok(())
    }

    fn add_child(
        &mut self,
        job: Job,
        next: &NextStage,
        (pid, group): (Pid, Option<Pid>),
        text: &OsStr,
    ) -> Result<()> {
        let record = Record::starting(Arc::from(text), next.rules.grouping, group, &[pid]);
        self.add(job, record, next.missed)
    }

    /// Frees the memory of stages that were not awaited, and have started since. Those
    /// that take longer keep it until their job is next looked at.
    fn free_recent_startups(&mut self) {
        for job in Vec::from_iter(self.table.most_recent_first().take(RECENT)) {
            if let Ok(record) = self.table.get_mut(job) {
                record.gather_late_failures();
            }
        }
    }

    /// After a first stage that came to nothing, whose group may have the terminal.
    fn undo_hand_over(&self, job: Job) {
        let has_no_group = self
            .table
            .get(job)
            .is_ok_and(|record| record.group.is_none());
        if has_no_group && self.foreground_job() == Some(job) {
            self.terminal
                .iter()
                .for_each(|terminal| _ = terminal.regain());
        }
    }

    pub fn seal(&mut self, job: Job) {
        self.table.seal(job);
        let is_due =
            |record: &Record| record.state() != State::Running || !record.zombies.is_empty();
        if self.table.get(job).is_ok_and(is_due) {
            self.release_zombies(job);
        }
    }
}

impl Controller {
    /// Begins an open job, for a host that cannot describe a whole pipeline in advance.
    /// Add stages with [`fork`](Self::fork), [`extend`](Self::extend) and
    /// [`adopt`](Self::adopt), and then [`seal`](Self::seal) it. The host makes the pipes.
    ///
    /// Each stage runs at once. Until the seal the job counts as running and keeps the
    /// terminal. If the job has a group of its own in this session, a stage that joins after
    /// a signal has stopped the job, or a key has killed one of its stages, gets that signal
    /// too. Its text is that of its stages, joined by `|`.
    ///
    /// ```
    /// use jobctl::{Controller, Mode, Pipeline, Placement};
    /// use std::os::unix::process::CommandExt;
    /// use std::process::{Command, Stdio};
    ///
    /// let jobs = Controller::open(Mode::Groups)?;
    /// let job = jobs.begin(Placement::Foreground)?;
    ///
    /// let ticket = jobs.ticket(job, &[])?;
    /// let mut echo = Command::new("echo");
    /// // SAFETY: `join` is async-signal-safe.
    /// unsafe { echo.pre_exec(move || ticket.join()) };
    /// let echo = echo.arg("hello").stdout(Stdio::piped()).spawn()?;
    /// jobs.adopt(job, echo.id() as i32, "echo hello")?;
    ///
    /// // The last stage is a builtin.
    /// assert_eq!(std::io::read_to_string(echo.stdout.unwrap())?, "hello\n");
    /// jobs.seal(job)?;
    /// assert_eq!(jobs.wait(job, None)?.code(), Some(0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// [`ErrorKind::Forked`](crate::ErrorKind::Forked) in a forked child, and
    /// [`ErrorKind::System`](crate::ErrorKind::System) if the table cannot grow.
    pub fn begin(&self, placement: Placement) -> Result<Job> {
        let mut inner = self.lock()?;
        inner.table.reserve(1, 0)?;
        let (rules, loan) = inner.prepare_for_job(placement);
        let mut record = Record::starting(OsStr::new("").into(), rules.grouping, None, &[]);
        record.open = Some(rules);
        let job = inner.table.insert(record, standing_of(placement));
        inner.record_loan(job, loan);
        Ok(job)
    }

    /// Adds the pipeline's stages to an open job, as [`launch`](Self::launch) would
    /// start them. Redirect the first one's input and the last one's output to connect
    /// them to the others.
    ///
    /// It can return before the stages have reached their programs, as a fork would. So it
    /// can be faster than a launch, and a stage's failure may show only at its end.
    ///
    /// # Errors
    /// Those of [`launch`](Self::launch), and
    /// [`ErrorKind::InvalidArgument`](crate::ErrorKind::InvalidArgument) if the job is not
    /// open or the pipeline is contained. The job then is as it was.
    pub fn extend(&self, job: Job, pipeline: &Pipeline) -> Result<()> {
        pipeline.check()?;
        if pipeline.grace().is_some() {
            return Err(Error::invalid(
                "a contained pipeline cannot be added to an open job",
            ));
        }
        let mut inner = self.lock()?;
        let next = inner.next_stage(job, &[])?;
        // A stage that waits before its exec must be told to close the host's descriptors.
        // One that opens no file can wait only at the exec, and a timer of its own tells it.
        // A new session exists only once the stage has made it.
        let is_unawaited = cfg!(direct_calls)
            && next.rules.grouping != Grouping::Session
            && !pipeline.visits_files();
        let launch = Launch {
            rules: next.rules,
            is_first: next.is_first,
            terminal: next.place.terminal,
            missed: next.missed,
            is_unawaited,
            extras: Extras::default(),
        };
        let record = inner.start(&launch, pipeline);
        let record = record.inspect_err(|_| inner.undo_hand_over(job))?;
        let startup = record.latest_startup();
        inner.add(job, record, next.missed)?;
        if is_unawaited {
            inner.free_recent_startups();
            return Ok(());
        }
        drop(inner);
        self.await_start(job, &startup);
        Ok(())
    }

    /// The safe half of [`Self::fork`].
    #[inline(always)]
    pub(crate) fn fork_stage(&self, job: Job, text: &OsStr, kept: &[i32]) -> Result<Option<Pid>> {
        let mut inner = self.lock()?;
        let next = inner.next_stage(job, kept)?;
        let input = next
            .is_first
            .then(|| next.rules.input())
            .transpose()?
            .flatten();
        HostSignals::keep_child_statuses();
        // A child that need not unlock saves the copy of a page.
        let held = (!threads::has_never_had_threads()).then_some(inner);
        let raw_input = input.as_ref().map(AsRawFd::as_raw_fd);
        let Some(forked) = next.place.fork(raw_input, next.missed).transpose() else {
            if let Some(mut inner) = held {
                inner.is_snapshot = true;
            }
            return Ok(None);
        };
        let mut inner = held.unwrap_or_else(|| self.core.lock());
        match forked {
            Ok(child @ (pid, _)) => inner.add_child(job, &next, child, text).map(|()| Some(pid)),
            Err(failed) => {
                inner.undo_hand_over(job);
                let what = format!("cannot add a stage: {}", failed.call);
                Err(Error::system(what, failed.errno))
            }
        }
    }

    /// Prepares for a child that the host makes itself. The child calls
    /// [`Ticket::join`], and the host then calls [`adopt`](Self::adopt). `kept` is as
    /// for [`fork`](Self::fork).
    ///
    /// # Errors
    /// [`ErrorKind::InvalidArgument`](crate::ErrorKind::InvalidArgument) if the job is not
    /// open.
    pub fn ticket(&self, job: Job, kept: &[i32]) -> Result<Ticket> {
        let next = self.lock()?.next_stage(job, kept)?;
        HostSignals::keep_child_statuses();
        Ok(Ticket(next.place))
    }

    /// Makes a child of the host the next stage of an open job. From then on the
    /// controller reaps it. It is put in the job's group, unless it has called exec: so
    /// have it [`join`](Ticket::join) first.
    ///
    /// # Errors
    /// [`ErrorKind::InvalidArgument`](crate::ErrorKind::InvalidArgument) if the job is not
    /// open, or `pid` is no unreaped child, is a stage already or cannot be put in the
    /// group. The child then stays the host's.
    pub fn adopt(&self, job: Job, pid: i32, text: impl AsRef<OsStr>) -> Result<()> {
        let refusal = |why| Error::invalid(format!("cannot adopt {pid}: {why}"));
        let mut inner = self.lock()?;
        let mut next = inner.next_stage(job, &[])?;
        if wait::is_gone(pid) {
            inner.undo_hand_over(job);
            return Err(refusal("it is not an unreaped child of this process"));
        }
        if inner.table.is_unreaped_stage(pid) {
            return Err(refusal("it is a stage already"));
        }
        let group = next.place.enroll(pid).map_err(|errno| {
            inner.undo_hand_over(job);
            match errno {
                Errno::EACCES => refusal("it has called exec without joining the job"),
                _ => refusal("it cannot be put in the job's group").because(errno),
            }
        })?;
        next.missed = Signals::NONE;
        inner.add_child(job, &next, (pid, group), text.as_ref())
    }

    /// Says that an open job has all its stages. From then on it is like any other job.
    /// One without stages has exited with 0.
    ///
    /// # Errors
    /// [`ErrorKind::InvalidArgument`](crate::ErrorKind::InvalidArgument) if the job is not
    /// open.
    pub fn seal(&self, job: Job) -> Result<()> {
        let mut inner = self.lock()?;
        inner.rules_of(job)?;
        inner.seal(job);
        Ok(())
    }
}
