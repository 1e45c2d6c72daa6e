/* Stages that run the host's own C code. It prints "before, at exit", once. */
#include "check.h"

static void at_exit(void)
{
    fputs(", at exit", stdout);
}

static int print(void *data)
{
    fputs(data, stdout);
    return 3;
}

static int subshell(void *parents_job)
{
    jobctl_job job = *(jobctl_job *)parents_job;
    OK(jobctl_get_status(ctl, job, STATUS));
    FAILS(jobctl_wait(ctl, job, -1, STATUS), JOBCTL_EFORKED, "parent");

    /* Closing the inherited controller must leave the terminal alone. */
    pid_t holder = tcgetpgrp(0);
    jobctl_close(ctl);
    CHECK(holder == getpgrp() && tcgetpgrp(0) == holder);

    OK(jobctl_open(JOBCTL_MODE_OFF, -1, 0, &ctl));
    run(command(WORDS("sh", "-c", "exit 9")));
    jobctl_close(ctl);
    return status.code;
}

int main(void)
{
    OK(jobctl_open(JOBCTL_MODE_FULL, -1, 0, &ctl));
    atexit(at_exit);
    fputs("before", stdout);

    jobctl_pipeline *pipeline = jobctl_pipeline_new();
    jobctl_pipeline_add_callback(pipeline, print, "unflushed");
    jobctl_pipeline_add_command(pipeline, WORDS("tr", "a-z", "A-Z"));
    jobctl_stage_open(pipeline, 1, "out", JOBCTL_OPEN_WRITE);
    run(pipeline);
    CHECK(status.pipefail_code == 3 && file_is("out", "UNFLUSHED"));

    jobctl_job job = sleeper(JOBCTL_BACKGROUND);
    pipeline = jobctl_pipeline_new();
    jobctl_pipeline_add_callback(pipeline, subshell, &job);
    run(pipeline);
    CHECK(status.state == JOBCTL_EXITED && status.code == 9);
    OK(jobctl_terminate(ctl, job, 30000, STATUS));
    jobctl_close(ctl);
}
