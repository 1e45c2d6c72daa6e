/* What the C callers share. One that passes prints nothing, so the library has printed nothing. */
#ifndef CHECK_H
#define CHECK_H

#define _GNU_SOURCE
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include <jobctl.h>

#define CHECK(condition)                                                                           \
    ((condition) ? (void)0                                                                         \
                 : (fprintf(stderr, "%s:%d: not so: %s (last error: %s)\n", __FILE__, __LINE__,    \
                            #condition, jobctl_error_message()),                                   \
                    _exit(1)))
#define OK(call) CHECK((call) == 0)
/* The call gives this error, with a message that contains cause. */
#define FAILS(call, error, cause) CHECK((call) == (error) && strstr(jobctl_error_message(), cause))

#define WORDS(...) ((char *[]){__VA_ARGS__, NULL})
#define STATUS &status, sizeof status
#define STAGE &stage, sizeof stage
#define TEXT text, sizeof text

jobctl *ctl;
jobctl_status status;
jobctl_stage_status stage;
char text[256];

static inline jobctl_pipeline *command(char *const *argv)
{
    jobctl_pipeline *pipeline = jobctl_pipeline_new();
    OK(jobctl_pipeline_add_command(pipeline, argv));
    return pipeline;
}

/* Launches the pipeline, and frees it. */
static inline jobctl_job launch(jobctl_pipeline *pipeline, int placement)
{
    jobctl_job job;
    OK(jobctl_launch(ctl, pipeline, placement, &job));
    jobctl_pipeline_free(pipeline);
    return job;
}

static inline jobctl_job sleeper(int placement)
{
    return launch(command(WORDS("sleep", "300")), placement);
}

/* Launches the pipeline, frees it, and waits for its status. */
static inline jobctl_job run(jobctl_pipeline *pipeline)
{
    jobctl_job job = launch(pipeline, JOBCTL_FOREGROUND);
    OK(jobctl_wait(ctl, job, -1, STATUS));
    return job;
}

static inline int file_is(const char *path, const char *expected)
{
    FILE *file = fopen(path, "r");
    CHECK(file);
    text[fread(text, 1, sizeof text - 1, file)] = '\0';
    fclose(file);
    return strcmp(text, expected) == 0;
}

#endif
