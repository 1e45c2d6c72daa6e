/* init_shell, wherever the shell finds itself. */
#include "case.h"

CASE(takes_control)
{
    struct termios modes;
    init_shell();
    CHECK(shell_is_interactive && shell_terminal == STDIN_FILENO && shell_has_terminal());
    CHECK(shell_pgid == getpid() && getpgrp() == getpid());
    tcgetattr(STDIN_FILENO, &modes);
    CHECK(shell_tmodes.c_lflag == modes.c_lflag && shell_tmodes.c_cc[VSUSP] == modes.c_cc[VSUSP]);

    int ignored[] = {SIGINT, SIGQUIT, SIGTSTP, SIGTTIN, SIGTTOU};
    for (int i = 0; i < 5; i++)
        CHECK(signal(ignored[i], SIG_IGN) == SIG_IGN);

    init_shell();
    job *j = in_foreground("puppet stop");
    CHECK(getpgid(j->pgid) == stage(j, 0)->pid && shell_has_terminal());
}

CASE(takes_control_with_sigttin_ignored_and_blocked)
{
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGTTIN);
    sigprocmask(SIG_BLOCK, &set, NULL);
    signal(SIGTTIN, SIG_IGN);
    takes_control();
}

CASE(does_without_job_control)
{
    pid_t owner = tcgetpgrp(STDIN_FILENO), group = getpgrp();
    init_shell();
    CHECK(!shell_is_interactive);
    CHECK_ENDED(in_foreground("puppet 4"), EXITED(4));
    CHECK(tcgetpgrp(STDIN_FILENO) == owner && getpgrp() == group);
}

CASE(does_without_on_a_terminal_of_another_session)
{
    CHECK(setsid() > 0);
    does_without_job_control();
}
