//! Handles that never fit another controller's job, and that grow from job to job.

use crate::engine::status::Job;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The last handle that any table has taken.
static TAKEN: AtomicU64 = AtomicU64::new(0);

/// A table takes many at once, since after a fork each write to a static costs a page fault.
const AT_ONCE: u64 = 64;

/// Those that one table has taken and not used.
#[derive(Default)]
pub struct Handles(Range<u64>);

impl Handles {
    pub fn take(&mut self) -> Job {
        // Another table may have greater ones by now.
        if self.0.is_empty() || TAKEN.load(Relaxed) != self.0.end - 1 {
            let first = TAKEN.fetch_add(AT_ONCE, Relaxed) + 1;
            self.0 = first..first + AT_ONCE;
        }
        self.0.start += 1;
        Job(self.0.start - 1)
    }
}
