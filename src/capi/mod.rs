//! The `jobctl_*` functions. Each checks its pointers, calls the safe API and
//! converts the result.
//!
//! The doc comments here address the C reader: cbindgen makes `jobctl.h` of
//! them, after the conventions in `src/capi/cbindgen.toml`. Those conventions are
//! every function's safety contract, and the reason for each `unsafe` block.
#![allow(non_camel_case_types, clippy::missing_safety_doc)]

pub mod arguments;
mod controller;
mod error;
mod format;
mod jobs;
mod pipeline;
mod status;

/// Writes out what the host's C streams have buffered, so that a fork neither
/// repeats nor loses it.
pub fn flush_stdio() {
    unsafe extern "C" {
        static stdout: *mut libc::FILE;
        static stderr: *mut libc::FILE;
    }
    // Not `fflush(NULL)`, which would wait for a thread that is reading stdin.
    // SAFETY: the C library keeps both streams valid, even once closed.
    unsafe {
        libc::fflush(stdout);
        libc::fflush(stderr);
    }
}
