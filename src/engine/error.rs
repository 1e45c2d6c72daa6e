//! The one error type.

use crate::sys::{Errno, text};
use std::borrow::Cow;
use std::{fmt, io};

/// The result of a call that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// What went wrong, for callers that act on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An argument is not valid.
    InvalidArgument,
    /// The job has been forgotten, or nothing matches a job ID or a pid.
    NoSuchJob,
    /// More than one job matches a job ID.
    AmbiguousJob,
    /// The job has ended, so it cannot be signalled or resumed.
    Ended,
    /// There is no change to report and no job that could change.
    NoJobs,
    /// The time-out has passed.
    TimedOut,
    /// A signal handler of the host has run.
    Interrupted,
    /// There is no controlling terminal, or this process cannot get it.
    Terminal,
    /// The controller was inherited through `fork`: its jobs are the parent's.
    Forked,
    /// A system call failed; see [`Error::errno`].
    System,
}

/// An error, with a message that names its cause.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: Cow<'static, str>,
    errno: Option<Errno>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<Cow<'static, str>>) -> Self {
        Self {
            kind,
            message: message.into(),
            errno: None,
        }
    }

    pub(crate) fn invalid(message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(ErrorKind::InvalidArgument, message)
    }

    pub(crate) fn system(message: impl Into<Cow<'static, str>>, errno: Errno) -> Self {
        Self::new(ErrorKind::System, message).because(errno)
    }

    pub(crate) fn out_of_memory() -> Self {
        Self::system("malloc", Errno::ENOMEM)
    }

    pub(crate) fn because(self, errno: Errno) -> Self {
        Self {
            errno: Some(errno),
            ..self
        }
    }

    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The `errno` of the system call behind this error, if there was one.
    pub fn errno(&self) -> Option<i32> {
        self.errno.map(|errno| errno as i32)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.message)?;
        self.errno
            .map_or(Ok(()), |errno| write!(out, ": {}", text::describe(errno)))
    }
}

impl std::error::Error for Error {}

/// The result keeps the message, and has this error inside it.
impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match (error.kind, error.errno) {
            (_, Some(errno)) => Self::from(errno).kind(),
            (ErrorKind::InvalidArgument | ErrorKind::AmbiguousJob, _) => {
                io::ErrorKind::InvalidInput
            }
            (ErrorKind::NoSuchJob, _) => io::ErrorKind::NotFound,
            (ErrorKind::TimedOut, _) => io::ErrorKind::TimedOut,
            (ErrorKind::Interrupted, _) => io::ErrorKind::Interrupted,
            _ => io::ErrorKind::Other,
        };
        Self::new(kind, error)
    }
}
