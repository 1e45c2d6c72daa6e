/* Launches that race with their own stages, or with the keyboard. */
#include "case.h"

static void start(void)
{
    init_shell();
    capture_messages();
}

CASE(a_pipeline_is_one_group_led_by_its_first_stage)
{
    start();
    for (int i = 0; i < rounds(100); i++) {
        /* The last stage shows its own group; the others stay zombies until update_status. */
        job *j = listed(new_job("true | true | cat /proc/self/stat"));
        j->stdout = scratch_file();
        launch_job(j, i % 2);
        CHECK_EQ(j->pgid, stage(j, 0)->pid);
        FOR_EACH_STAGE(p, j)
            CHECK(p->completed || getpgid(p->pid) == j->pgid);
        wait_for_job(j);
        CHECK_ENDED(j, EXITED(0));

        int group, terminal_group;
        const char *format = "%*d %*s %*c %*d %d %*d %*d %d";
        CHECK_EQ(sscanf(contents(j->stdout), format, &group, &terminal_group), 2);
        CHECK_EQ(group, j->pgid);
        CHECK_EQ(terminal_group, i % 2 ? j->pgid : shell_pgid);
        close(j->stdout);
        do_job_notification();
    }
}

CASE(a_background_reader_stops_every_stage)
{
    start();
    for (int i = 0; i < rounds(100); i++) {
        job *j = in_background("cat | cat | cat | cat");
        wait_for_job(j);
        FOR_EACH_STAGE(p, j)
            CHECK_EQ(p->status, STOPPED(SIGTTIN));
        kill(-j->pgid, SIGKILL);
        while (first_job)
            do_job_notification();
    }
}

/* Continues a job until it has ended, and returns how often it stopped. */
static int see_through(job *j)
{
    int stops = 0;
    for (; !job_is_completed(j); stops++) {
        CHECK(job_is_stopped(j) && shell_has_terminal());
        continue_job(j, 1);
    }
    CHECK_ENDED(j, EXITED(9));
    do_job_notification();
    CHECK(first_job == NULL && childless() && shell_has_terminal());
    return stops;
}

CASE(a_stream_of_ctrl_z)
{
    start();
    CHECK_EQ(write(STDOUT_FILENO, "ready\n", 6), 6);
    for (int i = 0, stops = 0; i < rounds(300) || stops < rounds(30); i++)
        stops += see_through(in_foreground(i % 2 ? "puppet 9" : "puppet 9 | puppet 9 | puppet 9"));
}

CASE(a_stage_that_stops_its_group_at_once)
{
    start();
    for (int i = 0; i < rounds(50); i++) {
        CHECK_EQ(see_through(in_foreground("puppet stop-group 9")), 1);
        CHECK(see_through(in_foreground("puppet stop-group 9 | puppet 9 | puppet 9 | puppet 9")));
    }
}

CASE(a_stream_of_ctrl_c)
{
    start();
    CHECK_EQ(write(STDOUT_FILENO, "ready\n", 6), 6);
    for (int i = 0; i < rounds(100); i++) {
        job *j = in_foreground(i % 2 ? "puppet pause" : "puppet pause | puppet pause");
        CHECK_ENDED(j, KILLED(SIGINT));
        CHECK(shell_has_terminal() && childless());
    }
}
