//! Jobs in the order of a key.
//!
//! All of the table's ordered indexes have this one type, because each further kind of
//! tree adds 4 KB to the shared library.

use crate::engine::status::Job;
use std::collections::BTreeSet;

#[derive(Default)]
pub struct Index(BTreeSet<(u64, Job)>);

impl Index {
    /// The most bytes that an insertion takes among this many entries: a node for each level.
    pub fn most_growth(entries: usize) -> usize {
        const NODE: usize = 304;
        const FEWEST_BRANCHES: usize = 6;
        NODE * (entries.checked_ilog(FEWEST_BRANCHES).unwrap_or(0) as usize + 1)
    }

    pub fn insert(&mut self, key: u64, job: Job) {
        self.0.insert((key, job));
    }

    pub fn remove(&mut self, key: u64, job: Job) {
        self.0.remove(&(key, job));
    }

    /// The newest job with this key.
    pub fn get(&self, key: u64) -> Option<Job> {
        let mut found = self.0.range((key, Job(0))..=(key, Job(u64::MAX)));
        found.next_back().map(|&(_, job)| job)
    }

    /// The first entry whose key is above `key`, or else the first of all.
    pub fn after(&self, key: u64) -> Option<(u64, Job)> {
        let later = self
            .0
            .range((key, Job(u64::MAX))..=(u64::MAX, Job(u64::MAX)));
        later.chain(self.0.first()).next().copied()
    }

    pub fn keys(&self) -> impl Iterator<Item = u64> {
        self.0.iter().map(|&(key, _)| key)
    }

    pub fn jobs(&self) -> impl DoubleEndedIterator<Item = Job> + ExactSizeIterator {
        self.0.iter().map(|&(_, job)| job)
    }
}
