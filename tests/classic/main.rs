//! The classic face, through real C callers.

#[path = "../support/mod.rs"]
mod support;

mod harness;
