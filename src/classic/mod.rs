//! The API of the glibc manual's sample shell.
//!
//! Its state is in the caller's structs and globals. Each `jobctl_default_*`
//! function is the default body of one name in [`names`], and reaches the
//! others only through those names, which the program may have replaced.
//!
//! The reporting functions may run in a signal handler, so all that they call
//! is free of allocation, locks and stdio.

mod children;
mod foreground;
mod init;
mod launch;
mod list;
mod names;
mod report;
mod wait;
