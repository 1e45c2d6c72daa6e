/* The commands of small_shell.c and readline_shell.c, which differ only in how they read a line.
 *
 * There are words with *, ? and [], |, &, <, > and >>, and these builtins:
 *
 *   cd [DIR]   exit [N]   jobs [-l]   fg [%JOB]   bg [%JOB]   kill [-SIGNAL] %JOB...   wait [%JOB]
 */
#ifndef SHELL_H
#define SHELL_H

#include <errno.h>
#include <glob.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include <jobctl.h>

#include "parse.h"

static jobctl *ctl;
static bool interactive;
static bool leaving;  /* exit has been run */
static int last_code; /* the exit code of the last command */

/* Prints a message, and returns the exit code for it. */
static int complain(const char *subject, const char *problem)
{
    fprintf(stderr, "%s: %s\n", subject, problem);
    return 1;
}

static void *or_exit(void *allocated)
{
    if (!allocated)
        exit(complain("shell", "out of memory"));
    return allocated;
}

/* Returns the number that text spells, or -1. */
static int number_in(const char *text)
{
    char *end;
    long number = strtol(text, &end, 10);
    return end == text || *end || number < 0 || number > INT_MAX ? -1 : (int)number;
}

/* Takes the terminal if the commands come from one. A script runs without job control. */
static void open_shell(void)
{
    interactive = isatty(STDIN_FILENO);
    int mode = interactive ? JOBCTL_MODE_FULL : JOBCTL_MODE_OFF;
    if (jobctl_open(mode, -1, interactive ? JOBCTL_IGNORE_INTERACTIVE_SIGNALS : 0, &ctl) < 0)
        exit(complain("shell", jobctl_error_message()));
}

/* ---- Jobs ---- */

static void print_job(FILE *out, const jobctl_status *status, int format)
{
    char text[4096];
    if (jobctl_format(ctl, status, format, text, sizeof text) >= 0)
        fprintf(out, "%s\n", text);
    fflush(out);
}

/* A job keeps its number until the user has been told of its end. */
static void forget_if_ended(const jobctl_status *status)
{
    if (status->state >= JOBCTL_EXITED)
        jobctl_forget(ctl, status->job);
}

/* Announces the jobs that have stopped, gone on or ended since the last call. */
static void announce_changes(void)
{
    jobctl_status status;
    while (interactive && jobctl_wait_any(ctl, 0, &status, sizeof status) == 0) {
        print_job(stderr, &status, JOBCTL_FORMAT_LINE);
        forget_if_ended(&status);
    }
}

static int wait_in_foreground(jobctl_job job)
{
    jobctl_status status;
    int error;
    do
        error = jobctl_wait(ctl, job, -1, &status, sizeof status);
    while (error == JOBCTL_EINTR);
    if (error)
        return complain("wait", jobctl_error_message());

    if (status.state == JOBCTL_STOPPED) {
        fputc('\n', stderr);
        print_job(stderr, &status, JOBCTL_FORMAT_LINE);
    } else if (status.signo == SIGINT) {
        fputc('\n', stderr);
    } else if (status.state == JOBCTL_KILLED) {
        fprintf(stderr, "%s%s\n", strsignal(status.signo),
                status.core_dumped ? " (core dumped)" : "");
    }
    forget_if_ended(&status);
    return status.code;
}

/* Calls visit on each job until one gives an error, and returns that or 0. */
static int each_job(int (*visit)(jobctl_job job, int argument), int argument)
{
    int count = jobctl_list(ctl, NULL, 0), error = 0;
    if (count <= 0)
        return count;
    jobctl_job *jobs = or_exit(calloc(count, sizeof *jobs));
    jobctl_list(ctl, jobs, count);
    for (int i = 0; i < count && error >= 0; i++)
        error = visit(jobs[i], argument);
    free(jobs);
    return error < 0 ? error : 0;
}

/* ---- Builtins ---- */

static int list_job(jobctl_job job, int format)
{
    jobctl_status status;
    int error = jobctl_acknowledge(ctl, job, &status, sizeof status);
    if (!error) {
        print_job(stdout, &status, format);
        forget_if_ended(&status);
    }
    return error;
}

static int builtin_jobs(char **argv)
{
    bool is_long = argv[1] && strcmp(argv[1], "-l") == 0;
    if (argv[1 + is_long])
        return complain("usage", "jobs [-l]");
    int error = each_job(list_job, is_long ? JOBCTL_FORMAT_LONG_LINE : JOBCTL_FORMAT_LINE);
    return error ? complain("jobs", jobctl_error_message()) : 0;
}

static int builtin_fg(char **argv)
{
    jobctl_job job;
    jobctl_status status;
    if (jobctl_find(ctl, argv[1] ? argv[1] : "%%", &job) < 0 ||
        jobctl_get_status(ctl, job, &status, sizeof status) < 0)
        return complain("fg", jobctl_error_message());
    print_job(stdout, &status, JOBCTL_FORMAT_TEXT);
    int error = jobctl_resume(ctl, job, JOBCTL_FOREGROUND);
    if (error && error != JOBCTL_EENDED)
        return complain("fg", jobctl_error_message());
    return wait_in_foreground(job);
}

static int builtin_bg(char **argv)
{
    jobctl_job job;
    jobctl_status status;
    if (jobctl_find(ctl, argv[1] ? argv[1] : "%%", &job) < 0 ||
        jobctl_resume(ctl, job, JOBCTL_BACKGROUND) < 0 ||
        jobctl_get_status(ctl, job, &status, sizeof status) < 0)
        return complain("bg", jobctl_error_message());
    print_job(stdout, &status, JOBCTL_FORMAT_LINE);
    return 0;
}

static int signal_named(const char *name)
{
    static const struct {
        const char *name;
        int number;
    } signals[] = {
        {"HUP", SIGHUP},   {"INT", SIGINT},   {"QUIT", SIGQUIT}, {"KILL", SIGKILL},
        {"TERM", SIGTERM}, {"USR1", SIGUSR1}, {"USR2", SIGUSR2}, {"STOP", SIGSTOP},
        {"TSTP", SIGTSTP}, {"CONT", SIGCONT},
    };
    for (size_t i = 0; i < sizeof signals / sizeof *signals; i++)
        if (strcmp(name, signals[i].name) == 0)
            return signals[i].number;
    return number_in(name);
}

static int builtin_kill(char **argv)
{
    int signo = SIGTERM, code = 0;
    if (argv[1] && argv[1][0] == '-' && (signo = signal_named(*++argv + 1)) < 0)
        return complain(*argv, "unknown signal");
    if (!argv[1])
        return complain("usage", "kill [-SIGNAL] %JOB|PID...");
    while (*++argv) {
        jobctl_job job;
        int pid = number_in(*argv);
        if (pid > 0 && kill(pid, signo) < 0)
            code = complain(*argv, strerror(errno));
        if (pid <= 0 && (jobctl_find(ctl, *argv, &job) < 0 || jobctl_signal(ctl, job, signo) < 0))
            code = complain("kill", jobctl_error_message());
    }
    return code;
}

/* Returns the job's exit code once it has stopped or ended, or an error. */
static int await_job(jobctl_job job, int timeout_ms)
{
    jobctl_status status;
    int error = jobctl_wait(ctl, job, timeout_ms, &status, sizeof status);
    if (error)
        return error;
    if (interactive && status.is_news)
        print_job(stderr, &status, JOBCTL_FORMAT_LINE);
    forget_if_ended(&status);
    return status.code;
}

static void do_nothing(int signo)
{
    (void)signo;
}

static int builtin_wait(char **argv)
{
    jobctl_job job = 0;
    if (argv[1] && jobctl_find(ctl, argv[1], &job) < 0) {
        complain("wait", jobctl_error_message());
        return 127;
    }

    /* A handler without SA_RESTART lets Ctrl-C end the wait. */
    struct sigaction interrupt = {.sa_handler = do_nothing}, former;
    sigaction(SIGINT, interactive ? &interrupt : NULL, &former);
    int code = job ? await_job(job, -1) : each_job(await_job, -1);
    sigaction(SIGINT, &former, NULL);

    if (code == JOBCTL_EINTR) {
        fputc('\n', stderr);
        return 128 + SIGINT;
    }
    return code < 0 ? complain("wait", jobctl_error_message()) : code;
}

static int builtin_cd(char **argv)
{
    const char *path = argv[1] ? argv[1] : getenv("HOME");
    if (!path)
        return complain("cd", "HOME is not set");
    return chdir(path) < 0 ? complain(path, strerror(errno)) : 0;
}

static int builtin_exit(char **argv)
{
    int code = argv[1] ? number_in(argv[1]) : last_code;
    if (code < 0)
        return complain("exit", "not a number");
    leaving = true;
    return code;
}

typedef int builtin(char **argv);

static builtin *builtin_named(const char *name)
{
    static const struct {
        const char *name;
        builtin *run;
    } builtins[] = {
        {"cd", builtin_cd}, {"exit", builtin_exit}, {"jobs", builtin_jobs}, {"fg", builtin_fg},
        {"bg", builtin_bg}, {"kill", builtin_kill}, {"wait", builtin_wait},
    };
    for (size_t i = 0; i < sizeof builtins / sizeof *builtins; i++)
        if (strcmp(name, builtins[i].name) == 0)
            return builtins[i].run;
    return NULL;
}

/* ---- Pipelines ---- */

/* Returns the stage's words, with each pattern that matches files replaced by their names. */
static char **expand(const struct stage *stage)
{
    char **argv = NULL;
    size_t argc = 0;
    for (size_t i = 0; stage->argv[i]; i++) {
        glob_t found = {0};
        bool matches = !stage->quoted[i] && glob(stage->argv[i], GLOB_NOESCAPE, NULL, &found) == 0;
        size_t count = matches ? found.gl_pathc : 1;
        argv = or_exit(realloc(argv, (argc + count + 1) * sizeof *argv));
        for (size_t k = 0; k < count; k++)
            argv[argc++] = or_exit(strdup(matches ? found.gl_pathv[k] : stage->argv[i]));
        argv[argc] = NULL;
        globfree(&found);
    }
    return argv;
}

static void free_words(char **argv)
{
    for (char **word = argv; *word; word++)
        free(*word);
    free(argv);
}

/* Runs in a child, which sees a snapshot of the jobs: this is how `jobs | wc -l` works. */
static int jobs_in_child(void *argv)
{
    return builtin_jobs(argv);
}

/* No call here needs a check: jobctl_launch returns the first error. */
static void add_stage(jobctl_pipeline *pipeline, const struct stage *stage)
{
    if (builtin_named(stage->argv[0]) == builtin_jobs) {
        jobctl_pipeline_add_callback(pipeline, jobs_in_child, stage->argv);
    } else {
        char **argv = expand(stage);
        jobctl_pipeline_add_command(pipeline, argv);
        free_words(argv);
    }
    if (stage->input)
        jobctl_stage_open(pipeline, STDIN_FILENO, stage->input, JOBCTL_OPEN_READ);
    if (stage->output)
        jobctl_stage_open(pipeline, STDOUT_FILENO, stage->output,
                          stage->append ? JOBCTL_OPEN_APPEND : JOBCTL_OPEN_WRITE);
}

static int run_pipeline(struct line *line)
{
    /* The job may come to the foreground, so its text leaves out the &. */
    if (line->background)
        for (char *end = strrchr(line->text, '&'); strchr("&" BLANKS, *end); end--)
            *end = '\0';

    jobctl_pipeline *pipeline = jobctl_pipeline_new();
    jobctl_pipeline_set_text(pipeline, line->text);
    jobctl_pipeline_set_diagnostics(pipeline, "shell");
    for (size_t i = 0; i < line->count; i++)
        add_stage(pipeline, &line->stages[i]);

    jobctl_job job;
    int placement = line->background ? JOBCTL_BACKGROUND : JOBCTL_FOREGROUND;
    int error = jobctl_launch(ctl, pipeline, placement, &job);
    jobctl_pipeline_free(pipeline);
    if (error)
        return complain("shell", jobctl_error_message());
    if (!line->background)
        return wait_in_foreground(job);

    jobctl_status status;
    if (interactive && jobctl_get_status(ctl, job, &status, sizeof status) == 0)
        fprintf(stderr, "[%d] %d\n", status.number, status.group);
    return 0;
}

static int run(struct line *line)
{
    struct stage *first = line->stages;
    builtin *command = builtin_named(first->argv[0]);
    if (command && line->count == 1 && !line->background && !first->input && !first->output) {
        char **argv = expand(first);
        int code = command(argv);
        free_words(argv);
        return code;
    }
    for (struct stage *stage = first; stage < first + line->count; stage++)
        if ((command = builtin_named(stage->argv[0])) && command != builtin_jobs)
            return complain(stage->argv[0], "this builtin takes no |, &, < or >");
    return run_pipeline(line);
}

static void run_text(const char *text)
{
    struct line line;
    const char *error = parse_line(text, &line);
    if (error)
        last_code = complain("syntax error", error);
    else if (line.count > 0)
        last_code = run(&line);
    free_line(&line);
}

#endif
