/* A shell that keeps its own copy of each function NAME for which OWN_NAME is defined, and of
 * the globals with OWN_globals. Each copy calls what the manual's does, and announces itself.
 */
#include "case.h"

static int trace_fd = -1;
#define TRACE() dprintf(trace_fd, "own %s\n", __func__)

#ifdef OWN_globals
job *first_job = NULL;
pid_t shell_pgid;
struct termios shell_tmodes;
int shell_terminal = -1;
int shell_is_interactive;
#endif

__attribute__((unused)) static void set_interactive_signals(void (*action)(int))
{
    int numbers[] = {SIGINT, SIGQUIT, SIGTSTP, SIGTTIN, SIGTTOU};
    for (int i = 0; i < 5; i++)
        signal(numbers[i], action);
}

__attribute__((unused)) static bool all_reported(job *j, bool stopped_counts)
{
    bool all = true;
    FOR_EACH_STAGE(p, j)
        all &= p->completed || (stopped_counts && p->stopped);
    return all;
}

#ifdef OWN_init_shell
void init_shell(void)
{
    TRACE();
    shell_terminal = STDIN_FILENO;
    shell_is_interactive = tcgetattr(shell_terminal, &shell_tmodes) == 0;
    shell_pgid = getpgrp();
    set_interactive_signals(SIG_IGN);
#ifndef OWN_launch_job
    signal(SIGCHLD, SIG_IGN);
#endif
}
#endif

#ifdef OWN_launch_process
void launch_process(process *p, pid_t pgid, int infile, int outfile, int errfile, int foreground)
{
    TRACE();
    CHECK_EQ(getppid(), shell_pgid);
    if (shell_is_interactive) {
        CHECK_EQ(setpgid(0, pgid), 0);
        CHECK(!foreground || tcsetpgrp(shell_terminal, getpgrp()) == 0);
        set_interactive_signals(SIG_DFL);
    }
    CHECK(dup2(infile, 0) == 0 && dup2(outfile, 1) == 1 && dup2(errfile, 2) == 2);
    execvp(p->argv[0], p->argv);
    _exit(1);
}
#endif

#ifdef OWN_launch_job
void launch_job(job *j, int foreground)
{
    TRACE();
    int input = dup(j->stdin), ends[2];
    FOR_EACH_STAGE(p, j) {
        CHECK_EQ(pipe2(ends, O_CLOEXEC), 0);
        if ((p->pid = fork()) == 0)
            launch_process(p, j->pgid, input, p->next ? ends[1] : j->stdout, j->stderr, foreground);
        if (shell_is_interactive)
            setpgid(p->pid, j->pgid = j->first_process->pid);
        close(input);
        close(ends[1]);
        input = ends[0];
    }
    close(input);
    format_job_info(j, "launched");
    if (shell_is_interactive)
        (foreground ? put_job_in_foreground : put_job_in_background)(j, 0);
    else
        wait_for_job(j);
}
#endif

#ifdef OWN_put_job_in_foreground
void put_job_in_foreground(job *j, int cont)
{
    TRACE();
    CHECK_EQ(tcsetpgrp(shell_terminal, j->pgid), 0);
    CHECK(!cont || killpg(j->pgid, SIGCONT) == 0);
    wait_for_job(j);
    CHECK_EQ(tcsetpgrp(shell_terminal, shell_pgid), 0);
    CHECK_EQ(tcsetattr(shell_terminal, TCSANOW, &shell_tmodes), 0);
}
#endif

#ifdef OWN_put_job_in_background
void put_job_in_background(job *j, int cont)
{
    TRACE();
    CHECK(!cont || killpg(j->pgid, SIGCONT) == 0);
}
#endif

#ifdef OWN_wait_for_job
void wait_for_job(job *j)
{
    TRACE();
    for (int status; !job_is_completed(j) && !job_is_stopped(j);) {
        pid_t pid = waitpid(-1, &status, WUNTRACED);
        CHECK_EQ(mark_process_status(pid, status), 0);
    }
}
#endif

#ifdef OWN_continue_job
void continue_job(job *j, int foreground)
{
    TRACE();
    mark_job_as_running(j);
    (foreground ? put_job_in_foreground : put_job_in_background)(j, 1);
}
#endif

#ifdef OWN_mark_job_as_running
void mark_job_as_running(job *j)
{
    TRACE();
    FOR_EACH_STAGE(p, j)
        p->stopped = j->notified = 0;
}
#endif

#ifdef OWN_mark_process_status
/* Like the manual's, it would take a status from WCONTINUED for the end of the process. */
int mark_process_status(pid_t pid, int status)
{
    TRACE();
    for (job *j = first_job; j && pid > 0; j = j->next) {
        FOR_EACH_STAGE(p, j) {
            if (p->pid == pid) {
                *(WIFSTOPPED(status) ? &p->stopped : &p->completed) = 1;
                p->status = status;
                return 0;
            }
        }
    }
    return -1;
}
#endif

#ifdef OWN_update_status
void update_status(void)
{
    TRACE();
    int status;
    for (pid_t pid; (pid = waitpid(-1, &status, WUNTRACED | WNOHANG)) > 0;)
        mark_process_status(pid, status);
}
#endif

#ifdef OWN_do_job_notification
void do_job_notification(void)
{
    TRACE();
    update_status();
    for (job **link = &first_job, *j; (j = *link);) {
        if (job_is_completed(j)) {
            *link = j->next;
            format_job_info(j, "completed");
            free_job(j);
            continue;
        }
        if (job_is_stopped(j) && !j->notified++)
            format_job_info(j, "stopped");
        link = &j->next;
    }
}
#endif

#ifdef OWN_format_job_info
void format_job_info(job *j, const char *status)
{
    TRACE();
    dprintf(STDERR_FILENO, "%d (%s): %s\n", j->pgid, status, j->command);
}
#endif

#ifdef OWN_find_job
job *find_job(pid_t pgid)
{
    TRACE();
    job *j = first_job;
    while (j && j->pgid != pgid)
        j = j->next;
    return j;
}
#endif

#ifdef OWN_job_is_stopped
int job_is_stopped(job *j)
{
    TRACE();
    return all_reported(j, true);
}
#endif

#ifdef OWN_job_is_completed
int job_is_completed(job *j)
{
    TRACE();
    return all_reported(j, false);
}
#endif

#ifdef OWN_free_job
void free_job(job *j)
{
    TRACE();
    CHECK_TEXT(j->command, "puppet stop stop stop 3");
}
#endif

static void step(const char *name)
{
    dprintf(trace_fd, "step %s\n", name);
}

/* Takes jobs through every call. Writes each step, and the copies that it reached, to "trace". */
CASE(tour)
{
    trace_fd = open("trace", O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
    capture_messages();
    step("init");
    init_shell();
    CHECK(shell_is_interactive && shell_terminal == STDIN_FILENO && shell_pgid == getpid());

    step("launch in the background");
    job *j = in_background("puppet stop stop stop 3");
    CHECK_TEXT(messages(), TEXT("%d (launched): %s\n", j->pgid, j->command));
    await(j->pgid, WSTOPPED);
    step("find");
    CHECK(find_job(j->pgid) == j);

    step("notify of a stop");
    do_job_notification();
    CHECK_TEXT(messages(), TEXT("%d (stopped): %s\n", j->pgid, j->command));

    step("continue in the foreground");
    continue_job(j, 1);
    CHECK(stage(j, 0)->stopped && !stage(j, 0)->completed && shell_has_terminal());

    step("continue in the background");
    continue_job(j, 0);
    update_status();
    CHECK(!stage(j, 0)->completed);
    while (!stage(j, 0)->stopped)
        update_status();

    step("notify of an end");
    kill(j->pgid, SIGCONT);
    await(j->pgid, WEXITED);
    messages();
    do_job_notification();
    CHECK_TEXT(messages(), TEXT("%d (completed): %s\n", j->pgid, j->command));
    CHECK_ENDED(j, EXITED(3));
    CHECK(first_job == NULL);

    step("launch in the foreground");
    j = listed(new_job("sh -c 'stty -echo; echo a' | tr a b"));
    j->stdout = scratch_file();
    launch_job(j, 1);
    CHECK_ENDED(j, EXITED(0));
    CHECK_TEXT(contents(j->stdout), "b\n");
    CHECK(j->pgid == stage(j, 0)->pid && shell_has_terminal() && echo_is_on());

    step("launch without job control");
    shell_is_interactive = 0;
    CHECK_ENDED(in_background("puppet 4"), EXITED(4));
    CHECK(childless());
}
