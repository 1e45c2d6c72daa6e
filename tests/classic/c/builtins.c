/* A shell whose own launch_process runs builtins in the child, as pipeline stages. */
#include "case.h"

static int touched;

void launch_process(process *p, pid_t pgid, int infile, int outfile, int errfile, int foreground)
{
    const char *name = p->argv[0];
    touched = 1;
    if (strcmp(name, "arguments") == 0) {
        dprintf(errfile, "%d %d %d\n", pgid ? pgid : getpid(), getpgrp(), foreground);
    } else if (strcmp(name, "copy") == 0) {
        for (char byte; read(infile, &byte, 1) == 1 && write(outfile, &byte, 1) == 1;)
            continue;
    } else if (strcmp(name, "yes") == 0) {
        while (write(outfile, "y\n", 2) == 2)
            continue;
    } else if (strcmp(name, "exit") == 0) {
        exit(0);
    } else if (strcmp(name, "return") == 0) {
        return;
    } else if (strcmp(name, "subshell") == 0) {
        shell_is_interactive = 0;
        first_job = NULL;
        _exit(WEXITSTATUS(stage(in_foreground("puppet 6 | puppet 6"), 1)->status));
    } else if (strcmp(name, "raise") == 0) {
        raise(SIGUSR1);
    } else if (strcmp(name, "disposition") == 0) {
        void (*handler)(int) = signal(atoi(p->argv[1]), SIG_DFL);
        _exit(handler == SIG_DFL ? 0 : handler == SIG_IGN ? 1 : 2);
    } else {
        dup2(infile, STDIN_FILENO);
        dup2(outfile, STDOUT_FILENO);
        execvp(name, p->argv);
    }
    _exit(0);
}

CASE(stages_are_forked_and_get_the_manuals_arguments)
{
    init_shell();
    for (int foreground = 0; foreground < 2; foreground++) {
        job *j = listed(new_job("arguments | arguments"));
        j->stderr = scratch_file();
        launch_job(j, foreground);
        wait_for_job(j);
        int group = stage(j, 0)->pid;
        CHECK_TEXT(contents(j->stderr), TEXT("%1$d %1$d %2$d\n%1$d %1$d %2$d\n", group, foreground));
    }
    CHECK(!touched);
}

CASE(a_stage_that_never_execs_sees_its_pipes_close)
{
    init_shell();
    job *j = listed(new_job("yes | copy | head -2 | copy"));
    j->stdout = scratch_file();
    launch_job(j, 1);
    CHECK_TEXT(contents(j->stdout), "y\ny\n");
    CHECK(stage(j, 0)->status == KILLED(SIGPIPE) && stage(j, 3)->status == EXITED(0));
}

CASE(a_stage_that_never_execs_does_not_hold_up_the_launch)
{
    int ends[2];
    init_shell();
    CHECK_EQ(pipe(ends), 0);
    job *j = listed(new_job("copy | copy"));
    j->stdin = ends[0];
    launch_job(j, 0);
    kill(-j->pgid, SIGTERM);
    wait_for_job(j);
    CHECK_ENDED(j, KILLED(SIGTERM));
}

CASE(a_launch_process_that_returns_does_not_make_a_second_shell)
{
    init_shell();
    job *j = in_foreground("return");
    CHECK(!touched && job_is_completed(j) && stage(j, 0)->status == EXITED(1));
}

static void survive(int signo)
{
    (void)signo;
}

CASE(a_launch_process_has_none_of_the_shells_handlers)
{
    init_shell();
    signal(SIGUSR1, survive);
    CHECK_ENDED(in_foreground("raise"), KILLED(SIGUSR1));
    signal(SIGUSR1, SIG_IGN);
    CHECK_ENDED(in_foreground("raise | raise"), EXITED(0));
}

CASE(a_handler_that_is_new_since_the_last_launch_is_gone_too)
{
    /* Valgrind keeps the last signal for itself. */
    int signals[] = {SIGHUP, SIGTERM, SIGWINCH, SIGSYS, SIGRTMIN, SIGRTMAX - 1};
    init_shell();
    for (size_t i = 0; i < sizeof signals / sizeof *signals; i++) {
        for (int is_ignored = 1; is_ignored >= 0; is_ignored--) {
            CHECK(signal(signals[i], is_ignored ? SIG_IGN : survive) != SIG_ERR);
            job *lone = in_foreground(TEXT("disposition %d", signals[i]));
            job *pair = in_foreground(TEXT("disposition %1$d | disposition %1$d", signals[i]));
            CHECK_ENDED(lone, EXITED(is_ignored));
            CHECK_ENDED(pair, EXITED(is_ignored));
        }
    }
}

CASE(a_long_pipeline_of_such_stages_runs)
{
    char text[512] = "echo through";
    for (int i = 0; i < 20; i++)
        strcat(text, " | copy");
    init_shell();
    job *j = listed(new_job(text));
    j->stdout = scratch_file();
    launch_job(j, 1);
    CHECK_ENDED(j, EXITED(0));
    CHECK_TEXT(contents(j->stdout), "through\n");
}

CASE(a_stage_can_launch_jobs_of_its_own)
{
    init_shell();
    in_background("puppet pause");
    CHECK_ENDED(in_foreground("subshell | subshell"), EXITED(6));
}

CASE(buffered_output_is_written_once)
{
    init_shell();
    dup2(scratch_file(), STDOUT_FILENO);
    fputs("once", stdout);
    CHECK_ENDED(in_foreground("exit | exit"), EXITED(0));
    fflush(stdout);
    CHECK_TEXT(contents(STDOUT_FILENO), "once");
}
