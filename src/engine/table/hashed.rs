//! The two lookups that every event needs: a pid's job, and a job's entry.
//!
//! Among thousands of jobs, each level of a tree would cost a cache miss.

use super::index::Index;
use crate::engine::status::Job;
use crate::sys::Pid;
use std::collections::{HashMap, TryReserveError};
use std::hash::{BuildHasherDefault, Hasher};

pub type Map<K, V> = HashMap<K, V, BuildHasherDefault<Spread>>;

/// Fibonacci hashing. The keys are handles and pids, which no adversary picks.
#[derive(Default)]
pub struct Spread(u64);

impl Hasher for Spread {
    fn write(&mut self, bytes: &[u8]) {
        let key = bytes
            .iter()
            .rfold(0, |key, &byte| key << 8 | u64::from(byte));
        self.0 = key.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

/// Jobs by pid. Several may have had the same one.
#[derive(Default)]
pub struct ByPid {
    newest: Map<Pid, Job>,
    older: Index,
}

impl ByPid {
    pub fn reserve(&mut self, pids: usize) -> Result<(), TryReserveError> {
        self.newest.try_reserve(pids)
    }

    pub fn insert(&mut self, pid: Pid, job: Job) {
        if let Some(former) = self.newest.insert(pid, job) {
            self.older.insert(pid as u64, former);
        }
    }

    pub fn remove(&mut self, pid: Pid, job: Job) {
        self.older.remove(pid as u64, job);
        if self.get(pid) == Some(job) {
            self.newest.remove(&pid);
            if let Some(former) = self.older.get(pid as u64) {
                self.older.remove(pid as u64, former);
                self.newest.insert(pid, former);
            }
        }
    }

    pub fn get(&self, pid: Pid) -> Option<Job> {
        self.newest.get(&pid).copied()
    }

    #[cfg(test)]
    pub fn is_empty(&self) -> bool {
        self.newest.is_empty() && self.older.jobs().len() == 0
    }
}
