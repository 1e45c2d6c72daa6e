//! Why a stage could not start.

use crate::sys::spawn::{Fault, Step};
use std::fmt;
use std::path::{Path, PathBuf};

/// The part of a stage that failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FailureKind {
    /// There is no such program. The stage exits with 127.
    NotFound,
    /// The program cannot be run. The stage exits with 126.
    NotExecutable,
    /// A redirection failed. The stage exits with 1.
    Redirection,
    /// The working directory cannot be entered. The stage exits with 1.
    Directory,
}

/// Why a stage never ran its program. The other stages run all the same, as in
/// a shell. It displays as `path: cause`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failure {
    pub(crate) fault: Fault,
    pub(crate) path: PathBuf,
}

impl Failure {
    /// The part of the stage that failed.
    pub fn kind(&self) -> FailureKind {
        match self.fault.step {
            Step::Find => FailureKind::NotFound,
            Step::Execute | Step::Group => FailureKind::NotExecutable,
            Step::Streams | Step::Redirection(_) => FailureKind::Redirection,
            Step::Directory => FailureKind::Directory,
        }
    }

    /// The `errno` of the call that failed.
    pub fn errno(&self) -> i32 {
        self.fault.errno as i32
    }

    /// The program, file or directory, as it was given. For a descriptor that
    /// could not be duplicated, its number.
    pub fn path(&self) -> &Path {
        &self.path
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}: {}", self.path.display(), self.fault.cause())
    }
}

impl std::error::Error for Failure {}
