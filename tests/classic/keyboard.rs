//! Launches under a stream of control keys.

use crate::caller::{run_with, source};
use crate::support::{Session, Start, procfs};

fn run_while_typing(case: &str, key: u8) {
    let type_until_it_ends = |session: &mut Session| {
        session.expect("ready");
        // The echo of each key ends the wait's pause, so the keys follow each other closely.
        session.wait_until("the launches are over", |session| {
            let _ = nix::unistd::write(session.terminal(), &[key & 0x1f]);
            !procfs::is_alive(session.pid())
        });
    };
    run_with(
        &source("races"),
        case,
        Start::Foreground,
        type_until_it_ends,
        |_| {},
    );
}

#[test]
fn a_stream_of_ctrl_z_loses_no_job() {
    run_while_typing("a_stream_of_ctrl_z", b'Z');
}

#[test]
fn a_stream_of_ctrl_c_ends_every_job_and_spares_the_shell() {
    run_while_typing("a_stream_of_ctrl_c", b'C');
}
