//! Job IDs (POSIX.1-2024, XBD 3.182).

use super::error::{Error, ErrorKind, Result};
use super::status::Job;
use super::table::Table;
use std::os::unix::ffi::OsStrExt;

pub fn find(table: &Table, id: &[u8]) -> Result<Job> {
    let error = |kind, cause| Error::new(kind, format!("{}: {cause}", String::from_utf8_lossy(id)));
    let only = |matches: &dyn Fn(&[u8]) -> bool| {
        let is_match = |&job: &Job| {
            table
                .get(job)
                .is_ok_and(|record| matches(record.text.as_bytes()))
        };
        let mut found = table.listed().filter(is_match);
        match (found.next(), found.next()) {
            (first, None) => Ok(first),
            _ => Err(error(ErrorKind::AmbiguousJob, "ambiguous job ID")),
        }
    };
    let found = match id {
        b"%" | b"%%" | b"%+" => table.most_recent_first().next(),
        // With one job, it is both the current and the previous one.
        b"%-" => table.most_recent_first().take(2).last(),
        [b'%', digits @ ..] if digits.iter().all(u8::is_ascii_digit) => {
            let number = str::from_utf8(digits)
                .ok()
                .and_then(|digits| digits.parse().ok());
            number.and_then(|number| table.with_number(number))
        }
        [b'%', b'?', part @ ..] => {
            only(&|text| part.is_empty() || text.windows(part.len()).any(|w| w == part))?
        }
        [b'%', start @ ..] => only(&|text| text.starts_with(start))?,
        _ => return Err(error(ErrorKind::InvalidArgument, "a job ID starts with %")),
    };
    found.ok_or_else(|| error(ErrorKind::NoSuchJob, "no such job"))
}
