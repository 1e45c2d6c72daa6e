//! Interleaving, medians, and the jobs that the sections share.

use jobctl::{Controller, Job, Mode, Options, Pipeline, Placement};
use std::io::{PipeReader, PipeWriter};
use std::time::Instant;

/// The microseconds that `work` takes.
pub fn time(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64() * 1e6
}

pub fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

/// Gives each contender a turn per round, with another one first each time, and returns
/// each one's usual time. The machine's speed drifts, so turns are compared only within
/// their round: a time is the first contender's median, by the median ratio to that one.
pub fn interleave<T, S: IntoIterator<Item = f64>>(
    rounds: usize,
    contenders: &[T],
    mut turn: impl FnMut(&T) -> S,
) -> Vec<f64> {
    let mut turns = vec![Vec::new(); contenders.len()];
    for round in 0..rounds {
        for offset in 0..contenders.len() {
            let index = (round + offset) % contenders.len();
            turns[index].push(median(Vec::from_iter(turn(&contenders[index]))));
        }
    }
    let (first, usual) = (&turns[0], median(turns[0].clone()));
    let ratios = |own: &Vec<f64>| {
        own.iter()
            .zip(first)
            .map(|(own, first)| own / first)
            .collect()
    };
    turns
        .iter()
        .map(|own| usual * median(ratios(own)))
        .collect()
}

/// How `value` stands to its target.
pub fn verdict(value: f64, limit: f64) -> String {
    let word = if value <= limit { "within" } else { "OVER" };
    format!("{word} {limit}")
}

pub fn controller() -> Controller {
    let options = Options::new().ignore_interactive_signals(true);
    options.open(Mode::Full).expect("a terminal")
}

/// Launches `/bin/true` in the foreground, waits for it and forgets it.
pub fn run_true(jobs: &Controller) {
    let mut pipeline = Pipeline::new();
    pipeline.command(["/bin/true"]);
    let job = jobs
        .launch(&pipeline, Placement::Foreground)
        .expect("launch");
    assert_eq!(jobs.wait(job, None).expect("wait").code(), Some(0));
    jobs.forget(job).expect("forget");
}

/// Background jobs that sleep in `read` until this is dropped.
pub struct Sleepers {
    pub input: PipeReader,
    _open: PipeWriter,
}

impl Sleepers {
    pub const PROGRAM: &str = "/bin/cat";

    pub fn new() -> Self {
        let (input, _open) = std::io::pipe().expect("pipe");
        Self { input, _open }
    }

    pub fn add(&self, jobs: &Controller) -> Job {
        let mut pipeline = Pipeline::new();
        pipeline.command([Self::PROGRAM]).redirect(0, &self.input);
        jobs.launch(&pipeline, Placement::Background)
            .expect("launch")
    }

    /// Ends them, and waits until `jobs` has no more.
    pub fn end(self, jobs: &Controller) {
        drop(self);
        for job in jobs.jobs().expect("the list") {
            jobs.wait_for_end(job, None).expect("wait");
            jobs.forget(job).expect("forget");
        }
    }
}
