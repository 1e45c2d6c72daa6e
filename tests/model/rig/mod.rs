//! A shell on the library, a model of what it should do, and the comparison of the two.
//!
//! The model test drives it with random steps; the fault tests with fixed ones, while things break.

// Each of the two uses its own part.
#![allow(dead_code, unused_imports)]

mod check;
mod host;
mod job;
mod world;

pub use host::{Face, Host, Scene, Supervisor, numbers};
pub use job::{Job, Phase, Place, Program, State};
pub use world::{Refused, SLOTS, Step, World};
