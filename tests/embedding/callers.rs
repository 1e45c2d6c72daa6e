//! The conventions of jobctl.h, through the C programs in c/.

use std::fs;

use crate::support::{CBuild, Link, Session, Start, TempDir, Tool, both_paths, repo_path};

/// The program succeeds on both launch paths, and this is all that reaches the terminal.
#[track_caller]
fn passes(build: CBuild, output: &str) {
    both_paths(|| {
        let directory = TempDir::new();
        let mut command = build.build().command();
        command.current_dir(directory.path());
        let mut session = Session::start(Start::Foreground, command);
        assert_eq!(session.wait_success(), output);
    });
}

fn caller(name: &str) -> CBuild {
    CBuild::new(format!("tests/embedding/c/{name}.c"))
}

#[test]
fn null_unknown_values_and_stale_handles_give_errors() {
    passes(caller("arguments"), "");
}

#[test]
fn results_fit_the_room_given_and_strings_are_bytes() {
    passes(caller("results"), "");
}

#[test]
fn every_constant_and_field_means_what_it_says() {
    passes(caller("mapping"), "");
}

#[test]
fn each_setting_reaches_its_stage() {
    passes(caller("settings").arg("-pthread"), "");
}

#[test]
fn a_callback_flushes_its_own_output_and_can_start_afresh() {
    for link in [Link::Dynamic, Link::Static] {
        passes(caller("callbacks").link(link), "before, at exit");
    }
}

#[test]
fn no_reaped_pid_is_signalled_and_no_poll_walks_the_table() {
    passes(caller("calls"), "");
}

#[test]
fn open_jobs_take_stages_made_in_any_way_and_refuse_misuse() {
    passes(caller("open_jobs"), "");
}

#[test]
#[cfg_attr(
    not(all(target_os = "linux", target_env = "gnu")),
    ignore = "it lays out glibc's heap"
)]
fn a_table_that_cannot_grow_refuses_the_job() {
    passes(caller("full_heap").tool(Tool::None), "");
}

#[test]
fn the_header_takes_no_posix_names() {
    for standard in ["-std=c99", "-std=gnu11"] {
        passes(caller("own_names").arg(standard), "");
    }
}

/// The code of each of a page's blocks in `language`.
fn blocks_of(page: &str, language: &str) -> Vec<String> {
    let (text, fence) = (
        fs::read_to_string(repo_path(page)).unwrap(),
        format!("```{language}\n"),
    );
    let code = |block: &str| block.split_once("```").unwrap().0.to_owned();
    text.split(&fence).skip(1).map(code).collect()
}

/// Like [`passes`], for a caller that includes the pages' C code as guide.inc.
#[track_caller]
fn passes_with_code_of(pages: &[&str], name: &str, output: &str) {
    let code = String::from_iter(pages.iter().flat_map(|page| blocks_of(page, "c")));
    let directory = TempDir::new();
    directory.write("guide.inc", code);
    let build = caller(name).arg(format!("-I{}", directory.path().display()));
    passes(build, output);
}

#[test]
fn the_code_of_the_guide_compiles_and_runs() {
    let pages = ["docs/embedding.md", "docs/pipelines.md"];
    passes_with_code_of(&pages, "guide", "HELLO\n[1] + Done true\n");
}

#[test]
fn the_code_of_the_guide_to_adopting_compiles_and_runs() {
    passes_with_code_of(&["docs/adopting.md"], "adopting", "");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "it is for Linux's linkers")]
fn the_linker_script_of_that_guide_moves_the_library_aside() {
    let directory = TempDir::new();
    let script = directory.write("jobctl.ld", &blocks_of("docs/adopting.md", "ld")[0]);
    let flag = format!("-Wl,-T,{}", script.display());
    let build = caller("open_jobs").link(Link::Static).arg(flag);
    // The linker leaves out a section for which no pattern has matched.
    let program = fs::read(build.build().path()).unwrap();
    for name in [b".text.jobctl\0", b".data.jobctl\0"] {
        assert!(program.windows(name.len()).any(|bytes| bytes == name));
    }
    passes(build, "");
}

#[test]
#[cfg_attr(not(direct_calls), ignore = "it takes a contained job")]
fn the_code_of_the_guide_to_containment_compiles_and_runs() {
    passes_with_code_of(&["docs/contained.md"], "contained", "a\nb\n");
}

#[test]
#[cfg_attr(not(direct_calls), ignore = "it takes a contained job")]
fn the_code_of_the_readme_compiles_and_runs() {
    let directory = TempDir::new();
    let source = directory.write("first.c", &blocks_of("README.md", "c")[0]);
    passes(CBuild::new(source), "y\n");
}

#[test]
fn the_header_has_nothing_that_a_foreign_function_interface_cannot_bind() {
    let header = fs::read_to_string(repo_path("include/jobctl.h")).unwrap();
    let pieces = header.split("/*");
    let code = String::from_iter(pieces.filter_map(|piece| Some(piece.split_once("*/")?.1)));
    assert!(code.contains("int jobctl_launch("));
    for line in code.lines() {
        let words = Vec::from_iter(line.split([' ', '(']).filter(|word| !word.is_empty()));
        let is_bad = match words[..] {
            ["#define", _] => false,
            ["#define", _, value] => value.parse::<i32>().is_err(),
            ["#define", ..] => true,
            ["typedef", ..] => false,
            _ => {
                let by_value = |words: &[&str]| words[0] == "struct" && !words[2].starts_with('*');
                line.contains("...") || line.contains(':') || words.windows(3).any(by_value)
            }
        };
        assert!(!is_bad, "{line}");
    }
}
