//! Running a case on each of the library's two launch paths.

use std::cell::Cell;
use std::process::Command;

/// How the library creates processes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LaunchPath {
    /// The library's own choice.
    Default,
    /// `JOBCTL_LAUNCH=fork`.
    Fork,
}

const VARIABLE: &str = "JOBCTL_LAUNCH";

thread_local! {
    static CHOSEN: Cell<Option<LaunchPath>> = const { Cell::new(None) };
}

impl LaunchPath {
    /// The path of the enclosing [`both_paths`], or else the one that the environment selects.
    pub fn current() -> Self {
        CHOSEN.get().unwrap_or(match std::env::var(VARIABLE) {
            Ok(value) if value == "fork" => Self::Fork,
            _ => Self::Default,
        })
    }

    /// Makes `command` take this path, unless it sets the variable itself.
    pub fn apply(self, command: &mut Command) {
        if command.get_envs().all(|(name, _)| name != VARIABLE) {
            match self {
                Self::Default => command.env_remove(VARIABLE),
                Self::Fork => command.env(VARIABLE, "fork"),
            };
        }
    }
}

/// Runs `case` once per launch path. Each `Session` that it starts on this thread takes that path.
pub fn both_paths(mut case: impl FnMut()) {
    if CHOSEN.get().is_some() {
        return case();
    }
    for path in [LaunchPath::Default, LaunchPath::Fork] {
        println!("launch path: {path:?}");
        CHOSEN.set(Some(path));
        case();
    }
    CHOSEN.set(None);
}
