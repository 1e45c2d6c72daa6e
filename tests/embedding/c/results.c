/* Structs that can grow, text as snprintf gives it, and bytes that are not UTF-8. */
#include "check.h"

#include <sys/stat.h>

static void a_struct_of_a_later_version_has_its_new_fields_zeroed(jobctl_job job)
{
    struct {
        jobctl_status known;
        uint64_t later, guard;
    } big;
    memset(&big, 0xff, sizeof big);
    OK(jobctl_get_status(ctl, job, &big.known, sizeof big - sizeof big.guard));
    CHECK(big.known.job == job && big.later == 0 && big.guard == UINT64_MAX);
}

/* 72 and 56 bytes are the first version's sizes, which every later one must accept. */
static void a_struct_of_the_first_version_is_not_overrun(jobctl_job job)
{
    uint64_t room[32];
    memset(room, 0xff, sizeof room);
    OK(jobctl_get_stage_status(ctl, job, 0, (void *)room, 56));
    CHECK(room[56 / 8 - 1] != UINT64_MAX && room[56 / 8] == UINT64_MAX);
    OK(jobctl_get_status(ctl, job, (void *)room, 72));
    CHECK(room[72 / 8 - 1] != UINT64_MAX && room[72 / 8] == UINT64_MAX);
    OK(jobctl_get_stage_status(ctl, job, 0, (void *)room, sizeof room));
    CHECK(room[31] == 0);
}

static void the_size_of_a_pointer_is_refused_and_the_report_is_not_lost(jobctl_job job)
{
    status.job = 0;
    FAILS(jobctl_wait(ctl, job, -1, &status, sizeof &status), JOBCTL_EINVAL, "size");
    FAILS(jobctl_wait_any(ctl, -1, &status, sizeof &status), JOBCTL_EINVAL, "size");
    FAILS(jobctl_get_stage_status(ctl, job, 0, &stage, sizeof &stage), JOBCTL_EINVAL, "size");
    CHECK(status.job == 0);
    OK(jobctl_wait_any(ctl, -1, STATUS));
    CHECK(status.job == job && status.is_news);
}

static void a_status_that_is_not_wanted_may_be_null(jobctl_job job)
{
    OK(jobctl_wait(ctl, job, -1, NULL, 0));
    OK(jobctl_wait_for_end(ctl, job, -1, NULL, sizeof status));
    OK(jobctl_acknowledge(ctl, job, NULL, 0));
    OK(jobctl_terminate(ctl, job, 0, NULL, 0));
}

static void text_is_cut_to_fit(jobctl_job job)
{
    const char line[] = "[1] + Done true";
    OK(jobctl_get_status(ctl, job, STATUS));
    CHECK(jobctl_format(ctl, &status, JOBCTL_FORMAT_LINE, NULL, 0) == (int)strlen(line));
    for (size_t size = 1; size <= sizeof line; size++) {
        memset(text, '#', sizeof text);
        CHECK(jobctl_format(ctl, &status, JOBCTL_FORMAT_LINE, text, size) == (int)strlen(line));
        CHECK(memcmp(text, line, size - 1) == 0 && text[size - 1] == '\0' && text[size] == '#');
    }
}

static void a_list_is_cut_to_fit(jobctl_job first)
{
    jobctl_job second = run(command(WORDS("true"))), jobs[3] = {0};
    CHECK(jobctl_list(ctl, jobs, 1) == 2 && jobs[0] == first && jobs[1] == 0);
    CHECK(jobctl_list(ctl, jobs, 3) == 2 && jobs[1] == second && jobs[2] == 0);
}

static void strings_are_bytes_and_are_copied(void)
{
    char word[] = "\xff\xc3";
    OK(mkdir("\xfe", 0700));
    jobctl_pipeline *pipeline = command(WORDS("sh", "-c", "printf %s \"$0$V\"", word));
    jobctl_pipeline_set_text(pipeline, word);
    jobctl_stage_set_environment(pipeline, WORDS("V=\x80"));
    jobctl_stage_set_directory(pipeline, "\xfe");
    jobctl_stage_open(pipeline, 1, word, JOBCTL_OPEN_WRITE);
    strcpy(word, "no");
    jobctl_job job = run(pipeline), found;
    CHECK(file_is("\xfe/\xff\xc3", "\xff\xc3\x80"));
    OK(jobctl_find(ctl, "%?\xc3", &found));
    CHECK(found == job);
    CHECK(jobctl_format(ctl, &status, JOBCTL_FORMAT_TEXT, TEXT) == 2 && !strcmp(text, "\xff\xc3"));

    job = run(command(WORDS("\xff")));
    jobctl_format_failure(ctl, job, 0, JOBCTL_FORMAT_FAILURE_MESSAGE, TEXT);
    CHECK(strcmp(text, "\xff: command not found") == 0);
}

int main(void)
{
    OK(jobctl_open(JOBCTL_MODE_GROUPS, -1, 0, &ctl));
    jobctl_job job = launch(command(WORDS("true")), JOBCTL_BACKGROUND);
    the_size_of_a_pointer_is_refused_and_the_report_is_not_lost(job);
    a_struct_of_a_later_version_has_its_new_fields_zeroed(job);
    a_struct_of_the_first_version_is_not_overrun(job);
    a_status_that_is_not_wanted_may_be_null(job);
    text_is_cut_to_fit(job);
    a_list_is_cut_to_fit(job);
    strings_are_bytes_and_are_copied();
    jobctl_close(ctl);
}
