//! Noticing an exhausted heap while that can still be an error: Rust aborts the
//! process when an ordinary allocation fails.

use super::Errno;

/// More than any call allocates for a command of ordinary size.
const ROOM: usize = 16 * 1024;

/// Fails unless the heap has room for the call that is about to begin.
pub fn check_room() -> Result<(), Errno> {
    let mut trial = Vec::<u8>::new();
    let reserved = trial.try_reserve_exact(ROOM);
    // Or the optimiser would assume that the allocation works.
    std::hint::black_box(&trial);
    reserved.map_err(|_| Errno::ENOMEM)
}
