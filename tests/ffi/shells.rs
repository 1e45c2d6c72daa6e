//! What the four shells in ffi-examples/ do beyond the tour.

use nix::sys::signal::Signal;
use nix::sys::termios::LocalFlags;

use crate::language::{Example, Language, in_languages};
use crate::support::{Session, Start, both_paths, procfs};
use crate::terminal::{self, PROMPT, enter, foreground, output, run};

fn at_prompt(language: Language, case: impl Fn(&mut Session)) {
    let example = Example::of(language);
    both_paths(|| case(&mut terminal::start(example.shell())));
}

fn is_cooked(session: &Session) -> bool {
    let wanted = LocalFlags::ICANON | LocalFlags::ECHO | LocalFlags::ISIG;
    session.modes().local_flags.contains(wanted)
}

/// `cat` has the terminal, in the usual modes, and is the only one to read it.
fn talk_to_cat(session: &mut Session) {
    assert!(is_cooked(session));
    for n in 0..20 {
        enter(session, &format!("line {n}"));
        assert_eq!(session.expect("\n"), format!("line {n}"));
    }
}

in_languages!(a_job_gets_all_that_is_typed);
fn a_job_gets_all_that_is_typed(language: Language) {
    at_prompt(language, |session| {
        let cat = foreground(session, "cat", "cat");
        talk_to_cat(session);
        session.send_control('Z');
        assert_eq!(output(session), "^Z\n[1] + Stopped (SIGTSTP) cat");

        foreground(session, "fg", "cat");
        session.expect("cat\n");
        talk_to_cat(session);
        session.send_control('D');
        assert_eq!(output(session), "");
        assert_eq!(procfs::state(cat.pid), None);

        session.send_control('D');
        session.wait_success();
        assert!(is_cooked(session));
    });
}

in_languages!(a_background_job_that_reads_stops_until_fg);
fn a_background_job_that_reads_stops_until_fg(language: Language) {
    at_prompt(language, |session| {
        enter(session, "cat &");
        let cat = session.wait_for_program("cat");
        session.wait_for_state(cat.pid, 'T');
        session.send_line("jobs");
        session.expect("[1] + Stopped (SIGTTIN) cat\n");
        session.send_line("fg %1");
        session.wait_for_foreground(cat.group);
        session.send_line("one");
        session.expect("one\none\n");
        talk_to_cat(session);
    });
}

in_languages!(a_job_s_end_is_announced_once);
fn a_job_s_end_is_announced_once(language: Language) {
    at_prompt(language, |session| {
        assert_eq!(run(session, "sleep 1000 &"), "[1] + Running sleep 1000");
        let sleep = session.wait_for_program("sleep");
        session.signal(sleep.pid, Signal::SIGKILL);
        if language == Language::Lua {
            // It has no event loop, so the notice waits for a prompt.
            session.wait_for_state(sleep.pid, 'Z');
            session.send_line("");
        }
        session.expect("Terminated (SIGKILL) sleep 1000\n");
        session.expect(PROMPT);
        assert_eq!(run(session, "jobs"), "");
    });
}

in_languages!(no_notice_is_written_over_a_foreground_job);
fn no_notice_is_written_over_a_foreground_job(language: Language) {
    at_prompt(language, |session| {
        run(session, "sleep 1000 &");
        let sleep = session.wait_for_program("sleep");
        foreground(session, "cat", "cat");
        session.signal(sleep.pid, Signal::SIGKILL);
        session.wait_until("it has ended", |_| !procfs::is_alive(sleep.pid));
        talk_to_cat(session);
        session.send_control('D');
        session.expect("Terminated (SIGKILL) sleep 1000\n");
        let transcript = session.transcript();
        assert!(transcript.rfind("line 19") < transcript.find("Terminated"));
    });
}

in_languages!(keys_at_the_prompt_leave_the_shell_running);
fn keys_at_the_prompt_leave_the_shell_running(language: Language) {
    at_prompt(language, |session| {
        for key in ['C', 'Z', '\\'] {
            session.send_control(key);
            session.send_line(&format!("printf 'after-%s\\n' {}", key as u8));
            session.expect(&format!("after-{}\n", key as u8));
            session.expect(PROMPT);
        }
        session.send("false half a line");
        session.expect("half a line");
        session.send_control('C');
        session.send_line("exit");
        session.wait_success();
    });
}

in_languages!(words_reach_the_program_as_typed);
fn words_reach_the_program_as_typed(language: Language) {
    at_prompt(language, |session| {
        let line = r#"printf '[%s]' '|' "a &"b '' "it's" é%s|cat"#;
        assert_eq!(run(session, line), "[|][a &b][][it's][é%s]");
        assert_eq!(run(session, "yes | head -1"), "y");
        assert_eq!(run(session, "cd /"), "");
        assert_eq!(run(session, "pwd"), "/");
        let killed = run(session, "sh -c 'kill $$'");
        assert_eq!(killed, "Terminated (SIGTERM)");
    });
}

in_languages!(mistakes_are_named);
fn mistakes_are_named(language: Language) {
    at_prompt(language, |session| {
        for (line, cause) in [
            ("echo 'open", "syntax error at '"),
            ("echo a > file", "syntax error at >"),
            ("true & true", "syntax error at &"),
            ("true |", "missing command"),
            ("&", "missing command"),
            ("fg %9", "%9: no such job"),
            ("bg", "no such job"),
            ("jobs | cat", "a builtin takes"),
            ("cd /no/such/place", "/no/such/place"),
            ("exit soon", "soon: not a number"),
            ("no-such-command", "no-such-command"),
        ] {
            let complaint = run(session, line);
            let is_one_line = complaint.lines().count() == 1;
            assert!(complaint.contains(cause) && is_one_line, "{complaint:?}");
        }
        enter(session, "exit");
        assert_eq!(session.wait_exit().code(), Some(127));
    });
}

in_languages!(a_script_runs_without_a_terminal);
fn a_script_runs_without_a_terminal(language: Language) {
    let example = Example::of(language);
    let mut session = Session::start(Start::NoTerminal, example.shell());
    // Longer than the bindings' first buffers.
    let job = format!("sleep{}", " 9".repeat(200));
    session.send(format!("echo one | tr a-z A-Z\n\n{job} &\njobs\n"));
    session.send("echo a\0b\nsh -c 'exit 3'");
    session.close_input();
    assert_eq!(session.wait_exit().code(), Some(3));

    let transcript = session.transcript();
    let (start, complaint) = transcript.split_once("sh: ").expect("a complaint");
    let listed = format!("ONE\n[1] + Running {job}\n");
    assert!(start.starts_with(&listed), "{start:?}");
    assert_eq!(complaint, "an argument contains a NUL byte\n");
}
