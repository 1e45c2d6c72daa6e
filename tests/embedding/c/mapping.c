/* Each constant, field and error of jobctl.h means what its counterpart in Rust does. */
#include "check.h"

#include <poll.h>
#include <sys/time.h>

static int says(int format, const char *expected)
{
    return jobctl_format(ctl, &status, format, TEXT) >= 0 && strcmp(text, expected) == 0;
}

static void a_job_through_its_states(void)
{
    jobctl_job found;
    while (jobctl_find(ctl, "%%", &found) == 0)
        OK(jobctl_forget(ctl, found));
    jobctl_job job = sleeper(JOBCTL_FOREGROUND);
    OK(jobctl_get_status(ctl, job, STATUS));
    OK(jobctl_get_stage_status(ctl, job, 0, STAGE));
    CHECK(status.state == JOBCTL_RUNNING && status.code == -1 && status.pipefail_code == -1);
    CHECK(status.number == 1 && status.marker == '+' && status.stage_count == 1);
    CHECK(status.group == stage.pid && tcgetpgrp(0) == stage.pid && !status.is_news);
    CHECK(jobctl_find_pid(ctl, stage.pid, &found) == 0 && found == job);

    struct pollfd events = {.fd = jobctl_event_fd(ctl), .events = POLLIN};
    OK(jobctl_signal(ctl, job, SIGSTOP));
    CHECK(poll(&events, 1, -1) == 1);
    OK(jobctl_acknowledge(ctl, job, STATUS));
    CHECK(status.state == JOBCTL_STOPPED && status.signo == SIGSTOP && status.is_news);
    FAILS(jobctl_wait_for_end(ctl, job, 5, NULL, 0), JOBCTL_ETIMEDOUT, "timed out");

    /* The text is that of the snapshot, whatever has happened since. */
    OK(jobctl_resume(ctl, job, JOBCTL_BACKGROUND));
    CHECK(says(JOBCTL_FORMAT_STATE, "Stopped (SIGSTOP)") && says(JOBCTL_FORMAT_TEXT, "sleep 300"));
    char line[64];
    snprintf(line, sizeof line, "[1] + %d Stopped (SIGSTOP) sleep 300", stage.pid);
    CHECK(says(JOBCTL_FORMAT_LONG_LINE, line));

    OK(jobctl_hang_up_all(ctl));
    OK(jobctl_wait_any(ctl, -1, STATUS));
    CHECK(status.state == JOBCTL_KILLED && status.code == 128 + SIGHUP && !status.core_dumped);
    OK(jobctl_get_stage_status(ctl, job, 0, STAGE));
    CHECK(stage.signo == SIGHUP && stage.peak_memory > 0);
    CHECK(stage.peak_memory == status.peak_memory && stage.user_time_us == status.user_time_us);
    FAILS(jobctl_signal(ctl, job, SIGTERM), JOBCTL_EENDED, "ended");
    FAILS(jobctl_wait_any(ctl, -1, STATUS), JOBCTL_ENOJOBS, "no job");

    OK(jobctl_unlist(ctl, job));
    CHECK(jobctl_get_status(ctl, job, STATUS) == 0 && status.number == 0);
}

static void a_lost_job(void)
{
    jobctl_job job = launch(command(WORDS("true")), JOBCTL_BACKGROUND);
    CHECK(wait(NULL) > 0);
    OK(jobctl_wait(ctl, job, -1, STATUS));
    CHECK(status.state == JOBCTL_LOST && status.code == 127 && says(JOBCTL_FORMAT_STATE, "Lost"));
    OK(jobctl_forget(ctl, job));
}

static void each_failure(void)
{
    jobctl_pipeline *pipeline = command(WORDS("./missing"));
    jobctl_pipeline_add_command(pipeline, WORDS("/dev/null/x"));
    jobctl_pipeline_add_command(pipeline, WORDS("/dev/null"));
    jobctl_pipeline_add_command(pipeline, WORDS("true"));
    jobctl_stage_open(pipeline, 1, ".", JOBCTL_OPEN_CREATE_NEW);
    jobctl_pipeline_add_command(pipeline, WORDS("true"));
    jobctl_stage_set_directory(pipeline, "/dev/null");
    jobctl_pipeline_add_command(pipeline, WORDS("true"));
    jobctl_job job = run(pipeline);
    CHECK(status.state == JOBCTL_EXITED && status.code == 0 && status.pipefail_code == 1);

    const struct {
        int failure, error, code;
        const char *path;
    } expected[] = {
        {JOBCTL_FAILURE_NOT_FOUND, ENOENT, 127, "./missing"},
        {JOBCTL_FAILURE_NOT_FOUND, ENOTDIR, 127, "/dev/null/x"},
        {JOBCTL_FAILURE_NOT_EXECUTABLE, EACCES, 126, "/dev/null"},
        {JOBCTL_FAILURE_REDIRECTION, EEXIST, 1, "."},
        {JOBCTL_FAILURE_DIRECTORY, ENOTDIR, 1, "/dev/null"},
        {JOBCTL_FAILURE_NONE, 0, 0, ""},
    };
    CHECK(status.stage_count == sizeof expected / sizeof *expected);
    for (int i = 0; i < status.stage_count; i++) {
        OK(jobctl_get_stage_status(ctl, job, i, STAGE));
        CHECK(stage.failure == expected[i].failure && stage.failure_errno == expected[i].error);
        jobctl_format_failure(ctl, job, i, JOBCTL_FORMAT_FAILURE_PATH, TEXT);
        CHECK(stage.code == expected[i].code && strcmp(text, expected[i].path) == 0);
    }
}

static void each_setting_of_a_stage(void)
{
    jobctl_pipeline *pipeline = command(WORDS("name", "-c", "kill -USR1 $$; echo $0 >&2"));
    jobctl_stage_set_program(pipeline, "sh");
    jobctl_stage_ignore_signal(pipeline, SIGUSR1);
    jobctl_stage_open(pipeline, 5, "file", JOBCTL_OPEN_WRITE);
    jobctl_stage_dup(pipeline, 2, 5);
    run(pipeline);
    CHECK(file_is("file", "name\n"));

    pipeline = command(WORDS("./missing"));
    jobctl_pipeline_set_diagnostics(pipeline, "me");
    jobctl_stage_open(pipeline, 2, "file", JOBCTL_OPEN_APPEND);
    run(pipeline);
    pipeline = command(WORDS("printf", "N"));
    jobctl_stage_open(pipeline, 1, "file", JOBCTL_OPEN_READ_WRITE);
    run(pipeline);
    CHECK(file_is("file", "Name\nme: ./missing: command not found\n"));

    pipeline = command(WORDS("test", "-e", "/proc/self/fd/0"));
    jobctl_stage_close(pipeline, 0);
    run(pipeline);
    CHECK(status.code == 1);
}

static void each_placement_and_mode(void)
{
    jobctl_job own = sleeper(JOBCTL_OWN_GROUP), session = sleeper(JOBCTL_NEW_SESSION), found;
    OK(jobctl_get_stage_status(ctl, session, 0, STAGE));
    while (getsid(stage.pid) != stage.pid)
        poll(NULL, 0, 1);
    CHECK(jobctl_terminate(ctl, session, -1, STATUS) == 0 && status.signo == SIGTERM);
    CHECK(jobctl_get_status(ctl, own, STATUS) == 0 && status.group == 0);
    FAILS(jobctl_find(ctl, "%sleep", &found), JOBCTL_EAMBIGUOUS, "%sleep");

    for (int mode = JOBCTL_MODE_OFF; mode >= JOBCTL_MODE_FULL; mode--) {
        CHECK(jobctl_set_mode(ctl, mode) == 0 && jobctl_get_mode(ctl) == mode);
        OK(jobctl_get_status(ctl, sleeper(JOBCTL_FOREGROUND), STATUS));
        CHECK((status.group == 0) == (mode == JOBCTL_MODE_OFF));
        CHECK((status.group == tcgetpgrp(0)) == (mode == JOBCTL_MODE_FULL));
    }

    /* The last job has the terminal. */
    jobctl *other;
    FAILS(jobctl_open(JOBCTL_MODE_FULL, 0, JOBCTL_FAIL_IN_BACKGROUND, &other), JOBCTL_ETERMINAL,
          "background");
}

static void on_alarm(int signo)
{
    (void)signo;
}

static void an_interruption(void)
{
    jobctl_job job = sleeper(JOBCTL_BACKGROUND);
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_alarm}, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 50000}, {0, 50000}}, NULL);
    FAILS(jobctl_wait(ctl, job, -1, STATUS), JOBCTL_EINTR, "interrupted");
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 0}, {0, 0}}, NULL);
}

int main(void)
{
    OK(jobctl_open(JOBCTL_MODE_FULL, STDIN_FILENO, JOBCTL_IGNORE_INTERACTIVE_SIGNALS, &ctl));
    raise(SIGINT);
    a_lost_job();
    each_failure();
    each_setting_of_a_stage();
    an_interruption();
    each_placement_and_mode();
    /* Last, as it starts a thread, whose memory valgrind finds lost in a child that never execs. */
    a_job_through_its_states();
    jobctl_close(ctl);
    CHECK(signal(SIGINT, SIG_DFL) == SIG_DFL && tcgetpgrp(0) == getpgrp());
}
