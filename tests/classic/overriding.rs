//! A program's own copy of a function or global is the one that the library uses.

use crate::caller::{run_with, source};
use crate::support::{Link, Start, TempDir};

/// The steps of the tour in c/own.c, with the functions that the manual's code reaches in each.
const STEPS: [(&str, &str); 9] = [
    ("init", "init_shell"),
    (
        "launch in the background",
        "launch_job launch_process format_job_info put_job_in_background",
    ),
    ("find", "find_job"),
    (
        "notify of a stop",
        "do_job_notification update_status mark_process_status job_is_completed job_is_stopped \
         format_job_info",
    ),
    (
        "continue in the foreground",
        "continue_job mark_job_as_running put_job_in_foreground wait_for_job mark_process_status \
         job_is_stopped",
    ),
    (
        "continue in the background",
        "continue_job mark_job_as_running put_job_in_background update_status mark_process_status",
    ),
    (
        "notify of an end",
        "do_job_notification update_status mark_process_status job_is_completed format_job_info \
         free_job",
    ),
    (
        "launch in the foreground",
        "launch_job launch_process format_job_info put_job_in_foreground wait_for_job \
         mark_process_status job_is_stopped job_is_completed",
    ),
    (
        "launch without job control",
        "launch_job launch_process format_job_info wait_for_job mark_process_status job_is_stopped",
    ),
];

/// Every name, in layers whose members do not call each other. With one layer replaced, each
/// call into it comes from the library.
const LAYERS: [&str; 4] = [
    "init_shell launch_job continue_job do_job_notification find_job",
    "put_job_in_foreground put_job_in_background globals",
    "wait_for_job update_status",
    "launch_process format_job_info mark_job_as_running mark_process_status job_is_stopped \
     job_is_completed free_job",
];

fn tour(own: &str, link: Link, flags: &[&str]) {
    println!("{link:?} {flags:?} with its own {own}");
    let own: Vec<&str> = own.split_whitespace().collect();
    let defines = own.iter().map(|name| format!("-DOWN_{name}"));
    let args = defines.chain(flags.iter().map(ToString::to_string));
    let build = args.fold(source("own").link(link), |build, arg| build.arg(arg));

    let check_trace = |directory: &TempDir| {
        let trace = directory.read("trace");
        let steps: Vec<&str> = trace.split("step ").skip(1).collect();
        assert_eq!(steps.len(), STEPS.len(), "{trace}");
        for (index, (step, reached)) in STEPS.into_iter().enumerate() {
            assert!(steps[index].starts_with(step));
            for name in reached.split_whitespace().filter(|name| own.contains(name)) {
                let called = steps[index].contains(&format!("own {name}\n"));
                assert!(
                    called,
                    "\"{step}\" did not call the program's {name}:\n{trace}"
                );
            }
        }
    };
    run_with(&build, "tour", Start::Foreground, |_| {}, check_trace);
}

fn tour_by_layers(link: Link, flags: &[&str]) {
    for own in LAYERS {
        tour(own, link, flags);
    }
    tour(&LAYERS.join(" "), link, flags);
}

#[test]
fn each_name_alone() {
    for name in LAYERS.join(" ").split_whitespace() {
        tour(name, Link::Dynamic, &[]);
    }
}

#[test]
fn in_a_dynamic_link() {
    tour_by_layers(Link::Dynamic, &[]);
}

#[test]
fn in_a_static_link() {
    tour("", Link::Static, &[]);
    tour_by_layers(Link::Static, &[]);
}

#[test]
fn with_hidden_visibility() {
    tour_by_layers(Link::Dynamic, &["-fvisibility=hidden"]);
    tour(LAYERS[3], Link::Static, &["-fvisibility=hidden"]);
}

#[test]
fn with_link_time_optimisation() {
    for link in [Link::Dynamic, Link::Static] {
        tour(LAYERS[3], link, &["-O2", "-flto"]);
    }
}

#[test]
fn in_a_program_that_is_not_position_independent() {
    for own in ["", LAYERS[3]] {
        tour(own, Link::Dynamic, &["-fno-pie", "-no-pie"]);
    }
}

#[test]
fn with_globals_as_common_symbols() {
    for link in [Link::Dynamic, Link::Static] {
        tour("globals", link, &["-fcommon"]);
    }
}
