/* Which calls the library makes. The dynamic linker gives it the functions below. */
#include "check.h"

#include <sys/resource.h>
#include <sys/syscall.h>

static int kills;
/* How many children it has asked after, not counting the same one again at once. */
static int asked;

static void ask_after(pid_t pid)
{
    static pid_t last;
    asked += pid != last;
    last = pid;
}

int kill(pid_t pid, int signo)
{
    kills++;
    return syscall(SYS_kill, pid, signo);
}

pid_t wait4(pid_t pid, int *result, int options, struct rusage *usage)
{
    CHECK(pid > 0);
    ask_after(pid);
    return syscall(SYS_wait4, pid, result, options, usage);
}

int waitid(idtype_t kind, id_t id, siginfo_t *info, int options)
{
    CHECK(kind == P_PID || options & WNOWAIT);
    ask_after(id);
    return syscall(SYS_waitid, kind, id, info, options, NULL);
}

static void check_no_signal_goes_to(jobctl_job job)
{
    kills = 0;
    CHECK(jobctl_signal(ctl, job, SIGTERM) == JOBCTL_EENDED);
    OK(jobctl_hang_up_all(ctl));
    CHECK(jobctl_resume(ctl, job, JOBCTL_BACKGROUND) == JOBCTL_EENDED);
    OK(jobctl_terminate(ctl, job, 0, NULL, 0));
    CHECK(kills == 0);
}

static void a_reaped_pid_is_never_signalled(void)
{
    check_no_signal_goes_to(run(command(WORDS("true"))));

    jobctl_job lost = launch(command(WORDS("true")), JOBCTL_BACKGROUND);
    CHECK(waitpid(-1, NULL, 0) > 0);
    check_no_signal_goes_to(lost);

    /* Of two stages, only the one that is left gets the signal. */
    jobctl_pipeline *pipeline = command(WORDS("true"));
    jobctl_pipeline_add_command(pipeline, WORDS("sleep", "300"));
    jobctl_job job = launch(pipeline, JOBCTL_OWN_GROUP);
    do {
        CHECK(jobctl_wait(ctl, job, 1, NULL, 0) == JOBCTL_ETIMEDOUT);
        OK(jobctl_get_stage_status(ctl, job, 0, STAGE));
    } while (stage.state == JOBCTL_RUNNING);
    kills = 0;
    OK(jobctl_signal(ctl, job, SIGKILL));
    CHECK(kills == 1);
    OK(jobctl_wait(ctl, job, -1, NULL, 0));
}

static void a_launch_or_poll_does_not_ask_after_every_job(void)
{
    enum { JOBS = 60 };
    jobctl_job last = 0;
    for (int i = 0; i < JOBS; i++)
        last = sleeper(JOBCTL_BACKGROUND);
    /* With a disowned job, a launch has something to look for. */
    OK(jobctl_forget(ctl, last));

    asked = 0;
    jobctl_job job = sleeper(JOBCTL_BACKGROUND);
    CHECK(jobctl_wait_any(ctl, 0, STATUS) == JOBCTL_ETIMEDOUT);
    OK(jobctl_signal(ctl, job, SIGKILL));
    OK(syscall(SYS_waitid, P_ALL, 0, &(siginfo_t){0}, WEXITED | WNOWAIT, NULL));
    CHECK(jobctl_wait_any(ctl, 0, STATUS) == 0 && status.job == job);
    CHECK(asked > 0 && asked < JOBS / 2);
}

int main(void)
{
    OK(jobctl_open(JOBCTL_MODE_GROUPS, -1, 0, &ctl));
    a_reaped_pid_is_never_signalled();
    a_launch_or_poll_does_not_ask_after_every_job();
    jobctl_close(ctl);
}
