//! What a child does between clone and exec.
//!
//! It may share its memory with a host that is still running, or be the fork
//! of a host whose other threads held locks. So this code, and all it calls,
//! does not allocate, lock, panic or touch a thread-local (`errno` is one),
//! and reaches the kernel only through [`Calls`].
#![deny(clippy::indexing_slicing, clippy::arithmetic_side_effects)]

use super::calls::{Action, Calls};
use super::plan::{
    Body, Diagnostics, Fault, Grouping, Plan, Program, Redirection, Report, Stage, Step,
};
use crate::sys::signal::{self, Signals};
use crate::sys::text::{Decimal, describe};
use crate::sys::{Errno, retry};
use std::ffi::CStr;
use std::io::IoSlice;
use std::os::fd::RawFd;

/// Signals that must not take effect while the parent waits for the exec. A
/// stop would leave it waiting, and before Linux 5.16 a core dump kills every
/// process that shares the memory.
const HELD: Signals = Signals::STOPS.with(libc::SIGQUIT);

/// How long a diagnostic may wait for room: its reader may be the parent,
/// which is waiting for us.
const DIAGNOSTIC_PATIENCE_MS: i32 = 100;

/// One stage's place in its pipeline.
#[derive(Clone, Copy)]
pub struct Streams {
    /// What becomes descriptors 0, 1 and 2.
    pub stdio: [RawFd; 3],
    /// The next stage's end of our output pipe.
    pub next_input: Option<RawFd>,
}

pub struct Child<'a> {
    pub plan: &'a Plan<'a>,
    pub stage: &'a Stage<'a>,
    pub streams: Streams,
    /// Whether an `open` is allowed to wait.
    pub may_block: bool,
}

pub fn at(step: Step) -> impl Fn(Errno) -> Fault {
    move |errno| Fault { step, errno }
}

/// Takes every handler of the host out, as exec would.
pub fn reset_handlers<C: Calls>() {
    for signal in 1..=signal::LAST {
        if C::sigaction(signal, None) == Action::Catch {
            C::sigaction(signal, Some(Action::Default));
        }
    }
}

impl Child<'_> {
    /// The steps that nobody else can observe, taken with all signals blocked
    /// while the rest of the pipeline is being created.
    pub fn prepare<C: Calls>(&self) -> Result<(), Fault> {
        self.set_signals::<C>();
        if self.plan.grouping == Grouping::Session {
            C::setsid().map_err(at(Step::Group))?;
        }
        if let Some(fd) = self.streams.next_input {
            C::close(fd);
        }
        match self.stage.body {
            Body::ReturnUnconnected => Ok(()),
            _ => self.connect::<C>().map_err(at(Step::Streams)),
        }
    }

    /// The steps taken once the whole job exists. Returns `Ok` only for a
    /// stage that runs the caller's code.
    pub fn start<C: Calls>(&self) -> Result<(), Fault> {
        C::block_signals(false);
        if let Some(directory) = self.stage.directory {
            retry(|| C::chdir(directory)).map_err(at(Step::Directory))?;
        }
        for (index, redirection) in self.stage.redirections.iter().enumerate() {
            self.redirect::<C>(redirection)
                .map_err(at(Step::Redirection(index as u32)))?;
        }
        match &self.stage.body {
            Body::Program(program) => Err(search::<C>(program)),
            Body::Return | Body::ReturnUnconnected => Ok(()),
        }
    }

    pub fn fail<C: Calls>(&self, fault: Fault, report: &Report) -> ! {
        report.set(fault);
        // Neither SIGTTOU nor SIGPIPE may come of the message.
        C::block_signals(true);
        self.complain::<C>(fault);
        C::exit(fault.exit_code())
    }

    fn set_signals<C: Calls>(&self) {
        let defaults = self.plan.defaults.with(libc::SIGPIPE).with(libc::SIGCHLD);
        for signal in defaults.union(HELD).union(self.stage.ignored).iter() {
            let action = match (self.stage.ignored.contains(signal), HELD.contains(signal)) {
                (true, _) => Action::Ignore,
                (false, true) => Action::Catch,
                (false, false) => Action::Default,
            };
            if C::sigaction(signal, Some(action)) == Action::Ignore && !defaults.contains(signal) {
                C::sigaction(signal, Some(Action::Ignore));
            }
        }
    }

    /// Assigns the three standard streams as if at once: a source may be
    /// another stream's target, or serve two streams.
    fn connect<C: Calls>(&self) -> Result<(), Errno> {
        let mut sources = self.streams.stdio;
        for (target, source) in (0..3).zip(&mut sources) {
            if *source < target {
                *source = C::fcntl(*source, libc::F_DUPFD_CLOEXEC, 3)?;
            }
        }
        for (target, source) in (0..3).zip(sources) {
            match assign::<C>(source, target) {
                // A stream that the host has closed stays closed.
                Err(Errno::EBADF) if source == target => {}
                result => result?,
            }
        }
        for source in sources.into_iter().chain(self.plan.stdio) {
            if source > 2 {
                C::close(source);
            }
        }
        Ok(())
    }

    fn redirect<C: Calls>(&self, redirection: &Redirection) -> Result<(), Errno> {
        match *redirection {
            Redirection::Close { fd } => {
                C::close(fd);
                Ok(())
            }
            Redirection::Dup { fd, source } => assign::<C>(source, fd),
            Redirection::Open {
                fd,
                ref path,
                flags,
            } => {
                // The parent saw nothing here that blocks, but the file may
                // have been replaced by a FIFO since.
                let guard = if self.may_block { 0 } else { libc::O_NONBLOCK };
                let opened = match retry(|| C::open(path, flags | guard)) {
                    // A lease, whose holder the kernel gives a limited time.
                    Err(Errno::EAGAIN) => retry(|| C::open(path, flags)),
                    result => result,
                }?;
                if guard != 0 {
                    C::fcntl(opened, libc::F_SETFL, flags)?;
                }
                if opened != fd {
                    assign::<C>(opened, fd)?;
                    C::close(opened);
                }
                Ok(())
            }
        }
    }

    fn complain<C: Calls>(&self, fault: Fault) {
        let (prefix, cause): (&[u8], _) = match self.plan.diagnostics {
            Diagnostics::Silent => return,
            Diagnostics::Perror => (b"", describe(fault.errno)),
            Diagnostics::Shell(prefix) => (prefix, fault.cause()),
        };
        let number;
        let subject = match (fault.step, &self.stage.body) {
            (Step::Directory, _) => self.stage.directory.unwrap_or_default().to_bytes(),
            (Step::Redirection(index), _) => match self.stage.redirections.get(index as usize) {
                Some(Redirection::Open { path, .. }) => path.to_bytes(),
                Some(Redirection::Dup { source: fd, .. } | Redirection::Close { fd }) => {
                    number = Decimal::new(*fd);
                    number.as_bytes()
                }
                None => b"",
            },
            (_, Body::Program(program)) => program.name.to_bytes(),
            _ => b"subshell",
        };
        let colon: &[u8] = if prefix.is_empty() { b"" } else { b": " };
        if C::poll_writable(2, DIAGNOSTIC_PATIENCE_MS) {
            // A pipe that polls as writable has room for this much.
            let subject = subject.get(..1024).unwrap_or(subject);
            C::writev(
                2,
                &[prefix, colon, subject, b": ", cause.as_bytes(), b"\n"].map(IoSlice::new),
            );
        }
    }
}

/// Makes `target` a copy of `source` that survives exec.
fn assign<C: Calls>(source: RawFd, target: RawFd) -> Result<(), Errno> {
    if source == target {
        C::fcntl(target, libc::F_SETFD, 0).map(drop)
    } else {
        retry(|| C::dup2(source, target))
    }
}

/// Runs the program, looking through PATH if its name has no slash.
fn search<C: Calls>(program: &Program) -> Fault {
    let name = program.name.to_bytes();
    if name.is_empty() || name.contains(&b'/') {
        return match execute::<C>(program.name, program) {
            errno @ (Errno::ENOENT | Errno::ENOTDIR) if C::find(program.name).is_err() => {
                at(Step::Find)(errno)
            }
            errno => at(Step::Execute)(errno),
        };
    }
    let mut fault = at(Step::Find)(Errno::ENOENT);
    let mut buffer = [0; libc::PATH_MAX as usize];
    for directory in program.search_path.split(|&byte| byte == b':') {
        let directory = if directory.is_empty() {
            b"."
        } else {
            directory
        };
        let Some(path) = join(&mut buffer, directory, name) else {
            continue;
        };
        match C::find(path) {
            Ok(()) => {
                fault = at(Step::Execute)(execute::<C>(path, program));
                // A later directory may hold one that we are allowed to run.
                if fault.errno != Errno::EACCES {
                    break;
                }
            }
            // We could not look, so "not found" may be untrue.
            Err(errno @ (Errno::EIO | Errno::ENOMEM)) => fault = at(Step::Execute)(errno),
            Err(_) => {}
        }
    }
    fault
}

fn join<'a>(buffer: &'a mut [u8], directory: &[u8], name: &[u8]) -> Option<&'a CStr> {
    let mut room = buffer.iter_mut();
    for byte in directory.iter().chain(b"/").chain(name).chain(b"\0") {
        *room.next()? = *byte;
    }
    CStr::from_bytes_until_nul(buffer).ok()
}

/// Runs the file at `path`, through /bin/sh if it is a script without `#!`.
fn execute<C: Calls>(path: &CStr, program: &Program) -> Errno {
    let exec = |path, argv| loop {
        // SAFETY: `Program` keeps both arrays terminated and their strings live.
        match unsafe { C::execve(path, argv, program.envp()) } {
            Errno::EINTR => {}
            errno => break errno,
        }
    };
    let errno = exec(path, program.argv());
    if errno == Errno::ENOEXEC && !is_binary::<C>(path) {
        return exec(c"/bin/sh", program.script_argv(path));
    }
    errno
}

/// Whether the first line has a NUL, as a program for another machine does.
fn is_binary<C: Calls>(path: &CStr) -> bool {
    let Ok(fd) = C::open(path, libc::O_RDONLY | libc::O_NONBLOCK) else {
        return false;
    };
    let mut start = [0; 128];
    let count = C::read(fd, &mut start).unwrap_or(0);
    C::close(fd);
    start
        .iter()
        .take(count)
        .take_while(|&&byte| byte != b'\n')
        .any(|&byte| byte == 0)
}
