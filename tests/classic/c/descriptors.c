/* Any choice of a job's three descriptors. */
#include "case.h"

#include <sys/stat.h>

/* The inode behind a process's descriptor, or 0 if it is closed. */
static long inode(pid_t pid, int fd)
{
    struct stat file;
    return stat(TEXT("/proc/%d/fd/%d", pid, fd), &file) == 0 ? file.st_ino : 0;
}

static job *launch_on(const char *text, int in, int out, int err)
{
    job *j = listed(new_job(text));
    j->stdin = in;
    j->stdout = out;
    j->stderr = err;
    launch_job(j, 1);
    return j;
}

/* Frees the standard descriptors for a case to rearrange. */
static void start(void)
{
    init_shell();
    report_fd = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 20);
    shell_terminal = report_fd;
}

CASE(one_descriptor_receives_output_and_errors)
{
    init_shell();
    int file = scratch_file();
    launch_on("sh -c 'echo one >&2' | sh -c 'cat; echo two; echo three >&2'", 0, file, file);
    CHECK_TEXT(contents(file), "one\ntwo\nthree\n");
}

static void check_choice(const char *text, int in, int out, int err)
{
    job *j = launch_on(text, in, out, err);
    long input = inode(getpid(), in);
    FOR_EACH_STAGE(p, j) {
        CHECK_EQ(p->status, STOPPED(SIGSTOP));
        CHECK_EQ(inode(p->pid, 0), input);
        CHECK_EQ(inode(p->pid, 1), p->next ? inode(p->next->pid, 0) : inode(getpid(), out));
        CHECK_EQ(inode(p->pid, 2), inode(getpid(), err));
        CHECK_EQ(inode(p->pid, 3) | inode(p->pid, 4) | inode(p->pid, 5) | inode(p->pid, 6), 0);
        input = inode(p->pid, 1);
    }
    continue_job(j, 1);
    do_job_notification();
}

/* Every choice from five files, all close-on-exec, on descriptors 0 to 4. */
CASE(every_choice_of_descriptors)
{
    start();
    for (int fd = 0; fd < 5; fd++) {
        close(fd);
        CHECK_EQ(scratch_file(), fd);
    }
    for (int round = 0; round < rounds(125); round++) {
        int i = round * 38 % 125; /* any few are a fair sample */
        check_choice("puppet stop", i % 5, i / 5 % 5, i / 25);
        check_choice("puppet stop | puppet stop", i % 5, i / 5 % 5, i / 25);
    }
}

CASE(pipes_may_land_on_closed_standard_descriptors)
{
    start();
    int in = scratch_file(), out = scratch_file(), err = scratch_file();
    for (int fd = 0; fd < 3; fd++) {
        close(fd);
        check_choice("puppet stop | puppet stop | puppet stop", in, out, err);
    }
}

CASE(a_closed_standard_descriptor_stays_closed)
{
    start();
    for (int fd = 0; fd < 3; fd++) {
        close(fd);
        check_choice("puppet stop", 0, 1, 2);
        check_choice("puppet stop | puppet stop", 0, 1, 2);
    }
}

CASE(programs_inherit_all_but_the_jobs_own_descriptors)
{
    init_shell();
    int given = open("/dev/null", O_RDWR), other = open("/dev/null", O_RDWR);
    job *j = launch_on("puppet stop | puppet stop", given, given, given);
    FOR_EACH_STAGE(p, j) {
        CHECK(!inode(p->pid, given) && inode(p->pid, other));
        CHECK_EQ(descriptor_count(p->pid), 4);
    }
}

CASE(a_bad_descriptor_fails_the_job)
{
    init_shell();
    capture_messages();
    int bad[] = {-1, 3, 99};
    for (int i = 0; i < 3; i++) {
        CHECK_ENDED(launch_on("true", 0, bad[i], 2), EXITED(126));
        CHECK(strstr(messages(), "Bad file descriptor") && shell_has_terminal());
        CHECK(stage(launch_on("true | true", 0, bad[i], 2), 1)->status == EXITED(126));
    }
}
