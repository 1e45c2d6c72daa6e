/* Calls the code of docs/adopting.md, which the test has put in guide.inc. */
#include "check.h"

#include <sys/prctl.h>

#include <guide.inc>

static int exit_with_7(void)
{
    return 7;
}

static int nest(void)
{
    CHECK(getpgrp() == getpid() && tcgetpgrp(STDIN_FILENO) == getpid());
    CHECK(signal(SIGQUIT, SIG_DFL) == SIG_IGN && signal(SIGINT, SIG_DFL) == SIG_DFL);
    return subshell(exit_with_7, "inner") + 1;
}

static void trap(int signo)
{
    trapped = signo;
}

static jobctl_job begin(void)
{
    jobctl_job job;
    OK(jobctl_begin(ctl, JOBCTL_FOREGROUND, &job));
    return job;
}

static int spawn_in_the_foreground(jobctl_job job, char *const *argv)
{
    return add_by_spawn(job, JOBCTL_FOREGROUND, argv);
}

static void a_substitution_stays_in_our_group(void)
{
    jobctl_job job;
    OK(jobctl_begin(ctl, JOBCTL_HOST_GROUP, &job));
    OK(add_by_spawn(job, JOBCTL_HOST_GROUP, WORDS("/bin/sleep", "300")));
    OK(jobctl_get_stage_status(ctl, job, 0, STAGE));
    CHECK(getpgid(stage.pid) == getpgrp());
    OK(jobctl_signal(ctl, job, SIGINT));
    CHECK(finish(job) == 128 + SIGINT);
}

static void stages_of_each_kind(void)
{
    CHECK(subshell(nest, "outer") == 8);
    CHECK(read_from(WORDS("echo", "one\ntwo"), TEXT) == 0 && strcmp(text, "one") == 0);

    int (*const ways[])(jobctl_job, char *const *) = {add_by_vfork, spawn_in_the_foreground};
    for (int first = 0; first < 2; first++) {
        jobctl_job job = begin();
        OK(ways[first](job, WORDS("/bin/sleep", "300")));
        OK(ways[!first](job, WORDS("/bin/sleep", "300")));
        OK(jobctl_get_status(ctl, job, STATUS));
        CHECK(status.stage_count == 2 && tcgetpgrp(STDIN_FILENO) == status.group);
        OK(killpg(status.group, SIGINT));
        CHECK(finish(job) == 128 + SIGINT && tcgetpgrp(STDIN_FILENO) == getpgrp());
    }
}

static void a_trap_ends_a_wait(void)
{
    signal(SIGUSR1, trap);
    char *script = "kill -USR1 $PPID; exec sleep 300";
    jobctl_job job = launch(command(WORDS("sh", "-c", script)), JOBCTL_BACKGROUND);
    CHECK(wait_builtin(job) == 128 + SIGUSR1);
    trapped = 0;
    OK(jobctl_signal(ctl, job, SIGTERM));
    CHECK(wait_builtin(job) == 128 + SIGTERM);
}

static void the_host_reaps(void)
{
    sigset_t child, mask;
    sigemptyset(&child);
    sigaddset(&child, SIGCHLD);
    sigprocmask(SIG_BLOCK, &child, &mask);
    signal(SIGCHLD, on_sigchld);
    jobctl_job job = begin();
    int pid = jobctl_fork(ctl, job, NULL, NULL);
    if (pid == 0)
        _exit(5);
    while (kill(pid, 0) == 0)
        sigsuspend(&mask);
    sigprocmask(SIG_SETMASK, &mask, NULL);
    CHECK(finish(job) == 5);
    signal(SIGCHLD, SIG_DFL);
}

static void orphans_are_reaped(void)
{
    siginfo_t orphan;
    OK(prctl(PR_SET_CHILD_SUBREAPER, 1));
    CHECK(read_from(WORDS("sh", "-c", "sleep 300 & echo $!"), TEXT) == 0);
    OK(kill(atoi(text), SIGKILL));
    OK(waitid(P_PID, atoi(text), &orphan, WEXITED | WNOWAIT));
    OK(jobctl_update(ctl));
    CHECK(wait(NULL) == -1 && errno == ECHILD);
}

static void with_controller(unsigned flags, void (*part)(void))
{
    OK(jobctl_open(JOBCTL_MODE_FULL, -1, JOBCTL_IGNORE_INTERACTIVE_SIGNALS | flags, &ctl));
    part();
    jobctl_close(ctl);
}

int main(void)
{
    sigemptyset(&ignored);
    sigaddset(&ignored, SIGQUIT);
    with_controller(0, stages_of_each_kind);
    with_controller(0, a_substitution_stays_in_our_group);
    with_controller(0, a_trap_ends_a_wait);
    with_controller(JOBCTL_HOST_REAPS, the_host_reaps);
    with_controller(JOBCTL_REAP_ORPHANS, orphans_are_reaped);
}
