//! The headers compile without warnings, and the classic one has the manual's layout.

use std::fs;
use std::process::Command;

use crate::support::{CBuild, Link, Session, Start, TempDir, compiler, repo_path, run_ok};

const LAYOUT: &str = "tests/classic/c/layout.c";
const STRICT: [&str; 5] = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-fsyntax-only"];

/// Compiles each header alone, all of them together in either order, and the layout checks.
fn compile_all(compiler: impl Fn() -> Command, language: &[&str]) {
    let headers = fs::read_dir(repo_path("include")).unwrap();
    let mut texts: Vec<String> = headers
        .map(|entry| format!("#include <{}>\n", entry.unwrap().file_name().display()))
        .collect();
    let backwards = texts.iter().rev().cloned().collect();
    texts.extend([texts.concat(), backwards]);

    let directory = TempDir::new();
    let files = texts.iter().enumerate();
    let files = files.map(|(index, text)| directory.write(&format!("{index}.c"), text));
    let mut command = compiler();
    command.args(STRICT).arg("-I").arg(repo_path("include"));
    run_ok(command.args(language).args(files).arg(repo_path(LAYOUT)));
}

#[test]
fn compile_as_c99_and_c2x() {
    for standard in ["-std=c99", "-std=c2x"] {
        compile_all(|| compiler(false), &[standard, "-Wstrict-prototypes"]);
    }
}

#[test]
#[ignore = "needs a C++ compiler"]
fn compile_and_link_as_cpp() {
    for standard in ["-std=c++11", "-std=c++20"] {
        compile_all(|| compiler(true), &[standard, "-xc++"]);
    }
    let directory = TempDir::new();
    let source = directory.write("layout.cpp", fs::read(repo_path(LAYOUT)).unwrap());
    check_links(CBuild::new(source));
}

#[test]
#[ignore = "needs musl-gcc"]
fn compile_with_musl() {
    for standard in ["-std=c99", "-std=gnu2x"] {
        compile_all(|| Command::new("musl-gcc"), &[standard]);
    }
}

#[test]
fn every_classic_name_links() {
    check_links(CBuild::new(LAYOUT));
}

fn check_links(build: CBuild) {
    for link in [Link::Dynamic, Link::Static] {
        let program = build.clone().link(link).build();
        let output = Session::start(Start::NoTerminal, program.command()).wait_success();
        assert_eq!(output, "stdout is still a stream\n");
    }
}
