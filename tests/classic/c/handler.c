/* The library, called from a SIGCHLD handler. */
#include "case.h"

#include <pthread.h>

#define JOBS rounds(300)
#define POISON 0xaa

static volatile sig_atomic_t in_handler, handled, freed;

#if defined __GLIBC__ && !defined __SANITIZE_ADDRESS__
#define FORBID_IN_HANDLER(type, name, parameters, arguments)                                       \
    type __libc_##name parameters;                                                                 \
    type name parameters                                                                           \
    {                                                                                              \
        if (in_handler)                                                                            \
            abort();                                                                               \
        return __libc_##name arguments;                                                            \
    }
FORBID_IN_HANDLER(void *, malloc, (size_t size), (size))
FORBID_IN_HANDLER(void *, calloc, (size_t count, size_t size), (count, size))
FORBID_IN_HANDLER(void *, realloc, (void *old, size_t size), (old, size))
FORBID_IN_HANDLER(void, free, (void *old), (old))
#endif

/* Makes any later use of the job show. */
void free_job(job *j)
{
    memset(j, POISON, sizeof *j);
    freed++;
}

static void check_untouched_since_freed(job *j)
{
    for (size_t i = 0; i < sizeof *j; i++)
        CHECK_EQ(((unsigned char *)j)[i], POISON);
}

static void (*reap)(void);

static void on_sigchld(int number)
{
    (void)number;
    int saved = errno;
    in_handler = 1;
    errno = EDOM;
    reap();
    in_handler = 0;
    CHECK_EQ(errno, EDOM);
    errno = saved;
    handled++;
}

static void reap_and_mark(void)
{
    for (int status;;) {
        pid_t pid = waitpid(-1, &status, WUNTRACED | WCONTINUED | WNOHANG);
        int error = errno, result = mark_process_status(pid, status);
        CHECK_EQ(errno, error);
        errno = EDOM;
        if (result != 0)
            return;
    }
}

static void reap_and_discard(void)
{
    while (waitpid(-1, NULL, WUNTRACED | WNOHANG) > 0)
        continue;
    errno = EDOM;
}

static void start(void (*how)(void))
{
    init_shell();
    capture_messages();
    reap = how;
    sigaction(SIGCHLD, &(struct sigaction){.sa_handler = on_sigchld}, NULL);
}

static void mask_sigchld(int how)
{
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGCHLD);
    sigprocmask(how, &set, NULL);
}

static void await_signal(void)
{
    sigset_t none;
    sigemptyset(&none);
    sigsuspend(&none);
}

/* Launches jobs of every kind. SIGCHLD is blocked only while the list changes. */
static void launch_hundreds(job **jobs)
{
    const char *texts[] = {"puppet 3", "puppet 3 | puppet 3", "sh -c 'kill $$'", "missing", "true"};
    for (int i = 0; i < JOBS; i++) {
        jobs[i] = new_job(texts[i % 5]);
        mask_sigchld(SIG_BLOCK);
        listed(jobs[i]);
        mask_sigchld(SIG_UNBLOCK);
        launch_job(jobs[i], i % 3 == 0);
    }
    mask_sigchld(SIG_BLOCK);
}

static int occurrences(const char *text, const char *word)
{
    int count = 0;
    for (; (text = strstr(text, word)); text++)
        count++;
    return count;
}

CASE(do_job_notification_in_a_handler)
{
    job *jobs[JOBS];
    start(do_job_notification);
    launch_hundreds(jobs);
    while (first_job)
        await_signal();

    CHECK(freed == JOBS && childless() && shell_has_terminal());
    for (int i = 0; i < JOBS; i++)
        check_untouched_since_freed(jobs[i]);
    const char *text = messages();
    CHECK_EQ(occurrences(text, "(launched)"), JOBS);
    CHECK_EQ(occurrences(text, "(completed)"), JOBS);
    CHECK_EQ(occurrences(text, "Terminated by signal 15."), JOBS / 5);
}

static void check_handler_records_statuses(void (*how)(void))
{
    int statuses[] = {EXITED(3), EXITED(3), KILLED(SIGTERM), EXITED(127), EXITED(0)};
    job *jobs[JOBS];
    start(how);
    launch_hundreds(jobs);
    for (int i = 0; i < JOBS; i++) {
        while (!job_is_completed(jobs[i]))
            await_signal();
        CHECK_ENDED(jobs[i], statuses[i % 5]);
    }
    do_job_notification();
    CHECK(first_job == NULL && childless() && !strstr(messages(), "No child process"));
}

CASE(update_status_in_a_handler)
{
    check_handler_records_statuses(update_status);
}

CASE(mark_process_status_in_a_handler)
{
    check_handler_records_statuses(reap_and_mark);
}

CASE(a_handler_cannot_free_a_job_that_is_being_continued)
{
    start(do_job_notification);
    for (int i = 0; i < rounds(30); i++) {
        job *j = in_foreground("puppet stop");
        if (i % 2)
            continue_job(j, 1);
        else
            put_job_in_foreground(j, 1);
        CHECK(first_job == NULL && shell_has_terminal());
        check_untouched_since_freed(j);
    }
}

CASE(a_handler_may_interrupt_the_same_calls)
{
    start(do_job_notification);
    for (int i = 1; i <= rounds(100); i++) {
        job *j = in_background("true | true");
        while (freed < i)
            i % 2 ? update_status() : do_job_notification();
        CHECK_EQ(freed, i);
        check_untouched_since_freed(j);
    }
}

CASE(a_greedy_handler_does_not_take_a_foreground_status)
{
    start(reap_and_discard);
    for (int i = 0; i < rounds(30); i++) {
        job *j = new_job("puppet 3 | puppet 3");
        launch_job(j, 1);
        CHECK_ENDED(j, EXITED(3));
    }
    CHECK(handled > 0);
}

CASE(a_handler_may_mark_an_unlisted_job)
{
    start(reap_and_mark);
    mask_sigchld(SIG_BLOCK);
    job *j = new_job("true | true | true");
    launch_job(j, 0);
    FOR_EACH_STAGE(p, j)
        await(p->pid, WEXITED);
    mask_sigchld(SIG_UNBLOCK);
    CHECK(childless() && !strstr(messages(), "No child process"));
}

static void *lock_stdio(void *unused)
{
    flockfile(stdout);
    flockfile(stderr);
    return unused;
}

CASE(messages_do_not_go_through_stdio)
{
    init_shell();
    capture_messages();
    job *j = in_background("sh -c 'kill $$'");
    await(j->pgid, WEXITED);

    pthread_t thread;
    CHECK(!pthread_create(&thread, NULL, lock_stdio, NULL) && !pthread_join(thread, NULL));
    in_handler = 1;
    do_job_notification();
    mark_process_status(5000000, 0);
    errno = EINVAL;
    mark_process_status(-1, 0);
    in_handler = 0;
    CHECK_EQ(occurrences(messages(), "\n"), 5);
    _exit(0);
}

CASE(errno_is_kept_when_messages_cannot_be_written)
{
    start(do_job_notification);
    close(STDERR_FILENO);
    in_foreground("sh -c 'kill $$'");
    CHECK(handled > 0 && first_job == NULL);
}
