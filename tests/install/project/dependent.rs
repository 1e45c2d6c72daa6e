//! A program of another crate.

use jobctl::{Controller, Mode, Pipeline, Placement};

fn main() -> jobctl::Result<()> {
    let jobs = Controller::open(Mode::Groups)?;
    let mut pipeline = Pipeline::new();
    pipeline.command(["echo", "hello"]);
    pipeline.command(["tr", "a-z", "A-Z"]);
    let job = jobs.launch(&pipeline, Placement::Foreground)?;
    jobs.wait(job, None).map(drop)
}
