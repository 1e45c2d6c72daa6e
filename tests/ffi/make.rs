//! `make run EXAMPLE=python|node|go|lua`.

use std::process::Command;
use std::sync::{Mutex, PoisonError};

use crate::language::{Language, in_languages};
use crate::support::{repo_path, run_ok};
use crate::{terminal, tour};

fn make_run(example: &str) -> Command {
    let mut make = Command::new("make");
    make.args(["-s", "run", &format!("EXAMPLE={example}")])
        .env_remove("LD_LIBRARY_PATH")
        .env_remove("MAKEFLAGS")
        .current_dir(repo_path(""));
    make
}

fn example_files() -> String {
    run_ok(Command::new("find").arg(repo_path("ffi-examples")))
}

in_languages!(starts_the_shell);
fn starts_the_shell(language: Language) {
    static BUILDING: Mutex<()> = Mutex::new(());
    let _alone = BUILDING.lock().unwrap_or_else(PoisonError::into_inner);
    let files = example_files();
    // Without input the shell ends at once. So the build is not under the session's deadline.
    run_ok(&mut make_run(language.name()));

    let mut session = terminal::start(make_run(language.name()));
    tour::tour(&mut session);
    session.wait_success();
    assert_eq!(example_files(), files);
}

#[test]
#[ignore = "needs make, node and go"]
fn a_missing_tool_is_named() {
    for (example, variable, package) in [
        ("python", "PYTHON", "python3"),
        ("node", "NODE", "nodejs"),
        ("node", "NPM", "npm"),
        ("go", "GO", "golang-go"),
        ("go", "PKG_CONFIG", "pkg-config"),
        ("lua", "LUAJIT", "luajit"),
    ] {
        let mut make = make_run(example);
        let result = make.env(variable, "absent").output().expect("make");
        let message = String::from_utf8_lossy(&result.stderr);
        let names_it = message.starts_with("absent not found: install ")
            && message.contains(&format!("package {package}"));
        assert!(names_it && !result.status.success(), "{message}");
    }
}
