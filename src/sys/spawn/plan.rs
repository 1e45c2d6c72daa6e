//! What a launch is to do, worked out in the parent so that a child need not
//! allocate, and what a child reports back.

use crate::sys::signal::Signals;
use crate::sys::{Errno, Pid};
use libc::{c_char, c_int};
use std::ffi::{CStr, CString, OsStr};
use std::marker::PhantomData;
use std::os::fd::RawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::Path;
use std::ptr;
use std::sync::atomic::{AtomicPtr, AtomicU64, Ordering::Relaxed};

/// Searched when the environment has no PATH.
const DEFAULT_PATH: &[u8] = b"/usr/local/bin:/bin:/usr/bin";

unsafe extern "C" {
    static mut environ: *const *const c_char;
}

/// One pipeline.
pub struct Plan<'a> {
    pub stages: Vec<Stage<'a>>,
    /// The first stage's input, the last one's output and everyone's errors.
    /// The children close those that are above 2.
    pub stdio: [RawFd; 3],
    pub grouping: Grouping,
    /// The terminal to hand to the job's group.
    pub terminal: Option<RawFd>,
    /// Signals to set to their default even if the host ignores them.
    pub defaults: Signals,
    pub diagnostics: Diagnostics<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grouping {
    /// Stay in the host's group.
    Inherit,
    /// Form a group led by the first stage.
    New,
    /// Join this group if it exists in this session, and else form a new one.
    Join(Pid),
    /// Each stage leads a new session: a process cannot join another's.
    Session,
}

/// What a child that cannot start prints on its standard error.
#[derive(Clone, Copy)]
pub enum Diagnostics<'a> {
    Silent,
    /// `NAME: strerror`.
    Perror,
    /// `PREFIX: NAME: cause`.
    Shell(&'a [u8]),
}

pub struct Stage<'a> {
    pub body: Body<'a>,
    pub directory: Option<&'a CStr>,
    pub redirections: &'a [Redirection],
    pub ignored: Signals,
}

pub enum Body<'a> {
    Program(Program<'a>),
    /// `spawn` returns in the child, which is fully set up.
    Return,
    /// `spawn` returns in the child, which is left to connect its own
    /// standard streams.
    ReturnUnconnected,
}

#[derive(Clone, Debug)]
pub enum Redirection {
    Open {
        fd: RawFd,
        path: CString,
        flags: c_int,
    },
    Dup {
        fd: RawFd,
        source: RawFd,
    },
    Close {
        fd: RawFd,
    },
}

impl Redirection {
    pub(super) fn names(&self, number: RawFd) -> bool {
        match *self {
            Self::Open { fd, .. } | Self::Close { fd } => fd == number,
            Self::Dup { fd, source } => fd == number || source == number,
        }
    }
}

impl<'a> Stage<'a> {
    pub fn new(body: Body<'a>) -> Self {
        Self {
            body,
            directory: None,
            redirections: &[],
            ignored: Signals::NONE,
        }
    }

    /// Whether this stage opens something that can keep it waiting for good.
    pub(super) fn may_block(&self) -> bool {
        self.redirections.iter().any(|redirection| {
            let Redirection::Open { path, .. } = redirection else {
                return false;
            };
            let directory = self.directory.map_or(Path::new(""), as_path);
            opening_may_block(&directory.join(as_path(path)))
        })
    }
}

fn as_path(path: &CStr) -> &Path {
    Path::new(OsStr::from_bytes(path.to_bytes()))
}

fn opening_may_block(path: &Path) -> bool {
    // These name descriptors, which differ in the child.
    let aliases = [
        "/dev/fd",
        "/dev/stdin",
        "/dev/stdout",
        "/dev/stderr",
        "/proc/self",
    ];
    if aliases.iter().any(|alias| path.starts_with(alias)) {
        return true;
    }
    path.metadata().is_ok_and(|file| {
        // Linux's memory devices, /dev/tty and ptys open at once. A serial
        // line, for one, waits for its carrier.
        let is_prompt = matches!(libc::major(file.rdev() as _), 1 | 5 | 136..=143);
        file.file_type().is_fifo() || file.file_type().is_char_device() && !is_prompt
    })
}

/// The arguments of `execve`, and where to look for the file.
pub struct Program<'a> {
    pub(super) name: &'a CStr,
    pub(super) search_path: &'a [u8],
    /// Two spare entries for running a script, then argv, then null.
    argv: Vec<AtomicPtr<c_char>>,
    environment: Option<Vec<*const c_char>>,
    strings: PhantomData<&'a CStr>,
}

impl<'a> Program<'a> {
    /// `environment` of `None` is the host's.
    pub fn new(
        name: &'a CStr,
        argv: impl Iterator<Item = &'a CStr>,
        environment: Option<impl Iterator<Item = &'a CStr> + Clone>,
    ) -> Self {
        let mut entries = vec![c"sh".as_ptr(), c"--".as_ptr()];
        entries.extend(argv.map(CStr::as_ptr));
        if entries.len() == 2 {
            entries.push(name.as_ptr());
        }
        entries.push(ptr::null());
        let search_path = match environment.clone() {
            Some(mut entries) => entries.find_map(|entry| entry.to_bytes().strip_prefix(b"PATH=")),
            None => host_path(),
        };
        Self {
            name,
            search_path: search_path.unwrap_or(DEFAULT_PATH),
            argv: entries
                .into_iter()
                .map(|entry| AtomicPtr::new(entry.cast_mut()))
                .collect(),
            environment: environment
                .map(|all| all.map(CStr::as_ptr).chain([ptr::null()]).collect()),
            strings: PhantomData,
        }
    }

    pub(super) fn argv(&self) -> *const *const c_char {
        self.argv.as_ptr().wrapping_add(2).cast()
    }

    /// Turns argv into that of a shell which runs `script`.
    pub(super) fn script_argv(&self, script: &CStr) -> *const *const c_char {
        if let Some(first) = self.argv.get(2) {
            first.store(script.as_ptr().cast_mut(), Relaxed);
        }
        self.argv.as_ptr().cast()
    }

    pub(super) fn envp(&self) -> *const *const c_char {
        match &self.environment {
            Some(entries) => entries.as_ptr(),
            // SAFETY: as for any exec, the host must not change its
            // environment in another thread meanwhile.
            None => unsafe { environ },
        }
    }
}

fn host_path<'a>() -> Option<&'a [u8]> {
    // SAFETY: `getenv` gives null or a string that lasts until the host
    // changes its environment, which it must not do during a launch.
    unsafe {
        let path = libc::getenv(c"PATH".as_ptr());
        (!path.is_null()).then(|| CStr::from_ptr(path).to_bytes())
    }
}

/// The step at which a child gave up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Group,
    Streams,
    Directory,
    Redirection(u32),
    Find,
    Execute,
}

/// Why a child could not start its program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fault {
    pub step: Step,
    pub errno: Errno,
}

impl Fault {
    /// The child's exit status, as a shell would give it.
    pub fn exit_code(self) -> c_int {
        match self.step {
            Step::Find => 127,
            Step::Execute | Step::Group => 126,
            Step::Streams | Step::Directory | Step::Redirection(_) => 1,
        }
    }

    /// The cause, in a shell's words.
    pub fn cause(self) -> &'static str {
        match (self.step, self.errno) {
            (Step::Find, Errno::ENOENT) => "command not found",
            (Step::Execute, Errno::ENOENT) => "interpreter not found",
            (_, errno) => crate::sys::text::describe(errno),
        }
    }
}

/// A child's [`Fault`], in memory that its parent can read. Zero is none.
#[derive(Default)]
#[repr(transparent)]
pub(super) struct Report(AtomicU64);

impl Report {
    pub fn set(&self, fault: Fault) {
        let step = match fault.step {
            Step::Group => 1,
            Step::Streams => 2,
            Step::Directory => 3,
            Step::Find => 4,
            Step::Execute => 5,
            Step::Redirection(index) => index.saturating_add(6),
        };
        self.0.store(
            u64::from(step) << 32 | u64::from(fault.errno as u32),
            Relaxed,
        );
    }

    pub fn get(&self) -> Option<Fault> {
        let word = self.0.load(Relaxed);
        let step = match (word >> 32) as u32 {
            0 => return None,
            1 => Step::Group,
            2 => Step::Streams,
            3 => Step::Directory,
            4 => Step::Find,
            5 => Step::Execute,
            other => Step::Redirection(other - 6),
        };
        let errno = Errno::from_raw(word as i32);
        Some(Fault { step, errno })
    }
}
