/* Bad arguments give an error that names the cause, and never a crash. */
#include "check.h"

#include <limits.h>
#include <pthread.h>

#define REFUSES_NULL(call) FAILS(call, JOBCTL_EINVAL, "is NULL")

static int succeed(void *data)
{
    return data != NULL;
}

/* Every call that takes a job fails so. */
static void check_job_calls(jobctl *on, jobctl_job job, int error, const char *cause)
{
    FAILS(jobctl_wait(on, job, -1, STATUS), error, cause);
    FAILS(jobctl_wait_for_end(on, job, 0, STATUS), error, cause);
    FAILS(jobctl_resume(on, job, JOBCTL_FOREGROUND), error, cause);
    FAILS(jobctl_signal(on, job, SIGTERM), error, cause);
    FAILS(jobctl_terminate(on, job, 0, STATUS), error, cause);
    FAILS(jobctl_unlist(on, job), error, cause);
    FAILS(jobctl_forget(on, job), error, cause);
    FAILS(jobctl_get_status(on, job, STATUS), error, cause);
    FAILS(jobctl_acknowledge(on, job, STATUS), error, cause);
    FAILS(jobctl_get_stage_status(on, job, 0, STAGE), error, cause);
    FAILS(jobctl_format(on, &(jobctl_status){.job = job}, JOBCTL_FORMAT_LINE, TEXT), error, cause);
    FAILS(jobctl_format_failure(on, job, 0, JOBCTL_FORMAT_FAILURE_PATH, TEXT), error, cause);
}

static void null_controller(jobctl_job job)
{
    jobctl_pipeline *pipeline = command(WORDS("true"));
    check_job_calls(NULL, job, JOBCTL_EINVAL, "the controller is NULL");
    REFUSES_NULL(jobctl_get_mode(NULL));
    REFUSES_NULL(jobctl_set_mode(NULL, JOBCTL_MODE_OFF));
    REFUSES_NULL(jobctl_event_fd(NULL));
    REFUSES_NULL(jobctl_suspend(NULL));
    REFUSES_NULL(jobctl_launch(NULL, pipeline, JOBCTL_BACKGROUND, &job));
    REFUSES_NULL(jobctl_wait_any(NULL, 0, STATUS));
    REFUSES_NULL(jobctl_hang_up_all(NULL));
    REFUSES_NULL(jobctl_list(NULL, NULL, 0));
    REFUSES_NULL(jobctl_find(NULL, "%1", &job));
    REFUSES_NULL(jobctl_find_pid(NULL, 1, &job));
    jobctl_close(NULL);
    jobctl_pipeline_free(pipeline);
}

/* Every call that changes a stage fails so. */
static void check_stage_calls(jobctl_pipeline *pipeline, const char *cause)
{
    FAILS(jobctl_stage_set_program(pipeline, "x"), JOBCTL_EINVAL, cause);
    FAILS(jobctl_stage_set_environment(pipeline, WORDS("A=1")), JOBCTL_EINVAL, cause);
    FAILS(jobctl_stage_set_directory(pipeline, "/"), JOBCTL_EINVAL, cause);
    FAILS(jobctl_stage_open(pipeline, 0, "x", JOBCTL_OPEN_READ), JOBCTL_EINVAL, cause);
    FAILS(jobctl_stage_dup(pipeline, 2, 1), JOBCTL_EINVAL, cause);
    FAILS(jobctl_stage_close(pipeline, 0), JOBCTL_EINVAL, cause);
    FAILS(jobctl_stage_ignore_signal(pipeline, SIGINT), JOBCTL_EINVAL, cause);
    jobctl_job job;
    FAILS(jobctl_launch(ctl, pipeline, JOBCTL_BACKGROUND, &job), JOBCTL_EINVAL, cause);
    jobctl_pipeline_free(pipeline);
}

static void null_or_empty_pipeline(void)
{
    REFUSES_NULL(jobctl_pipeline_add_command(NULL, WORDS("true")));
    REFUSES_NULL(jobctl_pipeline_add_callback(NULL, succeed, NULL));
    REFUSES_NULL(jobctl_pipeline_set_text(NULL, "x"));
    REFUSES_NULL(jobctl_pipeline_set_diagnostics(NULL, "x"));
    check_stage_calls(NULL, "the pipeline is NULL");
    check_stage_calls(jobctl_pipeline_new(), "no stages");
}

/* The step fails on a good pipeline p, and the launch repeats that after other calls. */
#define SPOILS(step, cause)                                                                        \
    do {                                                                                           \
        jobctl_job job = 1;                                                                        \
        jobctl_pipeline *p = command(WORDS("true"));                                               \
        FAILS(step, JOBCTL_EINVAL, cause);                                                         \
        jobctl_pipeline_add_command(p, WORDS("true"));                                             \
        jobctl_get_mode(NULL);                                                                     \
        FAILS(jobctl_launch(ctl, p, JOBCTL_BACKGROUND, &job), JOBCTL_EINVAL, cause);               \
        CHECK(job == 0);                                                                           \
        jobctl_pipeline_free(p);                                                                   \
    } while (0)

static void errors_in_building_are_kept(void)
{
    SPOILS(jobctl_pipeline_add_command(p, NULL), "argv is NULL");
    SPOILS(jobctl_pipeline_add_command(p, (char *[]){NULL}), "no words");
    SPOILS(jobctl_pipeline_add_callback(p, NULL, NULL), "callback is NULL");
    SPOILS(jobctl_pipeline_set_text(p, NULL), "text is NULL");
    SPOILS(jobctl_pipeline_set_diagnostics(p, NULL), "prefix is NULL");
    SPOILS(jobctl_stage_set_program(p, NULL), "program is NULL");
    SPOILS(jobctl_stage_set_environment(p, NULL), "envp is NULL");
    SPOILS(jobctl_stage_set_directory(p, NULL), "directory is NULL");
    SPOILS(jobctl_stage_open(p, 0, NULL, JOBCTL_OPEN_READ), "path is NULL");
    SPOILS(jobctl_stage_open(p, 0, "x", 99), "99");
    SPOILS(jobctl_stage_open(p, -2, "x", JOBCTL_OPEN_READ), "-2");
    SPOILS(jobctl_stage_dup(p, 1, -3), "-3");
    SPOILS(jobctl_stage_close(p, INT_MIN), "not a file descriptor");
    SPOILS(jobctl_stage_ignore_signal(p, 0), "signal 0");
    SPOILS(jobctl_stage_ignore_signal(p, INT_MAX), "cannot be ignored");
}

static void null_results(jobctl_job job)
{
    jobctl_job found;
    jobctl_pipeline *pipeline = command(WORDS("true"));
    REFUSES_NULL(jobctl_open(JOBCTL_MODE_OFF, -1, 0, NULL));
    REFUSES_NULL(jobctl_launch(ctl, pipeline, JOBCTL_BACKGROUND, NULL));
    REFUSES_NULL(jobctl_list(ctl, NULL, 1));
    REFUSES_NULL(jobctl_find(ctl, NULL, &found));
    REFUSES_NULL(jobctl_find(ctl, "%1", NULL));
    REFUSES_NULL(jobctl_find_pid(ctl, 1, NULL));
    REFUSES_NULL(jobctl_get_status(ctl, job, NULL, sizeof status));
    REFUSES_NULL(jobctl_get_stage_status(ctl, job, 0, NULL, sizeof stage));
    OK(jobctl_get_status(ctl, job, STATUS));
    REFUSES_NULL(jobctl_format(ctl, NULL, JOBCTL_FORMAT_LINE, TEXT));
    REFUSES_NULL(jobctl_format(ctl, &status, JOBCTL_FORMAT_LINE, NULL, 1));
    REFUSES_NULL(jobctl_format_failure(ctl, job, 0, JOBCTL_FORMAT_FAILURE_PATH, NULL, 1));
    jobctl_pipeline_free(pipeline);
}

static void unknown_values(jobctl_job job)
{
    jobctl *other = ctl;
    jobctl_job launched;
    jobctl_pipeline *pipeline = command(WORDS("true"));
    FAILS(jobctl_open(77, -1, 0, &other), JOBCTL_EINVAL, "77");
    CHECK(other == NULL);
    FAILS(jobctl_open(JOBCTL_MODE_OFF, -1, 0x80000001, &other), JOBCTL_EINVAL, "0x80000000");
    FAILS(jobctl_open(JOBCTL_MODE_FULL, 99, 0, &other), JOBCTL_ETERMINAL, "Bad file descriptor");
    CHECK(jobctl_error_errno() == EBADF);
    FAILS(jobctl_set_mode(ctl, -1), JOBCTL_EINVAL, "-1");
    CHECK(jobctl_error_errno() == 0);
    FAILS(jobctl_launch(ctl, pipeline, 77, &launched), JOBCTL_EINVAL, "77");
    FAILS(jobctl_resume(ctl, job, 78), JOBCTL_EINVAL, "78");
    FAILS(jobctl_signal(ctl, job, 779), JOBCTL_EINVAL, "779");
    FAILS(jobctl_get_stage_status(ctl, job, 1, STAGE), JOBCTL_EINVAL, "stage 1");
    FAILS(jobctl_get_stage_status(ctl, job, -1, STAGE), JOBCTL_EINVAL, "stage -1");
    OK(jobctl_get_status(ctl, job, STATUS));
    FAILS(jobctl_format(ctl, &status, 77, TEXT), JOBCTL_EINVAL, "77");
    FAILS(jobctl_format_failure(ctl, job, 0, 78, TEXT), JOBCTL_EINVAL, "78");
    jobctl_pipeline_free(pipeline);
}

static void stale_handles(void)
{
    jobctl_job gone = run(command(WORDS("true")));
    OK(jobctl_forget(ctl, gone));
    /* This one gets the same number. */
    jobctl_job next = run(command(WORDS("true")));
    const jobctl_job handles[] = {gone, 0, next + 1, UINT64_MAX};
    for (size_t i = 0; i < sizeof handles / sizeof *handles; i++)
        check_job_calls(ctl, handles[i], JOBCTL_ENOSUCHJOB, "no such job");
    OK(jobctl_forget(ctl, next));
}

static void *fail_on_another_thread(void *unused)
{
    CHECK(strcmp(jobctl_error_message(), "") == 0 && jobctl_error_errno() == 0);
    REFUSES_NULL(jobctl_get_mode(NULL));
    return unused;
}

static void each_thread_has_its_own_message(void)
{
    pthread_t thread;
    jobctl_job job;
    CHECK(jobctl_find(ctl, "%9", &job) == JOBCTL_ENOSUCHJOB);
    const char *message = jobctl_error_message();
    OK(pthread_create(&thread, NULL, fail_on_another_thread, NULL));
    OK(pthread_join(thread, NULL));
    CHECK(jobctl_get_mode(ctl) == JOBCTL_MODE_FULL);
    CHECK(strcmp(message, "%9: no such job") == 0);
}

int main(void)
{
    CHECK(jobctl_version() == JOBCTL_VERSION);
    OK(jobctl_open(JOBCTL_MODE_FULL, -1, 0, &ctl));
    jobctl_job job = sleeper(JOBCTL_BACKGROUND);

    null_controller(job);
    null_or_empty_pipeline();
    errors_in_building_are_kept();
    null_results(job);
    unknown_values(job);
    stale_handles();
    each_thread_has_its_own_message();

    /* None of that has launched a job, or touched this one. */
    CHECK(jobctl_list(ctl, NULL, 0) == 1);
    CHECK(jobctl_wait(ctl, job, 0, NULL, 0) == JOBCTL_ETIMEDOUT);
    jobctl_close(ctl);
}
