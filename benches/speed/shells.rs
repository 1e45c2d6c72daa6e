//! jobsh beside other shells, all under `set -m`.
//!
//! `--row=TEXT` runs only the scripts whose names hold TEXT, and `--rounds=N` sets their rounds.

use crate::measure::{Sleepers, controller, interleave, time, verdict};
use crate::support::TempDir;
use crate::worker::{Worker, installed, say};
use jobctl::{Controller, Pipeline, Placement};
use std::io::Read;
use std::path::{Path, PathBuf};

const PEERS: [&str; 4] = ["dash", "bash", "ksh", "mksh"];

struct Script {
    name: &'static str,
    sleepers: usize,
    line: &'static str,
    lines: usize,
    last_line: &'static str,
    /// How often those lines come in one run, each time as a sample of its own.
    samples: usize,
    rounds: usize,
    /// The shell to compare with, or else the fastest.
    rival: Option<&'static str>,
    limit: f64,
}

const COMMANDS: Script = Script {
    name: "/bin/true lines",
    sleepers: 0,
    line: "/bin/true\n",
    lines: 60,
    last_line: "",
    samples: 1,
    rounds: 101,
    rival: None,
    limit: 1.05,
};

/// The rival is dash, because ksh does not fork for most of these.
const SUBSHELLS: Script = Script {
    name: "(:)",
    line: "(:)\n",
    lines: 100,
    rounds: 51,
    rival: Some("dash"),
    limit: 1.10,
    ..COMMANDS
};

const SCRIPTS: [Script; 8] = [
    COMMANDS,
    Script {
        name: "four-stage pipelines",
        line: "/bin/true | /bin/true | /bin/true | /bin/true\n",
        lines: 30,
        limit: 0.80,
        ..COMMANDS
    },
    Script {
        name: "/bin/true &, then wait",
        line: "/bin/true &\n",
        lines: 500,
        last_line: "wait\n",
        rounds: 31,
        limit: 0.90,
        ..COMMANDS
    },
    Script {
        name: "beside 1,000 jobs",
        sleepers: 1000,
        lines: 20,
        samples: 10,
        rounds: 15,
        ..COMMANDS
    },
    SUBSHELLS,
    Script {
        name: "x=$(echo a)",
        line: "x=$(echo a)\n",
        ..SUBSHELLS
    },
    // Unlike the last, this makes jobsh fork.
    Script {
        name: "x=$(echo a; :)",
        line: "x=$(echo a; :)\n",
        ..SUBSHELLS
    },
    Script {
        name: ": &, then wait",
        line: ": &\n",
        last_line: "wait\n",
        ..SUBSHELLS
    },
];

impl Script {
    /// Each timed part lies between two `echo`s.
    fn text(&self) -> String {
        let sleepers = format!("{} <&3 &\n", Sleepers::PROGRAM).repeat(self.sleepers);
        let (lines, last) = (self.line.repeat(self.lines), self.last_line);
        let timed = format!("{lines}{last}echo\n").repeat(self.samples);
        format!("set -m\n{sleepers}/bin/sleep 0.02\necho\n{timed}wait\n")
    }
}

pub fn section() {
    println!("\njobsh, over the fastest other shell or the one named (µs per line)");
    let option = |name| std::env::args().find_map(|word| word.strip_prefix(name).map(String::from));
    let [row, rounds] = ["--row=", "--rounds="].map(|name| option(name).unwrap_or_default());
    Worker::start(&["shells", &row, &rounds]).relay();
}

pub fn work(row: &str, rounds: &str) {
    let rounds = (!rounds.is_empty()).then(|| rounds.parse().expect("a count of rounds"));
    let mut shells = vec![("jobsh", PathBuf::from(env!("CARGO_BIN_EXE_jobsh")))];
    for name in PEERS {
        match installed(name) {
            Some(path) => shells.push((name, path)),
            None => say(format_args!("{name} is not installed")),
        }
    }
    if shells.len() == 1 {
        return;
    }
    let names: String = shells
        .iter()
        .map(|(name, _)| format!("{name:>7}"))
        .collect();
    say(format_args!("{:22}{names}  ratio", "script"));

    let (jobs, directory) = (controller(), TempDir::new());
    let file = directory.path().join("script");
    for script in SCRIPTS.iter().filter(|script| script.name.contains(row)) {
        std::fs::write(&file, script.text()).expect("the script");
        let medians = interleave(rounds.unwrap_or(script.rounds), &shells, |(_, shell)| {
            let times = run(&jobs, shell, &file, script.samples).into_iter();
            times.map(|time| time / script.lines as f64)
        });
        let peers = shells.iter().zip(&medians).skip(1);
        let rivals = peers.filter(|((name, _), _)| script.rival.is_none_or(|rival| rival == *name));
        let ratio = medians[0] / rivals.map(|(_, &time)| time).fold(f64::NAN, f64::min);
        let times: String = medians.iter().map(|time| format!("{time:7.0}")).collect();
        let verdict = verdict(ratio, script.limit);
        say(format_args!(
            "{:22}{times}{ratio:7.2}  {verdict} of {}",
            script.name,
            script.rival.unwrap_or("the fastest")
        ));
    }
}

fn run(jobs: &Controller, shell: &Path, script: &Path, samples: usize) -> Vec<f64> {
    let (sleepers, (mut marks, output)) = (Sleepers::new(), std::io::pipe().expect("pipe"));
    let mut pipeline = Pipeline::new();
    pipeline
        .command([shell, script])
        .redirect(1, output)
        .redirect(3, &sleepers.input);
    let job = jobs
        .launch(&pipeline, Placement::Foreground)
        .expect("launch");
    drop(pipeline);
    let mut await_mark = || marks.read_exact(&mut [0]).expect("the script's echo");
    await_mark();
    let taken = (0..samples).map(|_| time(&mut await_mark)).collect();
    drop(sleepers);
    assert_eq!(
        jobs.wait(job, None).expect("wait").code(),
        Some(0),
        "{shell:?}"
    );
    jobs.forget(job).expect("forget");
    taken
}
