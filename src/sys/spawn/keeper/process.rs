//! One process, held by its directory in /proc, which cannot come to name another.
//!
//! Pids here are those of /proc, which may belong to an outer pid namespace.
#![deny(clippy::indexing_slicing, clippy::arithmetic_side_effects)]

use crate::sys::signal::Signals;
use crate::sys::spawn::calls;
use crate::sys::spawn::descriptors::{self, Descriptor, number};
use crate::sys::text::Decimal;
use crate::sys::{Errno, Pid, retry};
use std::ffi::CStr;

pub struct Process {
    directory: Descriptor,
    pub pid: Pid,
    pub parent: Pid,
    /// Whether it is a zombie. One whose main thread alone has exited is not.
    pub has_ended: bool,
    /// Whether it runs or sleeps, as opposed to being stopped, traced or a zombie.
    pub is_running: bool,
    /// The signals below 32 that it catches or ignores.
    pub survives: Signals,
    has_other_threads: bool,
}

/// Opens the path that is made of `parts`.
fn open<const N: usize>(directory: i32, parts: [&[u8]; N]) -> Result<Descriptor, Errno> {
    let mut path = [0; 48];
    for (place, byte) in path.iter_mut().zip(parts.into_iter().flatten()) {
        *place = *byte;
    }
    let path = CStr::from_bytes_until_nul(&path).map_err(|_| Errno::ENAMETOOLONG)?;
    calls::openat(directory, path).map(Descriptor)
}

/// Visits each byte of a file.
#[inline(never)]
fn scan(file: &Descriptor, visit: &mut dyn FnMut(u8)) -> Result<(), Errno> {
    let mut buffer = [0; 4096];
    while let count @ 1.. = retry(|| calls::read(file.0, &mut buffer))? {
        buffer.iter().take(count).for_each(|&byte| visit(byte));
    }
    Ok(())
}

/// Calls `then` with the rest of the line that starts with `name`.
fn with_line<T>(
    file: &Descriptor,
    name: &[u8],
    then: impl Fn(&[u8]) -> Option<T>,
) -> Result<T, Errno> {
    let (mut line, mut length, mut found) = ([0; 320], 0usize, None);
    scan(file, &mut |byte| {
        if byte != b'\n' {
            line.get_mut(length).into_iter().for_each(|end| *end = byte);
            length = length.saturating_add(1);
        } else if let Some(rest) = line.get(..std::mem::take(&mut length)) {
            found = found.take().or_else(|| then(rest.strip_prefix(name)?));
        }
    })?;
    found.ok_or(Errno::ENOSYS)
}

/// Whether an error means only that the process is no more, or is hidden from us.
pub fn is_absence(errno: Errno) -> bool {
    matches!(
        errno,
        Errno::ENOENT | Errno::ESRCH | Errno::EACCES | Errno::EPERM
    )
}

impl Process {
    pub fn own() -> Result<Self, Errno> {
        Self::named(b"self")
    }

    pub fn open(pid: Pid) -> Result<Self, Errno> {
        Self::named(Decimal::new(pid).as_bytes())
    }

    /// The caller's unreaped child, by the pid that the caller knows it by.
    pub fn child(pid: Pid) -> Result<Self, Errno> {
        if Self::own()?.depth()? == 0 {
            return Self::open(pid);
        }
        let handle = Descriptor(calls::pidfd_open(pid)?);
        let name = Decimal::new(handle.0);
        let file = open(libc::AT_FDCWD, [b"/proc/self/fdinfo/", name.as_bytes()])?;
        Self::open(with_line(&file, b"Pid:\t", number)?)
    }

    fn named(name: &[u8]) -> Result<Self, Errno> {
        let directory = open(libc::AT_FDCWD, [b"/proc/", name])?;
        let (file, mut text) = (open(directory.0, [b"stat"])?, [0; 768]);
        let length = retry(|| calls::read(file.0, &mut text))?;
        let parsed = text
            .get(..length)
            .and_then(|text| Self::parse(directory, text));
        parsed.ok_or(Errno::ESRCH)
    }

    fn parse(directory: Descriptor, text: &[u8]) -> Option<Self> {
        let is_space = |byte: &u8| *byte == b' ';
        // The name may hold any byte. proc_pid_stat(5) numbers the state 3.
        let mut fields = text.rsplit(|&byte| byte == b')').next()?.split(is_space);
        let (state, parent) = (fields.nth(1)?, fields.next()?);
        let has_other_threads = !matches!(fields.nth(15)?, b"0" | b"1");
        let (ignored, caught) = (fields.nth(12)?, fields.next()?);
        Some(Self {
            directory,
            pid: number(text.split(is_space).next()?)?,
            parent: number(parent)?,
            has_ended: matches!(state, b"Z" | b"X") && !has_other_threads,
            is_running: matches!(state, b"R" | b"S" | b"D"),
            survives: Signals((number(ignored)? | number(caught)?) as u64),
            has_other_threads,
        })
    }

    pub fn send(&self, signal: i32) -> Result<(), Errno> {
        retry(|| calls::pidfd_send_signal(self.directory.0, signal))
    }

    /// Visits the children of all its threads. One may be missed while another is reaped.
    pub fn for_each_child(&self, visit: &mut dyn FnMut(Pid)) -> Result<(), Errno> {
        let mut of_thread = |thread| {
            let name = Decimal::new(thread);
            let file = open(self.directory.0, [b"task/", name.as_bytes(), b"/children"])?;
            let mut pid: Pid = 0;
            scan(&file, &mut |byte| match byte {
                b'0'..=b'9' => pid = pid.wrapping_mul(10).wrapping_add(Pid::from(byte & 15)),
                _ => visit(std::mem::take(&mut pid)),
            })
        };
        if !self.has_other_threads {
            return of_thread(self.pid);
        }
        let threads = open(self.directory.0, [b"task"])?;
        descriptors::for_each_number(threads.0, &mut |thread| _ = of_thread(thread))
            .ok_or(Errno::ESRCH)
    }

    fn with_status<T>(&self, name: &[u8], then: impl Fn(&[u8]) -> Option<T>) -> Result<T, Errno> {
        with_line(&open(self.directory.0, [b"status"])?, name, then)
    }

    /// How many pid namespaces below that of /proc it is.
    pub fn depth(&self) -> Result<usize, Errno> {
        let count = |pids: &[u8]| Some(pids.iter().filter(|&&byte| byte == b'\t').count());
        match self.with_status(b"NSpid:\t", count) {
            // A kernel without pid namespaces.
            Err(Errno::ENOSYS) => Ok(0),
            depth => depth,
        }
    }

    /// Its pid in the namespace at that depth.
    pub fn pid_at(&self, depth: usize) -> Result<Pid, Errno> {
        let pick = |pids: &[u8]| number(pids.split(|&byte| byte == b'\t').nth(depth)?);
        match depth {
            0 => Ok(self.pid),
            _ => self.with_status(b"NSpid:\t", pick),
        }
    }

    /// The signals that it has been sent and has yet to take.
    pub fn pending(&self) -> Result<Signals, Errno> {
        let parse = |digits: &[u8]| u64::from_str_radix(str::from_utf8(digits).ok()?, 16).ok();
        self.with_status(b"ShdPnd:\t", parse).map(Signals)
    }
}
