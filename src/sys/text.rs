//! Messages made without allocation, locks or stdio, so that a signal handler
//! or a child that has not yet called exec can print them.

use super::{Errno, retry};
use std::io::IoSlice;

/// The text that `strerror` gives in the C locale.
pub fn describe(errno: Errno) -> &'static str {
    // nix words these as the kernel's header does.
    match errno {
        Errno::EAGAIN => "Resource temporarily unavailable",
        Errno::EBADF => "Bad file descriptor",
        Errno::EIO => "Input/output error",
        Errno::ELOOP => "Too many levels of symbolic links",
        Errno::ENFILE => "Too many open files in system",
        Errno::ENOMEM => "Cannot allocate memory",
        Errno::ENOTTY => "Inappropriate ioctl for device",
        other => other.desc(),
    }
}

/// An integer in decimal.
pub struct Decimal {
    digits: [u8; 11],
    start: usize,
}

impl Decimal {
    pub fn new(value: i32) -> Self {
        let mut digits = [b'-'; 11];
        let mut start = 0;
        let mut rest = value.unsigned_abs();
        for (index, digit) in digits.iter_mut().enumerate().rev() {
            *digit = b'0' | (rest % 10) as u8;
            rest /= 10;
            start = index;
            if rest == 0 {
                break;
            }
        }
        let start = start.saturating_sub(usize::from(value < 0));
        Self { digits, start }
    }

    pub fn as_bytes(&self) -> &[u8] {
        self.digits.get(self.start..).unwrap_or_default()
    }
}

/// Writes `parts` to standard error, in one call unless the file takes less.
pub fn print<const N: usize>(parts: [&[u8]; N]) {
    let mut parts = parts.map(IoSlice::new);
    let mut rest = parts.as_mut_slice();
    while !rest.is_empty() {
        let written = retry(|| {
            // SAFETY: `IoSlice` has the layout of `iovec`, and `rest` is live.
            Errno::result(unsafe { libc::writev(2, rest.as_ptr().cast(), rest.len() as _) })
        });
        match written {
            Ok(count @ 1..) => IoSlice::advance_slices(&mut rest, count as usize),
            _ => return,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_match_the_standard_library() {
        for value in [0, 7, -7, 10, 4_194_304, i32::MAX, i32::MIN] {
            assert_eq!(Decimal::new(value).as_bytes(), value.to_string().as_bytes());
        }
    }
}
