//! Noticing an exhausted heap while that can still be an error: Rust aborts the
//! process when an ordinary allocation fails.

use super::Errno;

/// More than a call allocates to copy or launch a command of ordinary size.
pub const FOR_COMMAND: usize = 16 * 1024;
/// More than any other call allocates for an ordinary job. A larger trial would write to a
/// page of its own, at the cost of a fault after each fork.
pub const FOR_CALL: usize = 2 * 1024;

/// Fails unless the heap has this much room for the call that is about to begin.
pub fn check_room(bytes: usize) -> Result<(), Errno> {
    let mut trial = Vec::<u8>::new();
    let reserved = trial.try_reserve_exact(bytes);
    // Or the optimiser would assume that the allocation works.
    std::hint::black_box(&trial);
    reserved.map_err(|_| Errno::ENOMEM)
}

/// Moves `value` to memory that is never freed. This does not use the heap, so a signal
/// handler may call it.
pub fn keep_for_good<T>(value: T) -> Option<&'static T> {
    const { assert!(align_of::<T>() <= 4096) };
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: a new mapping overlaps nothing, is aligned to a page, and has room for a `T`.
    unsafe {
        let place = libc::mmap(std::ptr::null_mut(), size_of::<T>(), access, flags, -1, 0);
        (place != libc::MAP_FAILED).then(|| {
            place.cast::<T>().write(value);
            &*place.cast::<T>()
        })
    }
}
