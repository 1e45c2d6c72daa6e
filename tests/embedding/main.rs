//! The embedding API, through Rust, through C callers and through the examples.

#[path = "../support/mod.rs"]
mod support;

mod before_exec;
mod callers;
mod controller;
mod disturbed;
mod events;
mod examples;
mod failures;
mod guest;
mod idioms;
mod joining;
mod kit;
mod launch;
mod modes;
mod namespaces;
mod neighbours;
mod open_jobs;
mod pipelines;
mod platform;
mod settings;
mod signals;
mod sleeping;
mod status;
mod streams;
mod suspend;
mod table;
mod threads;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod vanishing;
mod wait;
