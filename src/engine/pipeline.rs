//! The description of what to run.

use super::error::{Error, Result};
use super::failure::Failure;
use crate::sys::signal::{self, Signals};
use crate::sys::spawn::{self, Body, Fault, Program, Redirection, Step};
use std::ffi::{CStr, CString, OsStr, OsString};
use std::fmt;
use std::os::fd::RawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// Stages joined by pipes, each one's output to the next one's input. It can
/// be launched any number of times. Since it may hold callbacks that borrow, it
/// stays on the thread that built it.
///
/// A bad argument to a method of a stage, such as one with a NUL byte, makes
/// the launch fail with a message that names it.
///
/// ```
/// use jobctl::{Access, Pipeline};
///
/// // cd /etc && LC_ALL=C sort <passwd | wc -l >/dev/null 2>&1
/// let mut pipeline = Pipeline::new();
/// pipeline
///     .command(["sort"])
///     .directory("/etc")
///     .environment(["LC_ALL=C", "PATH=/usr/bin:/bin"])
///     .open(0, "passwd", Access::Read);
/// pipeline.command(["wc", "-l"]).open(1, "/dev/null", Access::Write).dup(2, 1);
/// ```
#[derive(Debug, Default)]
pub struct Pipeline<'a> {
    pub(crate) stages: Vec<Stage<'a>>,
    text: Option<OsString>,
    pub(crate) diagnostics: Option<OsString>,
}

/// One process of a [`Pipeline`].
///
/// It starts with no signal blocked or caught, and with SIGPIPE, SIGXFSZ and
/// SIGCHLD at their defaults. Its pipes are connected first, then its directory
/// is entered, then its redirections are made in order.
pub struct Stage<'a> {
    argv: Strings,
    pub(crate) callback: Option<Box<dyn Fn() -> i32 + 'a>>,
    environment: Option<Strings>,
    pub(crate) names: Names,
    ignored: Signals,
    error: Option<Error>,
}

/// How [`Stage::open`] opens its file. New files get mode 0666, less the umask.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Access {
    /// For reading, like `<`.
    Read,
    /// Created or truncated, like `>`.
    Write,
    /// Created or appended to, like `>>`.
    Append,
    /// Created if need be, for reading and writing, like `<>`.
    ReadWrite,
    /// Created, and an error if it exists.
    CreateNew,
}

/// The parts of a stage that a [`Failure`] can name.
#[derive(Clone, Debug, Default)]
pub(crate) struct Names {
    program: CString,
    directory: Option<CString>,
    redirections: Vec<Redirection>,
}

/// Strings in one buffer, each with its NUL.
#[derive(Default)]
struct Strings(Vec<u8>);

impl Strings {
    fn iter(&self) -> impl Iterator<Item = &CStr> + Clone {
        let mut rest = self.0.as_slice();
        std::iter::from_fn(move || {
            let first = CStr::from_bytes_until_nul(rest).ok()?;
            rest = rest.get(first.count_bytes() + 1..)?;
            Some(first)
        })
    }
}

impl<'a> Pipeline<'a> {
    /// An empty pipeline.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a stage that runs a program. A first word without a slash is
    /// looked up in the PATH of the stage's environment. A script without `#!`
    /// is run by `/bin/sh`.
    pub fn command(&mut self, argv: impl IntoIterator<Item = impl AsRef<OsStr>>) -> &mut Stage<'a> {
        let stage = self.add(None);
        stage.argv = stage.strings("an argument", argv);
        let first = stage.argv.iter().next().map(CStr::to_owned);
        match first {
            Some(first) => stage.names.program = first,
            None => stage.reject(Error::invalid("a command has no words")),
        }
        stage
    }

    /// Adds a stage that runs `callback` in a forked child, for builtins and
    /// subshells. The child exits with the value returned, without running
    /// destructors or flushing buffers; a panic gives 101.
    ///
    /// In the child, the [`Controller`](crate::Controller) is a snapshot of the
    /// parent's jobs that can be listed and signalled, but not resumed or waited
    /// for. To launch jobs there, open a new one. As after any `fork`, the
    /// child has the host's close-on-exec descriptors, and a lock that another
    /// thread held stays locked.
    pub fn callback(&mut self, callback: impl Fn() -> i32 + 'a) -> &mut Stage<'a> {
        let stage = self.add(Some(Box::new(callback)));
        stage.names.program = c"subshell".to_owned();
        stage
    }

    fn add(&mut self, callback: Option<Box<dyn Fn() -> i32 + 'a>>) -> &mut Stage<'a> {
        self.stages.push_mut(Stage {
            argv: Strings::default(),
            callback,
            environment: None,
            names: Names::default(),
            ignored: Signals::NONE,
            error: None,
        })
    }

    /// Sets the text by which the job is listed and found. By default it is
    /// the stages' words, joined by spaces and `|`.
    pub fn text(&mut self, text: impl AsRef<OsStr>) -> &mut Self {
        self.text = Some(text.as_ref().to_owned());
        self
    }

    /// Makes a stage that cannot start say so on its own standard error, as
    /// `prefix: name: cause`, so that `2>/dev/null` silences it as in a shell.
    /// Without this nothing is printed; the status has the [`Failure`] anyway.
    pub fn diagnostics(&mut self, prefix: impl AsRef<OsStr>) -> &mut Self {
        self.diagnostics = Some(prefix.as_ref().to_owned());
        self
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.stages.is_empty() {
            return Err(Error::invalid("the pipeline has no stages"));
        }
        self.stages.iter().try_for_each(Stage::check)
    }

    pub(crate) fn listed_text(&self) -> OsString {
        self.text.clone().unwrap_or_else(|| {
            let stages: Vec<_> = self.stages.iter().map(Stage::words).collect();
            stages.join(OsStr::new(" | "))
        })
    }
}

impl Stage<'_> {
    /// Sets the file to run, when it is not the first word. Without a slash it
    /// is looked up in PATH.
    pub fn program(&mut self, program: impl AsRef<OsStr>) -> &mut Self {
        self.names.program = self.string("the program", program.as_ref());
        self
    }

    /// Replaces the program's environment with these `NAME=value` entries. By
    /// default it is the host's at the launch, which a callback always keeps.
    pub fn environment(
        &mut self,
        entries: impl IntoIterator<Item = impl AsRef<OsStr>>,
    ) -> &mut Self {
        self.environment = Some(self.strings("an environment entry", entries));
        self
    }

    /// Sets the working directory. Relative paths of the program and of
    /// redirections start there.
    pub fn directory(&mut self, path: impl AsRef<Path>) -> &mut Self {
        self.names.directory = Some(self.string("the directory", path.as_ref().as_os_str()));
        self
    }

    /// Opens `path` as descriptor `fd`. The child does that, so a FIFO keeps
    /// the job waiting and not the caller.
    pub fn open(&mut self, fd: RawFd, path: impl AsRef<Path>, access: Access) -> &mut Self {
        let path = self.string("a file name", path.as_ref().as_os_str());
        let flags = libc::O_NOCTTY
            | match access {
                Access::Read => libc::O_RDONLY,
                Access::Write => libc::O_WRONLY | libc::O_CREAT | libc::O_TRUNC,
                Access::Append => libc::O_WRONLY | libc::O_CREAT | libc::O_APPEND,
                Access::ReadWrite => libc::O_RDWR | libc::O_CREAT,
                Access::CreateNew => libc::O_WRONLY | libc::O_CREAT | libc::O_EXCL,
            };
        self.redirect(fd, Redirection::Open { fd, path, flags })
    }

    /// Makes `fd` a copy of `source`, like `fd>&source`. `source` may be a
    /// close-on-exec descriptor of the host, and may equal `fd`.
    pub fn dup(&mut self, fd: RawFd, source: RawFd) -> &mut Self {
        self.redirect(fd.min(source), Redirection::Dup { fd, source })
    }

    /// Closes `fd`, like `fd>&-`.
    pub fn close(&mut self, fd: RawFd) -> &mut Self {
        self.redirect(fd, Redirection::Close { fd })
    }

    /// Makes the stage start with `signal` ignored, as after `trap '' SIGNAL`.
    pub fn ignore_signal(&mut self, signal: i32) -> &mut Self {
        if !(1..=signal::LAST).contains(&signal) || [libc::SIGKILL, libc::SIGSTOP].contains(&signal)
        {
            self.reject(Error::invalid(format!("signal {signal} cannot be ignored")));
        }
        self.ignored = self.ignored.with(signal);
        self
    }

    fn redirect(&mut self, lowest: RawFd, redirection: Redirection) -> &mut Self {
        if lowest < 0 {
            self.reject(Error::invalid(format!("{lowest} is not a file descriptor")));
        }
        self.names.redirections.push(redirection);
        self
    }

    fn string(&mut self, what: &str, text: &OsStr) -> CString {
        let strings = self.strings(what, [text]);
        CString::from_vec_with_nul(strings.0).unwrap_or_default()
    }

    fn strings(
        &mut self,
        what: &str,
        items: impl IntoIterator<Item = impl AsRef<OsStr>>,
    ) -> Strings {
        let mut buffer = Vec::new();
        for item in items {
            let bytes = item.as_ref().as_bytes();
            if bytes.contains(&0) {
                self.reject(Error::invalid(format!(
                    "{what} has a NUL byte: \"{}\"",
                    bytes.escape_ascii()
                )));
            }
            buffer.extend_from_slice(bytes);
            buffer.push(0);
        }
        Strings(buffer)
    }

    fn words(&self) -> OsString {
        let words: Vec<_> = self.argv.iter().map(os_str).collect();
        match words[..] {
            [] => os_str(&self.names.program).to_owned(),
            _ => words.join(OsStr::new(" ")),
        }
    }

    pub(crate) fn reject(&mut self, error: Error) {
        self.error.get_or_insert(error);
    }

    pub(crate) fn check(&self) -> Result<()> {
        self.error.clone().map_or(Ok(()), Err)
    }

    pub(crate) fn plan(&self, also_ignored: Signals) -> spawn::Stage<'_> {
        let environment = self.environment.as_ref().map(Strings::iter);
        spawn::Stage {
            body: match self.callback {
                Some(_) => Body::Return,
                None => Body::Program(Program::new(
                    &self.names.program,
                    self.argv.iter(),
                    environment,
                )),
            },
            directory: self.names.directory.as_deref(),
            redirections: &self.names.redirections,
            ignored: self.ignored.union(also_ignored),
        }
    }
}

impl fmt::Debug for Stage<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_tuple("Stage").field(&self.words()).finish()
    }
}

fn os_str(text: &CStr) -> &OsStr {
    OsStr::from_bytes(text.to_bytes())
}

impl Names {
    pub fn explain(&self, fault: Fault) -> Failure {
        let path = match fault.step {
            Step::Directory => os_str(self.directory.as_deref().unwrap_or_default()).into(),
            Step::Redirection(index) => match self.redirections.get(index as usize) {
                Some(Redirection::Open { path, .. }) => os_str(path).into(),
                Some(Redirection::Dup { source: fd, .. } | Redirection::Close { fd }) => {
                    fd.to_string().into()
                }
                None => Default::default(),
            },
            _ => os_str(&self.program).into(),
        };
        Failure { fault, path }
    }
}
