//! Each package against its language's standard library.
//!
//! A package measures itself: `bindings/LANGUAGE/bench.sh LIBRARY` runs at the top of the
//! repository, and prints its table. `LIBRARY` is the full path of the release library.

use crate::release::{shared_library, tool};
use crate::support::repo_path;

pub fn section() {
    let library = shared_library();
    let packages = std::fs::read_dir(repo_path("bindings")).expect("bindings/");
    let mut scripts = Vec::from_iter(packages.flatten().map(|it| it.path().join("bench.sh")));
    scripts.sort();
    for script in scripts.iter().filter(|script| script.exists()) {
        let status = tool("sh").arg(script).arg(&library).status();
        assert!(status.expect("sh").success(), "{script:?} failed");
    }
}
