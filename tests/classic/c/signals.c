/* The signal state that programs start with. */
#include "case.h"

#define BIT(signal) (1L << ((signal) - 1))

static const int reset[] = {SIGPIPE, SIGCHLD, SIGINT, SIGQUIT, SIGTSTP, SIGTTIN, SIGTTOU};

/* A signal set from /proc/PID/status, without the C library's own real-time signals. */
static long signal_set(pid_t pid, const char *name)
{
    int fd = open(TEXT("/proc/%d/status", pid), O_RDONLY);
    long set = strtoul(strstr(contents(fd), name) + strlen(name), NULL, 16);
    close(fd);
    return set & ~(BIT(32) | BIT(33));
}

CASE(yes_ends_by_sigpipe_though_the_shell_ignores_it)
{
    init_shell();
    signal(SIGPIPE, SIG_IGN);
    job *j = in_foreground("yes | head -1");
    CHECK_EQ(stage(j, 0)->status, KILLED(SIGPIPE));
    CHECK(stage(j, 1)->completed && stage(j, 1)->status == EXITED(0));
}

CASE(programs_start_with_clean_signals)
{
    sigset_t all;
    init_shell();
    for (int i = 0; i < 7; i++)
        signal(reset[i], SIG_IGN);
    signal(SIGHUP, SIG_IGN);
    signal(SIGUSR1, _exit);
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, NULL);

    long ignored = BIT(SIGHUP);
    for (int i = 2; i < 7 && !shell_is_interactive; i++)
        ignored |= BIT(reset[i]);
    in_foreground("puppet stop");
    in_foreground("puppet stop | puppet stop");
    for (job *j = first_job; j; j = j->next) {
        FOR_EACH_STAGE(p, j) {
            CHECK_EQ(signal_set(p->pid, "SigBlk:"), 0);
            CHECK_EQ(signal_set(p->pid, "SigIgn:"), ignored);
        }
    }
}

static void do_nothing(int number)
{
    (void)number;
}

CASE(the_shell_keeps_its_mask_and_handlers)
{
    sigset_t mask;
    sigemptyset(&mask);
    sigaddset(&mask, SIGUSR1);
    sigprocmask(SIG_SETMASK, &mask, NULL);
    signal(SIGCHLD, do_nothing);
    init_shell();
    signal(SIGTSTP, do_nothing);
    signal(SIGTTOU, SIG_DFL);

    in_foreground("true");
    continue_job(in_foreground("puppet stop | true"), 1);
    do_job_notification();

    CHECK(shell_has_terminal());
    sigprocmask(SIG_SETMASK, NULL, &mask);
    for (int number = 1; number < 32; number++)
        CHECK_EQ(sigismember(&mask, number), number == SIGUSR1);
    CHECK(signal(SIGCHLD, SIG_DFL) == do_nothing && signal(SIGTSTP, SIG_DFL) == do_nothing);
    CHECK(signal(SIGTTOU, SIG_DFL) == SIG_DFL && signal(SIGPIPE, SIG_DFL) == SIG_DFL);
}

CASE(messages_do_not_stop_a_shell_that_takes_sigttou)
{
    init_shell();
    shell_tmodes.c_lflag |= TOSTOP;
    CHECK_EQ(tcsetattr(STDIN_FILENO, TCSANOW, &shell_tmodes), 0);
    signal(SIGTTOU, _exit);
    CHECK_ENDED(in_foreground("puppet die"), KILLED(SIGKILL));
}
