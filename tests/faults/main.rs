//! The library while things break around it.
//!
//! After every step the rig of the model test checks for a clear error or a right result, the
//! terminal with its owner, no zombie, no stray process and no leaked descriptor.

#[path = "../model/rig/mod.rs"]
mod rig;
#[path = "../support/mod.rs"]
mod support;

mod calls;
mod intercept;
mod real;
mod sweep;
mod tours;
