//! Launching a pipeline as a job.

use super::Controller;
use super::lock::Locked;
use crate::engine::error::{Error, Result};
use crate::engine::host_signals::HostSignals;
use crate::engine::keeper::Keeper;
use crate::engine::options::Placement;
use crate::engine::pipeline::{Pipeline, Planned};
use crate::engine::placement::Rules;
use crate::engine::record::Record;
use crate::engine::status::Job;
use crate::engine::table::Standing;
use crate::engine::terminal::Loan;
use crate::sys::process;
use crate::sys::signal::Signals;
use crate::sys::spawn::keeper::{self, Poller, Started};
use crate::sys::spawn::{self, Containment, Failed, Launched, Plan, Spawned, Startup, failed};
use std::os::fd::{AsRawFd, RawFd};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Where a pipeline's stages come in their job.
pub struct Launch {
    pub rules: Rules,
    pub is_first: bool,
    /// The terminal, if the job is to have it.
    pub terminal: Option<RawFd>,
    /// Signals that the job got before these stages were in it.
    pub missed: Signals,
    /// Whether the caller will not wait for the stages to reach their programs.
    pub is_unawaited: bool,
    pub extras: Extras,
}

/// What a launch has beyond its pipeline and its placement.
#[derive(Clone, Copy, Default)]
pub struct Extras {
    /// The job's standard streams, where they are not the host's.
    pub streams: [Option<RawFd>; 3],
    pub containment: Option<Containment>,
}

impl Controller {
    /// Starts the pipeline, and returns without waiting for it to end.
    ///
    /// No stage runs before all exist. So an error, such as running out of
    /// processes or descriptors, means that nothing has run. A stage that
    /// cannot start is no error here: it exits with a
    /// [`Failure`](crate::Failure).
    ///
    /// The job stays in the table until [`forget`](Self::forget).
    ///
    /// # Errors
    /// [`ErrorKind::InvalidArgument`](crate::ErrorKind::InvalidArgument) for a pipeline
    /// that is not valid, and [`ErrorKind::System`](crate::ErrorKind::System), also where
    /// a job cannot be [contained](Pipeline::contain).
    pub fn launch(&self, pipeline: &Pipeline, placement: Placement) -> Result<Job> {
        let (held, hosts_ends) = (Signals::NONE, [None; 3]);
        let extras = Extras {
            containment: pipeline.grace().map(|grace| Containment {
                grace,
                held,
                hosts_ends,
            }),
            ..Extras::default()
        };
        self.launch_with(pipeline, placement, extras)
    }

    pub(crate) fn launch_with(
        &self,
        pipeline: &Pipeline,
        placement: Placement,
        extras: Extras,
    ) -> Result<Job> {
        pipeline.check()?;
        let mut inner = self.lock()?;
        let (rules, loan) = inner.prepare_for_job(placement);
        let terminal = inner.terminal.as_ref().filter(|_| loan.is_some());
        let launch = Launch {
            rules,
            is_first: true,
            terminal: terminal.map(|terminal| terminal.raw_fd()),
            missed: Signals::NONE,
            is_unawaited: false,
            extras,
        };
        let record = match inner.start(&launch, pipeline) {
            Ok(record) => record,
            Err(error) => {
                loan.into_iter().for_each(|loan| inner.cancel_loan(loan));
                return Err(error);
            }
        };
        let startup = record.latest_startup();
        let job = inner.table.insert(record, standing_of(placement));
        inner.record_loan(job, loan);
        inner.listen_to_keeper(job);
        drop(inner);
        self.await_start(job, &startup);
        Ok(job)
    }

    /// Gives new stages a moment to reach their programs, without the lock.
    pub(super) fn await_start(&self, job: Job, startup: &Startup) {
        startup.await_exec();
        if startup.has_fault()
            && let Ok(record) = self.core.lock().table.get_mut(job)
        {
            record.gather_late_failures();
        }
    }
}

pub fn standing_of(placement: Placement) -> Standing {
    match placement {
        Placement::Foreground | Placement::OwnGroup => Standing::Foreground,
        Placement::Background | Placement::NewSession => Standing::Background,
    }
}

impl Locked<'_> {
    /// Makes ready for a new job, and for one in the foreground makes the terminal ready.
    pub fn prepare_for_job(&mut self, placement: Placement) -> (Rules, Option<Loan>) {
        self.reap_unwanted();
        let mut loan = None;
        if placement == Placement::Foreground {
            self.recall_terminal();
            loan = self
                .terminal
                .as_mut()
                .and_then(|terminal| terminal.lend(None));
        }
        (Rules::of(placement, self.mode), loan)
    }

    pub fn record_loan(&mut self, job: Job, loan: Option<Loan>) {
        if let (Some(terminal), Some(loan)) = (&mut self.terminal, loan) {
            terminal.borrower = Some((job, loan));
        }
    }

    /// Starts the pipeline's stages. In the child of a callback it does not return.
    pub fn start(&mut self, launch: &Launch, pipeline: &Pipeline) -> Result<Record> {
        let rules = launch.rules;
        let input = launch
            .is_first
            .then(|| rules.input())
            .transpose()?
            .flatten();
        let Planned {
            mut stages,
            diagnostics,
            descriptors: _open_until_the_spawn,
        } = pipeline.plan(rules.grouping, rules.ignored())?;
        self.table.reserve(1, stages.len())?;
        let terminal = self.terminal.as_ref();
        let blocking_for_now = terminal.map_or([false; 3], |terminal| terminal.nonblocking);
        for stage in &mut stages {
            stage.setup.missed = launch.missed;
            stage.setup.blocking_for_now = blocking_for_now;
            stage.setup.is_unawaited = launch.is_unawaited;
        }
        HostSignals::keep_child_statuses();
        let [given, output, errors] = launch.extras.streams;
        let given = given.or(input.as_ref().map(AsRawFd::as_raw_fd));
        let plan = Plan {
            stages,
            stdio: [given.unwrap_or(0), output.unwrap_or(1), errors.unwrap_or(2)],
            grouping: rules.grouping,
            terminal: launch.terminal,
            // Python and Node ignore SIGXFSZ for their own sake, like SIGPIPE.
            defaults: rules.defaults().with(libc::SIGXFSZ),
            diagnostics,
        };
        let (launched, keeper) = match launch.extras.containment {
            Some(terms) => self.spawn_contained(plan, terms, pipeline)?,
            None => match spawn::spawn(plan).map_err(cannot_launch)? {
                Spawned::Parent(launched) => (launched, None),
                Spawned::Child { stage, .. } => self.become_callback(pipeline, stage),
            },
        };
        let (text, stage_texts) = pipeline.texts();
        let mut record = Record::starting(text, rules.grouping, launched.group, &launched.pids);
        for (stage, text) in record.stages.iter_mut().zip(stage_texts) {
            stage.text = text;
        }
        record.startups = vec![(0, launched.startup)];
        record.keeper = keeper;
        Ok(record)
    }

    fn spawn_contained(
        &mut self,
        plan: Plan,
        terms: Containment,
        pipeline: &Pipeline,
    ) -> Result<(Launched, Option<Box<Keeper>>)> {
        let core = self.core;
        let poller = match core.poller.get() {
            Some(poller) => poller,
            None => {
                let new = Poller::new().map_err(failed("epoll_create"));
                let new = new.map_err(cannot_launch)?;
                core.poller.get_or_init(|| new)
            }
        };
        let reader = self.start_reader();
        reader
            .map_err(failed("the thread for the event descriptor"))
            .map_err(cannot_launch)?;
        let lends_terminal = plan.terminal.is_some();
        let starting = match keeper::start(plan, terms, poller).map_err(cannot_launch)? {
            Started::Parent(starting) => starting,
            Started::Child { stage } => self.become_callback(pipeline, stage),
        };
        let finished = match lends_terminal {
            true => starting.finish(poller),
            false => self.unlocked(|| starting.finish(poller)),
        };
        let (launched, link) = finished.map_err(cannot_launch)?;
        Ok((launched, Some(Box::new(Keeper::new(link)))))
    }

    fn become_callback(&mut self, pipeline: &Pipeline, stage: usize) -> ! {
        self.is_snapshot = true;
        self.unlocked(|| run_callback(pipeline.callback_of(stage)))
    }
}

fn cannot_launch(failed: Failed) -> Error {
    Error::system(format!("cannot launch: {}", failed.call), failed.errno)
}

fn run_callback(callback: Option<&dyn Fn() -> i32>) -> ! {
    // Unwinding would carry the child into the host's own code.
    let code = callback.and_then(|callback| catch_unwind(AssertUnwindSafe(callback)).ok());
    process::exit_child(code.unwrap_or(101))
}
