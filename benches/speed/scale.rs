//! What a launch and an event cost beside 10,000 live jobs, and beside 1,000.

use crate::measure::{Sleepers, controller, median, run_true, time, verdict};
use crate::worker::{Worker, say};
use jobctl::{Controller, Job, State};

const ROUNDS: usize = 5;
/// The kernel samples user time at each tick, so a turn must span many.
const TURN_MICROSECONDS: f64 = 4e6;
const LIMIT: f64 = 2.0;

pub fn section() {
    println!("\nCost beside live jobs (µs)");
    println!("per      user: 1,000  10,000  ratio   wall: 1,000  10,000  ratio");
    let mut workers = ["1000", "10000"].map(|jobs| Worker::start(&["scale", jobs]));
    workers.iter_mut().for_each(|worker| _ = worker.next_line());
    for work in ["launch", "event"] {
        let mut samples: [[Vec<f64>; 2]; 2] = Default::default();
        for _ in 0..ROUNDS {
            for (index, worker) in workers.iter_mut().enumerate() {
                for (clock, figure) in samples.iter_mut().zip(worker.ask(work).split(' ')) {
                    clock[index].push(figure.parse().expect("a figure"));
                }
            }
        }
        let [user, wall] = samples.map(|clock| clock.map(median));
        let row = |[few, many]: [f64; 2]| format!("{few:14.1}{many:8.1}{:7.2}", many / few);
        let verdict = verdict(user[1] / user[0], LIMIT);
        println!("{work:6}{}{}  {verdict}", row(user), row(wall));
    }
    workers.iter_mut().for_each(|worker| _ = worker.ask("end"));
}

/// Answers each request with the user time and the wall time of one such step.
pub fn work(count: usize) {
    let (jobs, sleepers) = (controller(), Sleepers::new());
    let live: Vec<_> = (0..count).map(|_| sleepers.add(&jobs)).collect();
    // A stride that spreads the events over old and new jobs.
    let mut targets = live.iter().cycle().step_by(617);
    say("ready");
    for request in std::io::stdin().lines() {
        match request.expect("a request").as_str() {
            "launch" => repeat(1, || run_true(&jobs)),
            "event" => repeat(2, || {
                stop_and_continue(&jobs, *targets.next().expect("a job"))
            }),
            _ => break,
        }
    }
    sleepers.end(&jobs);
}

fn stop_and_continue(jobs: &Controller, job: Job) {
    let stopped = State::Stopped(libc::SIGSTOP);
    for (signal, state) in [(libc::SIGSTOP, stopped), (libc::SIGCONT, State::Running)] {
        jobs.signal(job, signal).expect("signal");
        let status = jobs.wait_any(None).expect("an event");
        assert_eq!((status.job(), status.state()), (job, state));
    }
}

fn repeat(steps_per_call: u32, mut work: impl FnMut()) {
    let (before, mut wall, mut steps) = (user_time(), 0.0, 0.0);
    while wall < TURN_MICROSECONDS {
        wall += time(&mut work);
        steps += f64::from(steps_per_call);
    }
    say(format_args!(
        "{} {}",
        (user_time() - before) / steps,
        wall / steps
    ));
}

fn user_time() -> f64 {
    // SAFETY: `rusage` is plain data, which the call fills in.
    let time = unsafe {
        let mut usage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_SELF, &mut usage);
        usage.ru_utime
    };
    time.tv_sec as f64 * 1e6 + time.tv_usec as f64
}
