//! System calls, memory, descriptors and wake-ups.

use crate::launch;
use crate::measure::{Sleepers, controller, run_true, verdict};
use crate::support::{TempDir, procfs};
use crate::worker::{Worker, installed, say};
use std::fs;
use std::time::Duration;

const LIVE_JOBS: usize = 2000;
const BYTES_PER_JOB: f64 = 1024.0;
const PASSING_JOBS: usize = 100_000;
const IDLE: Duration = Duration::from_secs(3);

pub fn section() {
    println!("\nSystem calls per launch and wait, parent's and children's up to the exec");
    if installed("strace").is_some() {
        println!("stages  vfork  classic  embedding");
        for stages in ["1", "4"] {
            let [vfork, classic, embedding] = ["vfork", "classic", "embedding"]
                .map(|way| (calls(way, stages, "120") - calls(way, stages, "20")) / 100.0);
            println!("{stages:>6}{vfork:7.0}{classic:9.0}{embedding:11.0}");
        }
    } else {
        println!("strace is not installed");
    }
    println!("\nMemory, descriptors and wake-ups");
    Worker::start(&["footprint"]).relay();
}

/// The calls of a worker that launches `count` times.
fn calls(way: &str, stages: &str, count: &str) -> f64 {
    let directory = TempDir::new();
    let log = directory.path().join("log");
    let output = format!("--output={}", log.display());
    let strace = [
        "strace",
        "-f",
        "-qq",
        "--detach-on=execve",
        "--signal=none",
        &output,
    ];
    Worker::start_under(&strace, &["calls", &launch::library(), way, stages, count]).relay();
    let log = fs::read_to_string(log).expect("strace's log");
    log.lines()
        .filter(|line| !line.contains(" resumed>"))
        .count() as f64
}

pub fn work() {
    let (jobs, sleepers) = (controller(), Sleepers::new());
    let before = heap_bytes();
    (0..LIVE_JOBS).for_each(|_| _ = sleepers.add(&jobs));
    let per_job = (heap_bytes() - before) / LIVE_JOBS as f64 - Sleepers::PROGRAM.len() as f64;
    let within = verdict(per_job, BYTES_PER_JOB);
    say(format_args!(
        "heap per live job, beyond its text: {per_job:.0} bytes, {within}"
    ));

    jobs.event_fd().expect("the event descriptor");
    std::thread::sleep(Duration::from_millis(200));
    let before = other_threads_wake_ups();
    std::thread::sleep(IDLE);
    let wake_ups = other_threads_wake_ups() - before;
    say(format_args!(
        "wake-ups of the event thread in {IDLE:?} of idleness: {wake_ups}"
    ));
    sleepers.end(&jobs);

    let usage_after = |count| {
        (0..count).for_each(|_| run_true(&jobs));
        let descriptors = procfs::descriptors(std::process::id() as i32).len();
        [
            heap_bytes(),
            field("/proc/self/status", "VmSize:"),
            descriptors as f64,
        ]
    };
    let (before, after) = (usage_after(1000), usage_after(PASSING_JOBS));
    let [heap, mapped, descriptors] = [0, 1, 2].map(|index| after[index] - before[index]);
    say(format_args!(
        "growth over {PASSING_JOBS} jobs: {heap} bytes of heap, {mapped} KiB mapped, {descriptors} descriptors"
    ));
}

/// What malloc has handed out, with its own overhead.
#[cfg(target_env = "gnu")]
fn heap_bytes() -> f64 {
    // SAFETY: the call takes no argument.
    let heap = unsafe { libc::mallinfo2() };
    (heap.uordblks + heap.hblkhd) as f64
}

#[cfg(not(target_env = "gnu"))]
fn heap_bytes() -> f64 {
    field("/proc/self/status", "RssAnon:") * 1024.0
}

fn other_threads_wake_ups() -> f64 {
    let threads = fs::read_dir("/proc/self/task").expect("/proc").flatten();
    threads
        .filter(|thread| thread.file_name() != std::process::id().to_string().as_str())
        .map(|thread| field(thread.path().join("status"), "\nvoluntary_ctxt_switches:"))
        .sum()
}

/// The number after `name` in a file of /proc.
fn field(file: impl AsRef<std::path::Path>, name: &str) -> f64 {
    let text = fs::read_to_string(file).expect("/proc");
    let rest = text.split_once(name).expect("the field").1;
    let number = rest.split_whitespace().next().expect("a value");
    number.parse().expect("a number")
}
