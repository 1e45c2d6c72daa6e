//! The library as users get it. The one that Cargo puts beside the benchmark has had no
//! link-time optimisation.

use crate::support::{repo_path, run_ok};
use std::path::PathBuf;
use std::process::Command;

/// Builds it, and gives its full path.
pub fn shared_library() -> PathBuf {
    let target = std::env::var("CARGO_TARGET_DIR").unwrap_or("target".into());
    let library = format!("{target}/make/libjobctl.so");
    run_ok(tool("make").arg(&library));
    repo_path(library)
}

/// Cargo's LD_LIBRARY_PATH would slow every exec, and so flatter the ratios.
pub fn tool(program: &str) -> Command {
    let mut command = Command::new(program);
    command.current_dir(repo_path(""));
    command.env_remove("LD_LIBRARY_PATH");
    command
}
