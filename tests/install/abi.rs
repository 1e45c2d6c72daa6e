//! The ABI is the recorded one, and the check tells harmless changes from harmful ones.

use std::fs;
use std::path::Path;

use crate::library::{exports, shared_library};
use crate::product::{SOURCE, make, tool};
use crate::support::{TempDir, run_ok};

/// Whether the check passes for `library`, with `old` replaced by `new` in the headers.
fn passes(library: &Path, old: &str, new: &str) -> bool {
    let directory = TempDir::new();
    let mut found = false;
    for header in ["include/jobctl.h", "include/jobctl_classic.h"] {
        let text = fs::read_to_string(SOURCE.join(header)).unwrap();
        found |= text.contains(old);
        directory.write(header, text.replacen(old, new, 1));
    }
    assert!(found, "no header has {old:?}");
    let mut check = tool("sh", directory.path());
    check.arg(SOURCE.join("packaging/abi.sh")).arg("check");
    let output = check
        .arg(library)
        .args(["include", "scratch"])
        .output()
        .unwrap();
    let has_verdict = String::from_utf8_lossy(&output.stderr).contains("is not compatible");
    assert!(output.status.success() || has_verdict, "{output:?}");
    output.status.success()
}

#[test]
#[ignore = "needs make and abidiff"]
fn is_compatible_with_the_record() {
    run_ok(&mut make(&["check-abi"]));
}

#[test]
#[ignore = "needs make and abidiff"]
fn additions_pass() {
    for (old, new) in [
        ("} jobctl_status;", "uint64_t more;\n} jobctl_status;"),
        (
            "} jobctl_stage_status;",
            "uint64_t more;\n} jobctl_stage_status;",
        ),
        (
            "#define JOBCTL_H\n",
            "#define JOBCTL_H\n#define JOBCTL_NEW 1\n",
        ),
    ] {
        assert!(passes(&shared_library(), old, new), "{new}");
    }
}

#[test]
#[ignore = "needs make and abidiff"]
fn changed_types_and_constants_fail() {
    for (old, new) in [
        ("} job;", "long more; } job;"),
        ("int32_t code;", "int32_t more; int32_t code;"),
        ("int32_t code;", "int64_t code;"),
        ("int32_t code;", ""),
        ("int32_t pid;", "int16_t pid;"),
        ("char completed;", "int completed;"),
        ("jobctl_version(void)", "jobctl_version(int more)"),
        (
            "struct jobctl_status *status,\n",
            "struct jobctl_status *status, int more,\n",
        ),
        ("uint64_t jobctl_job;", "uint32_t jobctl_job;"),
        ("extern int shell_terminal", "extern long shell_terminal"),
        ("#define JOBCTL_EINVAL -1", "#define JOBCTL_EINVAL -100"),
        ("#define JOBCTL_LOST", "#define JOBCTL_GONE"),
    ] {
        assert!(!passes(&shared_library(), old, new), "{old} -> {new}");
    }
}

#[test]
#[ignore = "needs make and abidiff"]
fn a_lost_export_or_another_soname_fails() {
    let directory = TempDir::new();
    for (lost, major, verdict) in [("", 0, true), ("find_job", 0, false), ("", 1, false)] {
        let kept = exports().into_iter().filter(|name| name != lost);
        let source: String = kept.map(|name| format!("int {name};\n")).collect();
        let mut cc = tool("cc", directory.path());
        cc.arg(format!("-Wl,-soname,libjobctl.so.{major}"));
        run_ok(
            cc.args(["-shared", "-fPIC"])
                .arg(directory.write("stub.c", source)),
        );
        assert_eq!(passes(&directory.join("a.out"), "", ""), verdict);
    }
}
