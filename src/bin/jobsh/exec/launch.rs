//! Describing commands to the library, and what a subshell does first.

use std::cell::RefCell;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::rc::Rc;

use jobctl::{Controller, Job, Pipeline, Placement, Stage};

use super::redirect::{Change, Changes, are_pure};
use crate::builtins;
use crate::expand::is_pure;
use crate::shell::{Flow, Shell};
use crate::syntax::ast::{Access, AndOr, Command, Kind, List, Span};
use crate::sys::{self, fd, signal::Set};
use crate::text::one_line;
use crate::variables::Environment;

/// One stage of a job.
pub enum Plan<'a> {
    /// Needs no shell in the child, and so takes the library's fast way.
    Program(Program),
    Subshell(Body<'a>),
}

pub struct Program {
    pub path: Vec<u8>,
    pub words: Vec<Vec<u8>>,
    pub environment: Option<Rc<Environment>>,
    pub changes: Changes,
    pub text: Span,
}

#[derive(Clone, Copy)]
pub enum Body<'a> {
    Command(&'a Command),
    AndOr(&'a AndOr),
    List(&'a List),
}

impl Plan<'_> {
    /// What it is called as one of several stages.
    fn text(&self) -> Option<&Span> {
        match self {
            Plan::Program(program) => Some(&program.text),
            Plan::Subshell(Body::Command(command)) => Some(&command.text),
            Plan::Subshell(_) => None,
        }
    }
}

/// Where a job runs.
#[derive(Clone, Copy)]
pub enum Place<'a> {
    Foreground,
    Background,
    /// In a command substitution, with its output going into this pipe.
    Captured {
        reader: BorrowedFd<'a>,
        writer: BorrowedFd<'a>,
    },
}

impl Place<'_> {
    fn placement(self) -> Placement {
        match self {
            Place::Foreground => Placement::Foreground,
            Place::Background => Placement::Background,
            Place::Captured { .. } => Placement::HostGroup,
        }
    }
}

impl Shell {
    pub(super) fn plan_stages<'a>(&mut self, commands: &'a [Command]) -> Flow<Vec<Plan<'a>>> {
        let plan = |command| {
            let program = self.plan_program(command)?;
            Ok(program.map_or(Plan::Subshell(Body::Command(command)), Plan::Program))
        };
        commands.iter().map(plan).collect()
    }

    /// Expands a command here rather than in its subshell, if it is a program and nobody can
    /// tell the difference.
    pub(super) fn plan_program(&mut self, command: &Command) -> Flow<Option<Program>> {
        let Kind::Simple(simple) = &command.kind else {
            return Ok(None);
        };
        let values = simple.assignments.iter().map(|(_, value)| value);
        if !values.chain(&simple.words).all(|word| is_pure(word))
            || !are_pure(&command.redirections)
        {
            return Ok(None);
        }
        self.line = command.line;
        let words = self.expand_command(&simple.words)?;
        let is_internal =
            |name: &Vec<u8>| builtins::find(name).is_some() || self.functions.contains_key(name);
        if words.first().is_none_or(is_internal) {
            return Ok(None);
        }
        let Ok(changes) = self.resolve_redirections(&command.redirections)? else {
            return Ok(None);
        };
        self.with_assignments(simple, |shell| {
            Ok(shell
                .find_program(&words[0])
                .map(|path| shell.program(path, words, changes, &command.text)))
        })
    }

    pub(super) fn program(
        &self,
        path: Vec<u8>,
        words: Vec<Vec<u8>>,
        changes: Changes,
        text: &Span,
    ) -> Program {
        Program {
            path,
            words,
            environment: self.variables.altered_environment(),
            changes,
            text: text.clone(),
        }
    }

    pub(super) fn launch(&mut self, plans: &[Plan], text: &[u8], place: Place) -> Flow<Job> {
        // A subshell's `jobs` shows the table as it is now.
        self.follow_jobs();
        self.jobs.launches += 1;
        let text = one_line(text);
        let launched = self.jobs.own().and_then(|controller| match plans {
            [Plan::Subshell(body)] => self.fork_subshell(&controller, *body, &text, place),
            _ => self.launch_pipeline(&controller, plans, &text, place),
        });
        launched.or_else(|error| self.fail(error))
    }

    /// A subshell alone needs no set-up that a launch would do, and so takes the cheaper way.
    #[allow(unsafe_code)]
    fn fork_subshell(
        &mut self,
        controller: &Controller,
        body: Body,
        text: &[u8],
        place: Place,
    ) -> jobctl::Result<Job> {
        let job = controller.begin(place.placement())?;
        let ignored = Vec::from_iter(self.traps.ignored().iter());
        // SAFETY: the shell has one thread.
        match unsafe { controller.fork(job, sys::path(text), &ignored) } {
            Ok(Some(_)) => controller.seal(job).map(|()| job),
            Ok(None) => {
                if let Place::Captured { reader, writer } = place {
                    if let Err(error) = fd::duplicate(writer.as_raw_fd(), 1) {
                        self.report(format_args!("1: {}", error.desc()));
                        sys::exit(1);
                    }
                    fd::close(reader.as_raw_fd());
                    fd::close(writer.as_raw_fd());
                }
                self.be_subshell(body, place, Some(job))
            }
            Err(error) => {
                self.jobs.forget(job);
                Err(error)
            }
        }
    }

    // Its large frame would cost every subshell the copy of a page of stack.
    #[inline(never)]
    #[allow(unsafe_code)]
    fn launch_pipeline(
        &mut self,
        controller: &Controller,
        plans: &[Plan],
        text: &[u8],
        place: Place,
    ) -> jobctl::Result<Job> {
        let (location, ignored) = (self.location(), self.traps.ignored());
        let shell = &RefCell::new(self);
        let mut pipeline = Pipeline::new();
        pipeline.text(sys::path(text)).diagnostics(location);
        for plan in plans {
            let stage = match plan {
                Plan::Program(program) => {
                    pipeline.command(program.words.iter().map(|word| sys::path(word)))
                }
                Plan::Subshell(body) => {
                    let body = move || shell.borrow_mut().be_subshell(*body, place, None);
                    // SAFETY: the shell has one thread, and a subshell never returns to the
                    // owners of the descriptors that its stage closes.
                    unsafe { pipeline.subshell(body) }
                }
            };
            if let Some(text) = plan.text() {
                stage.stage_text(sys::path(&one_line(text.bytes())));
            }
            configure(stage, plan, place, ignored);
        }
        let is_program = |plan: &Plan| matches!(plan, Plan::Program(_));
        // Several stages need the shell's processor, and a launch is the first to give that up.
        let is_foreground_pipeline = plans.len() > 1 && matches!(place, Place::Foreground);
        if is_foreground_pipeline || !plans.iter().all(is_program) {
            return controller.launch(&pipeline, place.placement());
        }
        // Unlike a launch, this does not wait for each program to get a processor, nor wake at
        // the exec of a lone one.
        let job = controller.begin(place.placement())?;
        let added = controller.extend(job, &pipeline);
        let sealed = added.and_then(|()| controller.seal(job));
        sealed.inspect_err(|_| _ = controller.forget(job))?;
        Ok(job)
    }

    fn be_subshell(&mut self, body: Body, place: Place, job: Option<Job>) -> ! {
        self.traps.enter_subshell();
        if matches!(place, Place::Background) && !self.jobs.are_controlled {
            self.traps.ignore(libc::SIGINT);
            self.traps.ignore(libc::SIGQUIT);
        }
        self.jobs.enter_subshell(job);
        self.is_subshell = true;
        (self.nesting.loops, self.nesting.traps, self.nesting.trap) = (0, Set::default(), None);
        let is_sole = matches!(body, Body::Command(..));
        self.nesting.sole_command = is_sole.then_some(self.nesting.depth + 1);
        // A saved descriptor could keep a pipe open for as long as this subshell runs.
        self.saved_descriptors.clear();
        let _ = self.deeper(|shell| match body {
            Body::Command(command) => shell
                .run_command(command, true)
                .and_then(|()| shell.handle_signals()),
            Body::AndOr(item) => shell.run_and_or(item, true),
            Body::List(list) => shell.run_body(list, true),
        });
        self.exit()
    }
}

fn configure<'a>(stage: &mut Stage<'a>, plan: &'a Plan, place: Place<'a>, ignored: Set) {
    stage.keep_nonblocking();
    for number in ignored.iter() {
        stage.ignore_signal(number);
    }
    if let Place::Captured { reader, writer } = place {
        stage
            .redirect(1, writer)
            .close(writer.as_raw_fd())
            .close(reader.as_raw_fd());
    }
    let Plan::Program(program) = plan else { return };
    stage.program(sys::path(&program.path));
    if let Some(environment) = &program.environment {
        stage.environment(environment.iter().map(|entry| sys::path(entry)));
    }
    for (fd, change) in &program.changes {
        match change {
            Change::Open { path, access } => {
                stage.open(*fd, sys::path(path), library_access(*access))
            }
            Change::Duplicate(source) => stage.duplicate(*fd, *source),
            Change::Document(file) => stage.redirect(*fd, file.as_fd()),
            Change::Close => stage.close(*fd),
        };
    }
}

fn library_access(access: Access) -> jobctl::Access {
    match access {
        Access::Read => jobctl::Access::Read,
        Access::Write => jobctl::Access::Write,
        Access::Append => jobctl::Access::Append,
        Access::ReadWrite => jobctl::Access::ReadWrite,
    }
}
