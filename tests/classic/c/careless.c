/* Jobs as real shells make them: unlisted, half initialised, short-lived. */
#include "case.h"

#include <stddef.h>
#include <sys/mman.h>

struct extended_process {
    process process;
    long extra;
};

/* A job with fields of the shell's own behind each struct. */
struct careless {
    job job;
    long extra;
    struct extended_process stages[2];
};

/* Sets only what the shell must, on a page that is otherwise full of `garbage`. */
static struct careless *careless_job(int garbage, const char *pipeline)
{
    job *model = new_job(pipeline);
    int access = PROT_READ | PROT_WRITE;
    struct careless *c = mmap(NULL, sizeof *c, access, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    memset(c, garbage, sizeof *c);
    c->job.command = NULL;
    c->job.first_process = &c->stages[0].process;
    c->job.stdin = STDIN_FILENO;
    c->job.stdout = STDOUT_FILENO;
    c->job.stderr = STDERR_FILENO;
    c->stages[0].process.argv = stage(model, 0)->argv;
    c->stages[0].process.next = &c->stages[1].process;
    c->stages[1].process.argv = stage(model, 1)->argv;
    c->stages[1].process.next = NULL;
    return c;
}

/* Any later use of the job is a crash. */
static void discard(struct careless *c)
{
    CHECK_EQ(mprotect(c, sizeof *c, PROT_NONE), 0);
}

CASE(an_unlisted_job_full_of_garbage_is_waited_for)
{
    init_shell();
    capture_messages();
    int garbage[] = {0x00, 0x01, 0x7f, 0xaa, 0xff};
    for (int i = 0; i < 5; i++) {
        struct careless *c = careless_job(garbage[i], "puppet 3 | sh -c 'cat; exit 3'"), before;
        memcpy(&before, c, sizeof before);
        launch_job(&c->job, 1);

        CHECK_ENDED(&c->job, EXITED(3));
        CHECK_EQ(c->job.pgid, shell_is_interactive ? c->stages[0].process.pid : 0);
        CHECK_TEXT(messages(), TEXT("%d (launched): (null)\n", c->job.pgid));
        CHECK(first_job == NULL && childless());
        CHECK(!shell_is_interactive || (shell_has_terminal() && echo_is_on()));

        size_t padding = offsetof(job, notified) + 1;
        CHECK(!memcmp((char *)c + padding, (char *)&before + padding, offsetof(job, tmodes) - padding));
        CHECK(c->job.next == before.job.next && c->extra == before.extra);
        CHECK(c->stages[0].extra == before.extra && c->stages[1].extra == before.extra);
        discard(c);
        do_job_notification();
    }
}

/* Left uninitialised in earnest, for valgrind to see. */
CASE(fields_fresh_from_malloc)
{
    init_shell();
    job *j = malloc(sizeof *j);
    process *p = j->first_process = malloc(sizeof *p);
    p->next = NULL;
    p->argv = (char *[]){"puppet", "stop", "2", NULL};
    j->command = "puppet";
    j->pgid = j->stdin = 0;
    j->stdout = j->stderr = STDOUT_FILENO;
    launch_job(listed(j), 0);
    wait_for_job(j);
    do_job_notification();
    continue_job(j, 1);
    do_job_notification();
    CHECK_ENDED(j, EXITED(2));
    free(p);
    free(j);
}

CASE(a_job_can_be_launched_again)
{
    init_shell();
    job *j = listed(new_job("puppet 4 | puppet 4"));
    for (int i = 0; i < 3; i++) {
        launch_job(j, 1);
        CHECK_ENDED(j, EXITED(4));
        CHECK(j->pgid == stage(j, 0)->pid && childless());
    }
}

CASE(a_preset_group_of_this_session_is_joined)
{
    init_shell();
    pid_t group = in_background("puppet pause")->pgid;
    for (int i = 0; i < 2; i++) {
        job *j = listed(new_job(i ? "puppet stop" : "puppet stop | puppet stop"));
        j->pgid = group;
        launch_job(j, 1);
        CHECK(j->pgid == group && shell_has_terminal());
        FOR_EACH_STAGE(p, j)
            CHECK_EQ(getpgid(p->pid), group);
        continue_job(j, 1);
        CHECK_ENDED(j, EXITED(0));
    }
}

CASE(a_preset_group_whose_leader_has_gone_is_joined)
{
    init_shell();
    job *older = in_background("true | puppet pause"), *j = listed(new_job("puppet stop"));
    while (!stage(older, 0)->completed)
        update_status();
    j->pgid = older->pgid;
    launch_job(j, 0);
    CHECK_EQ(getpgid(stage(j, 0)->pid), older->pgid);
}

CASE(a_preset_group_of_another_session_is_not_joined)
{
    init_shell();
    pid_t foreign = stage(in_foreground("true | puppet new-session stop"), 1)->pid;
    for (int i = 0; i < 2; i++) {
        job *j = new_job(i ? "puppet 5" : "puppet 5 | puppet 5");
        j->pgid = foreign;
        launch_job(j, 1);
        CHECK_ENDED(j, EXITED(5));
        CHECK_EQ(j->pgid, stage(j, 0)->pid);
    }
    kill(foreign, SIGKILL); /* the harness would not find it, once we are gone */
}

/* Launches a job and throws it away. Returns once its processes have ended, unreaped. */
static void launch_and_forget(const char *pipeline, int foreground)
{
    struct careless *c = careless_job(0xaa, pipeline);
    launch_job(&c->job, foreground);
    pid_t pids[] = {c->stages[0].process.pid, c->stages[1].process.pid};
    discard(c);
    for (int i = 0; i < 2; i++) {
        kill(pids[i], SIGKILL);
        await(pids[i], WEXITED);
    }
}

CASE(a_forgotten_job_leaves_no_zombie)
{
    init_shell();
    capture_messages();
    launch_and_forget("puppet pause | puppet pause", 0);
    do_job_notification();
    CHECK(childless());

    launch_and_forget("puppet stop | puppet stop", 1);
    update_status();
    CHECK(childless());

    /* Some shells call nothing but launch_job. */
    launch_and_forget("puppet pause | puppet pause", 0);
    launch_job(new_job("true"), 1);
    CHECK(childless());
    CHECK(!strstr(messages(), "No child process"));
}

CASE(many_forgotten_jobs_leave_no_zombie)
{
    int count = rounds(300);
    pid_t pids[count];
    init_shell();
    capture_messages();
    job *j = new_job("puppet pause");
    for (int i = 0; i < count; i++) {
        j->pgid = 0;
        launch_job(j, 0);
        pids[i] = j->pgid;
    }
    for (int i = 0; i < count; i++) {
        kill(pids[i], SIGKILL);
        await(pids[i], WEXITED);
    }
    do_job_notification();
    CHECK(childless());
}

CASE(a_job_taken_off_the_list_leaves_no_zombie)
{
    init_shell();
    job *j = in_background("puppet pause");
    do_job_notification();
    first_job = NULL;
    kill(j->pgid, SIGKILL);
    await(j->pgid, WEXITED);
    do_job_notification();
    CHECK(childless());
}

CASE(a_job_may_be_listed_after_its_launch)
{
    init_shell();
    job *j = new_job("puppet 6");
    launch_job(j, 0);
    await(j->pgid, WEXITED);
    listed(j);
    update_status();
    CHECK_ENDED(j, EXITED(6));
}

CASE(an_unlisted_job_can_be_continued)
{
    init_shell();
    job *j = new_job("puppet stop stop 8 | puppet stop stop 8");
    launch_job(j, 1);
    continue_job(j, 0);
    wait_for_job(j);
    CHECK(job_is_stopped(j) && !job_is_completed(j));
    do_job_notification();
    continue_job(j, 1);
    CHECK_ENDED(j, EXITED(8));
}

CASE(a_background_job_is_foregrounded_with_sane_modes)
{
    init_shell();
    job *plain = new_job("stty -g");
    plain->stdout = scratch_file();
    launch_job(plain, 1);
    char *sane = TEXT("%s", contents(plain->stdout));

    for (int garbage = 0; garbage <= 0xff; garbage += 0xff) {
        job *j = listed(new_job("sh -c 'kill -STOP $$; stty -g'"));
        memset(&j->tmodes, garbage, sizeof j->tmodes);
        j->stdout = scratch_file();
        launch_job(j, 0);
        wait_for_job(j);
        continue_job(j, 1);
        CHECK_TEXT(contents(j->stdout), sane);
    }
}

CASE(the_latest_256_unlisted_ends_are_kept)
{
    job *jobs[257];
    init_shell();
    capture_messages();
    for (int i = 0; i < 257; i++) {
        launch_job(jobs[i] = new_job("puppet 6"), 0);
        await(jobs[i]->pgid, WEXITED);
        update_status();
    }
    CHECK(childless());
    for (int i = 0; i < 257; i++) {
        wait_for_job(jobs[i]);
        CHECK_ENDED(jobs[i], EXITED(i ? 6 : 127));
    }
}
