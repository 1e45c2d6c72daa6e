//! C and C++ programs build against an installed tree, and run a job.

use std::path::Path;
use std::process::Command;

use crate::product::{PREFIX, TARGET, VERSION, dynamic_entries, make, set, tool};
use crate::support::{Session, Start, TempDir, repo_path, run_ok};

const PROJECT: &str = "tests/install/project";

fn check_caller(program: &Path, is_dynamic: bool) {
    let needed = dynamic_entries(program, "NEEDED");
    assert_eq!(needed.contains(&"libjobctl.so.0".into()), is_dynamic);
    let mut command = Command::new(program);
    command.env_remove("LD_LIBRARY_PATH");
    assert_eq!(
        Session::start(Start::Foreground, command).wait_success(),
        "own copy: sh launched\nclassic: 1 3\nembedding: 3\n"
    );
}

fn pkg_config(libdir: &Path, options: &str) -> String {
    let mut command = Command::new("pkg-config");
    command.env("PKG_CONFIG_PATH", libdir.join("pkgconfig"));
    let output = run_ok(command.args(options.split_whitespace()).arg("jobctl"));
    output.trim().into()
}

fn build_with_pkg_config(libdir: &Path) {
    let directory = TempDir::new();
    for (compiler, source) in [("cc", "caller.c"), ("c++", "caller.cpp")] {
        for (option, link) in [("", "-Wl,-rpath,\"$2\""), ("--static", "-static")] {
            // A shell reads the flags, as in a makefile's recipe.
            let flags = pkg_config(libdir, &format!("{option} --cflags --libs"));
            let line = format!("{compiler} -Wall -Wextra -Werror \"$1\" {link} {flags}");
            let mut sh = tool("sh", directory.path());
            sh.args(["-c", &line, "sh"]);
            run_ok(sh.arg(repo_path(PROJECT).join(source)).arg(libdir));
            check_caller(&directory.join("a.out"), option.is_empty());
        }
    }
}

fn configure(directory: &TempDir, prefix: &Path, version: &str) -> Command {
    let mut cmake = tool("cmake", directory.path());
    cmake.arg(repo_path(PROJECT));
    cmake.args([set("-DCMAKE_PREFIX_PATH", prefix), set("-DWANTED", version)]);
    cmake
}

fn build_with_cmake(prefix: &Path) {
    let directory = TempDir::new();
    run_ok(&mut configure(&directory, prefix, ""));
    run_ok(tool("cmake", directory.path()).args(["--build", "."]));
    for language in ["c", "cpp"] {
        check_caller(&directory.join(format!("{language}-jobctl")), true);
        check_caller(&directory.join(format!("{language}-static")), false);
    }
}

#[test]
#[ignore = "needs make, pkg-config and a C++ compiler"]
fn through_pkg_config() {
    assert_eq!(pkg_config(&PREFIX.join("lib"), "--modversion"), VERSION);
    build_with_pkg_config(&PREFIX.join("lib"));
}

#[test]
#[ignore = "needs make, CMake and a C++ compiler"]
fn through_cmake() {
    build_with_cmake(&PREFIX);
}

#[test]
#[ignore = "needs make, CMake and a C++ compiler"]
fn cmake_checks_the_version() {
    let directory = TempDir::new();
    let exact = format!("{VERSION};EXACT");
    for (version, suits) in [("0.1", true), (&exact, true), ("0.99", false), ("1", false)] {
        let output = configure(&directory, &PREFIX, version).output().unwrap();
        assert_eq!(output.status.success(), suits, "{version}: {output:?}");
    }
}

#[test]
#[ignore = "needs make, CMake and a C++ compiler"]
fn cmake_finds_a_tree_under_destdir() {
    let root = TempDir::new();
    let destdir = set("DESTDIR", root.path());
    run_ok(&mut make(&["install", &destdir, "PREFIX=/opt/jobctl"]));
    build_with_cmake(&root.join("opt/jobctl"));
}

#[test]
#[ignore = "needs make, pkg-config, CMake and a C++ compiler"]
fn a_prefix_may_have_spaces_and_punctuation() {
    let root = TempDir::new();
    let prefix = root.join("Jo's R&D");
    run_ok(&mut make(&["install", &set("PREFIX", &prefix)]));
    build_with_pkg_config(&prefix.join("lib"));
    build_with_cmake(&prefix);
}

#[test]
#[ignore = "needs make, pkg-config and a C++ compiler"]
fn the_stage_can_be_moved() {
    run_ok(&mut make(&["stage"]));
    let root = TempDir::new();
    let stage = format!("{TARGET}/make/stage");
    run_ok(tool("cp", root.path()).args(["-a", &stage, "moved"]));
    assert!(!pkg_config(&root.join("moved/lib"), "--cflags --libs").contains(TARGET));
    build_with_pkg_config(&root.join("moved/lib"));
}
