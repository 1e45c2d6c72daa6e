//! The builtins that are not about jobs or signals.

use crate::driver::{check, check_errors};

#[test]
fn cd_and_pwd() {
    check(&[
        (
            "mkdir -p a/b; ln -s a/b l; cd l; x=$(pwd) y=$(pwd -P); echo ${x#~} ${y#~}",
            "/l /a/b\n",
        ),
        (
            "mkdir -p a/b; ln -s a/b l; cd l/..; echo .${PWD#~}; cd -P l/..; echo ${PWD#~}",
            ".\n/a\n",
        ),
        ("cd /; cd; cd -; env pwd", "/\n/\n"),
    ]);
    check_errors(&[("cd missing/..", 1, "cd: missing/..: No such file")]);
}

#[test]
fn export_and_unset() {
    check(&[
        (
            r#"x='a b'; export y=$x z="'"; s=$(export -p); unset y z; eval "$s"; printenv y z"#,
            "a b\n'\n",
        ),
        (
            "export x; printenv x; x=1; printenv x; unset x; printenv x; echo $?",
            "1\n1\n",
        ),
    ]);
    check_errors(&[("export 1=a; echo on", 2, "'1' is not a variable's name")]);
}

#[test]
fn read() {
    check(&[
        (
            r"echo ' a b\ c  d  e ' | { read x y z; echo $x.$y.$z.; }",
            "a.b c.d e.\n",
        ),
        (
            r"printf 'a\\\nb\nc\\\n' >f; { read x; read -r y; } <f; echo $x $y",
            "ab c\\\n",
        ),
        ("printf a | { read x y; echo $? $x.$y.; }", "1 a..\n"),
        (
            "echo a:b: | { IFS=: read x y; echo $x $y; }; echo a,b | { read -d , x; echo $x; }",
            "a b\na\n",
        ),
        (
            "seq 3 >f; { read x; cat; } <f; seq 2 | { read x; cat; }",
            "2\n3\n2\n",
        ),
    ]);
}

#[test]
fn set_and_shift() {
    check(&[
        (
            "set a b c; shift; echo $*; shift 2; echo $#; set -e -- -x; echo $1; set --; echo $#",
            "b c\n0\n-x\n0\n",
        ),
        (
            "set -o notify; s=$(set +o); set +b; eval \"$s\"; echo $-",
            "bc\n",
        ),
        ("x='a b'; set | grep ^x=", "x='a b'\n"),
    ]);
    check_errors(&[("shift; echo on", 1, "cannot shift 1 of 0")]);
}

#[test]
fn break_and_continue() {
    check(&[
        (
            "for i in 1 2; do for j in a b; do echo $i$j; continue 2; done; done",
            "1a\n2a\n",
        ),
        (
            "while :; do while :; do eval break 9; done; done; echo $?",
            "0\n",
        ),
    ]);
}

#[test]
fn dot_eval_exec_and_exit() {
    check(&[
        (
            "echo 'x=$1; return 3; x=no' >f; . ./f a; echo $? $x; PATH=. . f b; echo $x",
            "3 a\nb\n",
        ),
        (
            "false; eval 'echo $?;' x=1; echo $x; false; eval; echo $?",
            "1\n1\n0\n",
        ),
        ("x=1 exec printenv x; echo on", "1\n"),
        ("(exit 259); echo $?; (false; exit); echo $?", "3\n1\n"),
    ]);
    check_errors(&[
        (". ./missing; echo on", 1, "./missing: No such file"),
        ("exec no-such-program; echo on", 127, "command not found"),
        ("exit a", 2, "'a' is not a number"),
    ]);
}

#[test]
fn echo_and_help() {
    check(&[
        (r"echo -n a; echo; echo -- '\n'", "a\n-- \\n\n"),
        (
            "help | grep -c '^[fb]g '; help wait | cut -c 1-9",
            "2\nwait [-n]\n",
        ),
    ]);
}

#[test]
fn builtins_work_in_pipelines_and_in_the_background() {
    check(&[
        (
            "cd / | cat; exit 3 | cat; [ $PWD = ~ ] && echo a | cat",
            "a\n",
        ),
        ("echo a & wait; exit 3 & wait $!; echo $?", "a\n3\n"),
        (
            "sleep 1000 & jobs | cat; [ $(jobs -p) = $! ] && kill %1 | cat; wait %1; echo $?",
            "[1] + Running sleep 1000\n143\n",
        ),
    ]);
}
