//! The C code in docs/classic.md does what the page says.

use crate::support::{CBuild, Session, Start, TempDir, both_paths};

/// Builds the page's first `count` blocks of C as one program, and checks what it prints.
fn output_of_blocks(count: usize, check: impl Fn(&str)) {
    let blocks = include_str!("../../docs/classic.md")
        .split("```c\n")
        .skip(1);
    let blocks = blocks.map(|rest| rest.split_once("```").unwrap().0);
    let code: String = blocks.take(count).collect();
    let directory = TempDir::new();
    let source = directory.write("page.c", format!("#include <string.h>\n{code}"));
    let program = CBuild::new(source).build();
    both_paths(|| {
        let mut command = program.command();
        command.current_dir(directory.path());
        check(&Session::start(Start::Foreground, command).wait_success());
    });
}

#[test]
fn the_job_runs() {
    output_of_blocks(1, |output| {
        assert!(output.contains(" (launched): ls | wc -l\n"), "{output}");
        assert!(output.lines().any(|line| line == "1"), "{output}");
    });
}

#[test]
fn its_own_format_job_info_drops_the_message() {
    output_of_blocks(2, |output| assert_eq!(output, "1\n"));
}
