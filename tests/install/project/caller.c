/* Runs a job through each header. It is both C and C++. */
#include <jobctl.h>
#include <jobctl_classic.h>

#include <string.h>

/* Replaces the library's. */
void format_job_info(job *j, const char *status)
{
    printf("own copy: %s %s\n", j->command, status);
}

int main(void)
{
    char sh[] = "sh", option[] = "-c", script[] = "exit 3";
    char *argv[] = {sh, option, script, NULL};

    process p;
    job j;
    memset(&p, 0, sizeof p);
    memset(&j, 0, sizeof j);
    p.argv = argv;
    j.command = sh;
    j.first_process = &p;
    j.stdout = 1;
    j.stderr = 2;
    init_shell();
    launch_job(&j, 1);
    printf("classic: %d %d\n", shell_is_interactive, p.status >> 8);

    jobctl *ctl;
    jobctl_job handle;
    jobctl_status status;
    jobctl_pipeline *pipeline = jobctl_pipeline_new();
    jobctl_pipeline_add_command(pipeline, argv);
    if (jobctl_open(JOBCTL_MODE_FULL, -1, 0, &ctl) < 0 || jobctl_event_fd(ctl) < 0 ||
        jobctl_launch(ctl, pipeline, JOBCTL_FOREGROUND, &handle) < 0 ||
        jobctl_wait(ctl, handle, -1, &status, sizeof status) < 0) {
        puts(jobctl_error_message());
        return 1;
    }
    printf("embedding: %d\n", (int)status.code);
    jobctl_pipeline_free(pipeline);
    jobctl_close(ctl);
    return jobctl_version() != JOBCTL_VERSION;
}
