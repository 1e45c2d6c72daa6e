//! The Go module. Its own tests are in bindings/go, and run from a copy on the installed library.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use crate::product::{GIT_URL, PREFIX, tool};
use crate::support::{Session, Start, TempDir, repo_path, run_ok};
use crate::{coverage, task_runner};

/// A fresh directory for a copy of the module. Go's build cache remembers what pkg-config said for
/// a path, and scratch paths come again in later runs. So this path includes the library's.
fn beside_the_library(name: &str) -> PathBuf {
    let directory = PREFIX.join(name);
    fs::create_dir(&directory).expect("mkdir");
    directory
}

/// A copy of the module, with its examples built beside it in bin/.
static MODULE: LazyLock<PathBuf> = LazyLock::new(|| {
    let directory = beside_the_library("module");
    let source = repo_path("bindings/go/.");
    run_ok(tool("cp", &directory).arg("-R").arg(source).arg("."));
    run_ok(go(&directory).args(["build", "-o", "bin/", "./examples/..."]));
    directory
});

fn on_the_library(program: impl AsRef<OsStr>, directory: &Path) -> Command {
    let mut command = tool(program, directory);
    command.env("LD_LIBRARY_PATH", PREFIX.join("lib"));
    command
}

fn go(directory: &Path) -> Command {
    let mut go = on_the_library("go", directory);
    go.env("PKG_CONFIG_PATH", PREFIX.join("lib/pkgconfig"))
        .env("GOFLAGS", "-buildvcs=false");
    go
}

fn built(name: &str) -> Command {
    on_the_library(MODULE.join("bin").join(name), Path::new("/"))
}

#[test]
fn covers_the_header() {
    let files = fs::read_dir(repo_path("bindings/go")).expect("the module");
    let names = files
        .flatten()
        .map(|it| it.file_name().display().to_string());
    let sources = Vec::from_iter(names.filter(|it| it.ends_with(".go") && !it.contains("_test")));
    coverage::check("go", &Vec::from_iter(sources.iter().map(String::as_str)));
}

#[test]
#[ignore = "needs go and pkg-config"]
fn own_tests() {
    run_ok(go(&MODULE).args(["test", "-c", "-vet=off", "-o", "bin/tests"]));
    let mut tests = built("tests");
    tests.arg("-test.v");
    Session::start(Start::Foreground, tests).wait_success();
}

/// They are built in a module of their own, which gets this one from git as the README says.
#[test]
#[ignore = "needs git, go and pkg-config"]
fn the_readmes_examples_run() {
    let text = fs::read_to_string(repo_path("bindings/go/README.md")).expect("the README");
    let mut program = String::from("package main\n");
    for package in "context errors fmt jobctl log strings syscall time".split(' ') {
        program += &format!("import {package:?}\n");
    }
    program += "func main() {\n";
    for block in text.split("```go\n").skip(1) {
        program += &format!("{{\n{}}}\n", block.split_once("```").expect("a fence").0);
    }
    let (project, clone) = (TempDir::new(), beside_the_library("clone"));
    run_ok(tool("git", &clone).args(["clone", "--quiet", &GIT_URL, "."]));
    project.write("main.go", program + "}\n");
    run_ok(go(project.path()).args(["mod", "init", "readme"]));
    run_ok(
        go(project.path())
            .args(["mod", "edit", "-require", "jobctl@v0.0.0", "-replace"])
            .arg(format!("jobctl={}", clone.join("bindings/go").display())),
    );
    run_ok(go(project.path()).arg("build"));
    let readme = on_the_library(project.join("readme"), project.path());
    assert_eq!(
        Session::start(Start::Foreground, readme).wait_success(),
        "both sleeps are gone\n\"apple\\n\" <nil>\ncontext canceled (signal: terminated)\n"
    );
}

#[test]
#[ignore = "needs go and pkg-config"]
fn the_task_runner() {
    task_runner::scene(|| built("tasks"));
}

mod wrapper {
    use super::*;
    use crate::product::wrapper;
    use crate::scenes::wrapper_tests;
    use crate::user::Wrapper;

    static RUN: LazyLock<Wrapper> = LazyLock::new(|| wrapper(built("run")));
    wrapper_tests!(RUN, "needs go and pkg-config");
}
