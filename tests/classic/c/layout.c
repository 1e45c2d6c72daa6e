/* The header declares the manual's types and names. This compiles as C99, C2x and C++. */
#include <jobctl_classic.h>
#include <jobctl_classic.h>

#include <stddef.h>
#include <stdio.h>

#define ASSERT(name, condition) typedef char name[(condition) ? 1 : -1]

/* A field has this type, and follows the one before it with no more than its alignment between. */
#define FIELD(owner, before, type, name)                                                           \
    type *owner##_##name(struct owner *it) { return &it->name; }                                   \
    ASSERT(owner##_##name##_is_in_place,                                                           \
           offsetof(owner, name) == ALIGNED(END(owner, before), __alignof__(type)))
#define END(owner, name) (offsetof(owner, name) + sizeof(((owner *)0)->name))
#define ALIGNED(offset, alignment) (((offset) + (alignment) - 1) / (alignment) * (alignment))

ASSERT(process_starts_with_next, offsetof(process, next) == 0);
FIELD(process, next, char **, argv);
FIELD(process, argv, pid_t, pid);
FIELD(process, pid, char, completed);
FIELD(process, completed, char, stopped);
FIELD(process, stopped, int, status);
ASSERT(process_ends, sizeof(process) == ALIGNED(END(process, status), sizeof(void *)));

ASSERT(job_starts_with_next, offsetof(job, next) == 0);
FIELD(job, next, char *, command);
FIELD(job, command, process *, first_process);
FIELD(job, first_process, pid_t, pgid);
FIELD(job, pgid, char, notified);
FIELD(job, notified, struct termios, tmodes);
FIELD(job, tmodes, int, stdin);
FIELD(job, stdin, int, stdout);
FIELD(job, stdout, int, stderr);
ASSERT(job_ends, sizeof(job) == ALIGNED(END(job, stderr), sizeof(void *)));

#if defined __x86_64__ && defined __linux__
ASSERT(sizes, sizeof(process) == 32 && sizeof(job) == 104 && offsetof(job, stdin) == 92);
#endif

struct {
    job **first_job;
    pid_t *shell_pgid;
    struct termios *shell_tmodes;
    int *shell_terminal, *shell_is_interactive;
    void (*without_arguments[3])(void);
    void (*with_a_job[3])(job *);
    void (*with_a_job_and_a_flag[4])(job *, int);
    int (*queries[2])(job *);
    void (*launch_process)(process *, pid_t, int, int, int, int);
    int (*mark_process_status)(pid_t, int);
    void (*format_job_info)(job *, const char *);
    job *(*find_job)(pid_t);
} names = {
    &first_job,
    &shell_pgid,
    &shell_tmodes,
    &shell_terminal,
    &shell_is_interactive,
    {init_shell, update_status, do_job_notification},
    {wait_for_job, mark_job_as_running, free_job},
    {launch_job, put_job_in_foreground, put_job_in_background, continue_job},
    {job_is_stopped, job_is_completed},
    launch_process,
    mark_process_status,
    format_job_info,
    find_job,
};

int main(void)
{
    fputs("stdout is still a stream\n", stdout);
    return *names.first_job != NULL || names.find_job(1) != NULL;
}
