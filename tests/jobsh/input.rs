//! Scripts as people save them, errors in them, and their size.

use crate::driver::{Terminal, check, check_errors, finish, jobsh, program};
use crate::support::{Start, TempDir};

const SCRIPT: &str = "#!/bin/sh\nfor x in a\\\nb; do\n  cat <<E\n$x\nE\ndone\necho 'c\nd'\n";

fn run_file(bytes: impl AsRef<[u8]>) -> (String, i32) {
    let directory = TempDir::new();
    directory.write("s", bytes);
    finish(Start::NoTerminal, jobsh(&directory, &["s"]))
}

#[test]
fn a_mark_crlf_and_no_last_newline_change_nothing() {
    for text in [
        format!("\u{FEFF}{SCRIPT}"),
        SCRIPT.replace('\n', "\r\n"),
        SCRIPT.trim().into(),
    ] {
        let directory = TempDir::new();
        directory.write("s", text);
        // The transcript drops carriage returns, so the output goes to a file.
        let ways = r#"{ "$JOBSH" s; "$JOBSH" <s; cat s | "$JOBSH"; . ./s; } >out"#;
        assert_eq!(
            finish(Start::NoTerminal, jobsh(&directory, &["-c", ways])),
            (String::new(), 0)
        );
        assert_eq!(directory.read("out"), "ab\nc\nd\n".repeat(4));
    }
}

#[test]
fn bytes_that_are_not_utf8_pass_through() {
    let script = b"x=\xE9\xFF; >$x; export x; { echo [!s]*; printenv x; } | od -An -tx1";
    assert_eq!(run_file(script), (" e9 ff 0a e9 ff 0a\n".into(), 0));
}

#[test]
fn other_encodings_are_named() {
    for text in [SCRIPT.into(), format!("\u{FEFF}{SCRIPT}")] {
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            let (message, status) =
                run_file(text.encode_utf16().flat_map(order).collect::<Vec<_>>());
            assert!(
                message.starts_with("s: line 1: the script is saved as UTF-16"),
                "{message}"
            );
            assert_eq!(status, 2);
        }
    }
    assert!(
        run_file(SCRIPT.replace('\n', "\r"))
            .0
            .contains("with CR line ends")
    );
    assert!(
        run_file("echo a\nb\0c\n")
            .0
            .starts_with("a\ns: line 2: NUL byte")
    );
}

#[test]
fn a_syntax_error_gives_file_line_and_cause() {
    for (text, message) in [
        (
            "fi\necho b",
            "2: syntax error: expected a command, found 'fi'",
        ),
        (
            "if a\nthen b\n",
            "3: syntax error: expected 'fi', found the end of the input",
        ),
        ("echo 'b\n\n", "2: syntax error: the ' here is never closed"),
        (
            "cat <<E\n\n$(;)\nE\n",
            "4: syntax error: expected a command, found ';'",
        ),
        (
            "cat <<E\nb\nE \necho c\n",
            "2: syntax error: the here-document is never closed: no line is exactly 'E'",
        ),
        (
            "cat <<E\n$(\n",
            "2: syntax error: the here-document is never closed: no line is exactly 'E'",
        ),
        (
            "echo >\n",
            "2: syntax error: expected a file's name, found the end of the line",
        ),
    ] {
        assert_eq!(
            run_file(format!("echo a\n{text}")),
            (format!("a\ns: line {message}\n"), 2)
        );
    }
}

#[test]
fn invisible_characters_are_named() {
    check_errors(&[
        ("echo\u{A0}a", 127, "no-break space"),
        ("if\u{A0}true; then :; fi", 2, "no-break space"),
        ("\x1b[1mif true; then :; fi", 2, "escape code"),
    ]);
}

#[test]
fn an_interactive_shell_carries_on_after_errors() {
    let mut shell = Terminal::new();
    for line in ["echo a; )", "echo ${x?}; echo on", "shift a; echo on"] {
        let message = shell.run(line);
        assert!(
            message.starts_with("jobsh: ") && !message.contains("on\n"),
            "{message}"
        );
        assert_eq!(shell.run("echo $?"), "2\n");
    }
}

#[test]
fn deep_nesting_gets_an_error() {
    for opener in ["(", "{ ", "if ", "$(", "\"${a-", "$(("] {
        let (message, status) = run_file(opener.repeat(100_000));
        assert!(message.contains("nested more than 200 levels"), "{message}");
        assert_eq!(status, 2);
    }
    for opener in ["(", "!", "a=", "1?"] {
        let (message, _) = run_file(format!("x='{}'; : $(($x))", opener.repeat(100_000)));
        assert!(message.contains("nested more than 200 levels"), "{message}");
    }
}

#[test]
fn endless_recursion_gets_an_error() {
    check(&[(
        "f() { case $1 in 0) echo end;; *) f $(($1-1)); esac; }; f 300",
        "end\n",
    )]);
    check_errors(&[
        ("f() { f; }; f", 2, "commands nested"),
        ("x='eval $x'; eval $x", 2, "commands nested"),
    ]);
    let (message, status) = run_file(". ./s");
    assert!(
        message.contains("commands nested") && status == 2,
        "{message}"
    );

    let directory = TempDir::new();
    let mut small_stack = program(&directory, "sh");
    small_stack.args(["-c", r#"ulimit -s 256; exec "$JOBSH" -c 'f() { f; }; f'"#]);
    let (message, status) = finish(Start::NoTerminal, small_stack);
    assert!(
        message.contains("the stack's size limit") && status == 2,
        "{message}"
    );
}

#[test]
fn length_has_no_limit() {
    for (start, piece, end) in [
        ("", ":\n", ""),
        ("", ":;", ""),
        ("", ": &&", ""),
        ("if false; then :; ", "elif false; then :; ", "fi;"),
        (": ", "a\"$x\"\\\n", ";"),
        (": $((0", "+1", "));"),
        (": ", "*/", ";"),
    ] {
        let script = format!("{start}{}{end}echo end", piece.repeat(30_000));
        assert_eq!(run_file(script), ("end\n".into(), 0), "{piece}");
    }
}
