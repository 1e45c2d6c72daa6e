/* What the library does just as the manual does. */
#include "case.h"

CASE(messages_have_the_manuals_formats)
{
    init_shell();
    capture_messages();
    job *j = in_foreground("puppet stop pause");
    CHECK_EQ(j->pgid, stage(j, 0)->pid);
    CHECK_TEXT(messages(), TEXT("%d (launched): puppet stop pause\n", j->pgid));

    do_job_notification();
    CHECK_TEXT(messages(), TEXT("%d (stopped): puppet stop pause\n", j->pgid));
    CHECK(j->notified);
    do_job_notification();
    continue_job(j, 0);
    do_job_notification();
    CHECK_TEXT(messages(), "");

    kill(j->pgid, SIGTERM);
    await(j->pgid, WEXITED);
    do_job_notification();
    CHECK_TEXT(messages(), TEXT("%d: Terminated by signal 15.\n%d (completed): puppet stop pause\n",
                                j->pgid, j->pgid));
    CHECK(first_job == NULL);
}

CASE(mark_process_status_answers_as_in_the_manual)
{
    capture_messages();
    job *j = listed(new_job("a | b"));
    stage(j, 0)->pid = 5000001;
    stage(j, 1)->pid = 5000002;

    CHECK_EQ(mark_process_status(5000002, STOPPED(SIGTSTP)), 0);
    CHECK(stage(j, 1)->stopped && !stage(j, 1)->completed && !stage(j, 0)->stopped);
    CHECK_EQ(stage(j, 1)->status, STOPPED(SIGTSTP));
    CHECK_EQ(mark_process_status(5000001, EXITED(3)), 0);
    CHECK(stage(j, 0)->completed);
    CHECK_EQ(stage(j, 0)->status, EXITED(3));
    CHECK_EQ(mark_process_status(0, 0), -1);
    errno = ECHILD;
    CHECK_EQ(mark_process_status(-1, 0), -1);
    CHECK_TEXT(messages(), "");

    CHECK_EQ(mark_process_status(5000003, 0), -1);
    CHECK_TEXT(messages(), "No child process 5000003.\n");
    errno = EINVAL;
    CHECK_EQ(mark_process_status(-1, 0), -1);
    CHECK_TEXT(messages(), "waitpid: Invalid argument\n");
}

CASE(a_command_is_printed_whole_and_as_it_stands)
{
    static char command[20000] = "%s%n\xff";
    memset(command + 5, 'x', sizeof command - 6);
    capture_messages();
    job j = {.pgid = 42, .command = command};
    format_job_info(&j, "%d done");
    CHECK_TEXT(messages(), TEXT("42 (%%d done): %s\n", command));
}

CASE(the_queries_read_the_callers_structs)
{
    job *older = listed(new_job("a | b")), *newer = listed(new_job("c"));
    older->pgid = 7;
    newer->pgid = 8;
    CHECK(find_job(7) == older && find_job(8) == newer && find_job(9) == NULL);

    stage(older, 0)->completed = 1;
    CHECK(!job_is_stopped(older) && !job_is_completed(older));
    stage(older, 1)->stopped = older->notified = 1;
    CHECK(job_is_stopped(older) && !job_is_completed(older));
    mark_job_as_running(older);
    CHECK(!stage(older, 1)->stopped && !older->notified && stage(older, 0)->completed);
    stage(older, 1)->completed = 1;
    CHECK(job_is_stopped(older) && job_is_completed(older));
}

CASE(notification_unlinks_completed_jobs_wherever_they_are)
{
    init_shell();
    in_foreground("true");
    job *last = in_background("puppet pause");
    in_foreground("true");
    in_foreground("true");
    job *first = in_foreground("puppet stop");
    in_foreground("true");
    do_job_notification();
    CHECK(first_job == first && first->next == last && last->next == NULL);
}

CASE(the_caller_owns_memory_and_descriptors)
{
    init_shell();
    int in = scratch_file(), out = scratch_file(), err = scratch_file();
    int before = descriptor_count(getpid());

    /* Nothing here could be passed to free, and the words cannot be written to. */
    char *argv[] = {"cat", NULL};
    process second = {.argv = argv}, first = {.next = &second, .argv = argv};
    job j = {.command = "cats", .first_process = &first, .stdin = in, .stdout = out, .stderr = err};
    CHECK_EQ(pwrite(in, "text", 4, 0), 4);
    launch_job(listed(&j), 1);
    do_job_notification();
    free_job(&j);

    CHECK(first_job == NULL && j.first_process == &first && first.argv == argv);
    CHECK(j.stdin == in && j.stdout == out && j.stderr == err);
    CHECK_EQ(descriptor_count(getpid()), before);
    CHECK_EQ(fcntl(out, F_GETFD), FD_CLOEXEC);
    CHECK_TEXT(contents(out), "text");
}

CASE(the_shell_and_the_job_each_get_their_modes_back)
{
    init_shell();
    job *j = in_foreground("sh -c 'stty -echo; kill -STOP $$; stty -a | grep -q \" -echo \"'");
    CHECK(stage(j, 0)->stopped && shell_has_terminal() && echo_is_on());
    CHECK(!(j->tmodes.c_lflag & ECHO));
    continue_job(j, 1);
    CHECK_ENDED(j, EXITED(0));
    CHECK(shell_has_terminal() && echo_is_on());

    shell_tmodes.c_lflag &= ~ECHO;
    in_foreground("true");
    CHECK(!echo_is_on());
}

CASE(a_jobs_modes_survive_a_spell_in_the_background)
{
    init_shell();
    job *j = in_foreground("sh -c 'stty -echo; kill -STOP $$; kill -STOP $$; stty -a | grep -q \" -echo \"'");
    continue_job(j, 0);
    wait_for_job(j);
    CHECK(shell_has_terminal() && echo_is_on());
    continue_job(j, 1);
    CHECK_ENDED(j, EXITED(0));
}

CASE(without_a_terminal_there_are_no_groups_and_every_launch_waits)
{
    init_shell();
    capture_messages();
    CHECK(!shell_is_interactive);
    CHECK(signal(SIGINT, SIG_DFL) == SIG_DFL && signal(SIGTSTP, SIG_DFL) == SIG_DFL);

    job *j = in_background("puppet 3 | puppet 3");
    CHECK_ENDED(j, EXITED(3));
    CHECK_TEXT(messages(), "0 (launched): puppet 3 | puppet 3\n");

    j = in_background("puppet stop | puppet stop");
    CHECK(job_is_stopped(j) && !job_is_completed(j));
    FOR_EACH_STAGE(p, j)
        CHECK_EQ(getpgid(p->pid), getpgrp());
}

CASE(the_shell_can_switch_job_control_off)
{
    init_shell();
    shell_is_interactive = 0;
    job *j = in_background("puppet stop");
    CHECK(stage(j, 0)->stopped && shell_has_terminal());
    CHECK_EQ(getpgid(stage(j, 0)->pid), getpgrp());
}

CASE(jobs_see_the_current_environment_and_directory)
{
    init_shell();
    in_foreground("true");
    setenv("WORD", "this", 1);
    CHECK_EQ(chdir("/dev"), 0);
    CHECK_ENDED(in_foreground("sh -c 'test $WORD = this && test -c null'"), EXITED(0));
    setenv("PATH", "/nowhere", 1);
    CHECK_ENDED(in_foreground("true"), EXITED(127));
    unsetenv("PATH");
    CHECK_ENDED(in_foreground("true"), EXITED(0));
    clearenv();
    CHECK_ENDED(in_foreground("true"), EXITED(0));
}
