//! Running a test's body in a process and session of its own.
//!
//! The test binary starts itself again, asking for that one test. So whatever the test does before
//! the call happens in both processes, and whatever it does afterwards only in the first.

use std::cell::Cell;
use std::os::unix::process::CommandExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::{self, Command};

use nix::sys::signal::SigSet;

use super::{Session, Start, TempDir, both_paths};

/// Tells the new process which of the test's calls to run.
const VARIABLE: &str = "JOBCTL_TEST_ISOLATED";
const BEGIN: &str = "[isolated body]\n";

thread_local! {
    static CALLS: Cell<u32> = const { Cell::new(0) };
}

/// Runs `body` as the foreground job of a new pty, once per launch path.
#[track_caller]
pub fn isolated(body: impl FnOnce()) {
    isolated_with(Start::Foreground, |_| {}, body);
}

/// Runs `body` in a new process while `drive` sits at its terminal, once per launch path.
///
/// The test passes when both return. The body starts in an empty scratch directory, and what it
/// prints reaches the session. The only other thread, the test runner's, blocks every signal.
#[track_caller]
pub fn isolated_with(start: Start, mut drive: impl FnMut(&mut Session), body: impl FnOnce()) {
    let call = CALLS.replace(CALLS.get() + 1).to_string();
    if let Ok(wanted) = std::env::var(VARIABLE) {
        if wanted == call {
            SigSet::empty().thread_set_mask().expect("sigmask");
            print!("{BEGIN}");
            let failed = catch_unwind(AssertUnwindSafe(body)).is_err();
            process::exit(failed.into());
        }
        return;
    }

    let thread = std::thread::current();
    let test = thread.name().expect("to be called on the test's thread");
    both_paths(|| {
        let (directory, scratch) = (TempDir::new(), TempDir::new());
        let mut command = Command::new(std::env::current_exe().expect("the test binary"));
        command
            .args([test, "--exact", "--include-ignored", "--nocapture", "-q"])
            .env(VARIABLE, &call)
            .env("TMPDIR", scratch.path())
            .current_dir(directory.path());
        // SAFETY: setting the mask is one system call.
        unsafe { command.pre_exec(|| Ok(SigSet::all().thread_set_mask()?)) };
        let mut session = Session::start(start, command);
        session.expect(BEGIN);
        drive(&mut session);
        session.wait_success();
    });
}
