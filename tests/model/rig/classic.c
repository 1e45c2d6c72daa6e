/* The host's commands on jobctl_classic.h. In the style "handler" it takes its
 * notifications in a SIGCHLD handler. */
#include "host.h"

#include <jobctl_classic.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>

static job jobs[SLOTS];
static process processes[SLOTS][STAGES];
static volatile sig_atomic_t has_news[SLOTS];
static bool has_handler, was_launched;

static void hold_handler(int how) {
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGCHLD);
    sigprocmask(how, &set, NULL);
}

static void notify(int signo) {
    (void)signo;
    do_job_notification();
}

void format_job_info(job *j, const char *status) {
    if (strcmp(status, "launched") != 0) {
        has_news[j - jobs] = true;
        return;
    }
    was_launched = true;
    for (process *p = j->first_process; p; p = p->next)
        add("%d ", (int)p->pid);
    reply("ok");
}

static void describe(job *j, const char *kind) {
    hold_handler(SIG_BLOCK);
    add("%d:%s:", (int)j->pgid,
        job_is_completed(j) ? "ended" : job_is_stopped(j) ? "stopped" : "running");
    for (process *p = j->first_process; p; p = p->next) {
        if (p->completed && WIFSIGNALED(p->status))
            add("K%d,", WTERMSIG(p->status));
        else if (p->completed)
            add("X%d,", WEXITSTATUS(p->status));
        else if (p->stopped)
            add("T%d,", WSTOPSIG(p->status));
        else
            add("R,");
    }
    hold_handler(SIG_UNBLOCK);
    reply(kind);
}

static void remove_job(int slot) {
    hold_handler(SIG_BLOCK);
    for (job **link = &first_job; *link; link = &(*link)->next)
        if (*link == &jobs[slot]) {
            *link = jobs[slot].next;
            break;
        }
    has_news[slot] = false;
    hold_handler(SIG_UNBLOCK);
}

void face_open(const char *style) {
    init_shell();
    has_handler = strcmp(style, "handler") == 0;
    if (has_handler)
        sigaction(SIGCHLD, &(struct sigaction){.sa_handler = notify}, NULL);
    reply(shell_is_interactive ? "ok" : "failed");
}

void face_launch(int slot, bool foreground, struct stage *stages, int count) {
    job *j = &jobs[slot];
    process *all = processes[slot];
    for (int i = 0; i < count; i++)
        all[i] = (process){.next = i + 1 < count ? &all[i + 1] : NULL, .argv = stages[i].argv};
    hold_handler(SIG_BLOCK);
    *j = (job){.next = first_job, .first_process = all, .stdin = 0, .stdout = 1, .stderr = 2};
    first_job = j;
    hold_handler(SIG_UNBLOCK);
    was_launched = false;
    launch_job(j, foreground);
    if (!was_launched) {
        remove_job(slot);
        reply(job_is_completed(j) && all[count - 1].status != 0 ? "failed" : "unmarked");
    } else if (foreground) {
        describe(j, "done");
    }
}

/* continue_job has no result: if it fails, standard error says so. */
void face_resume(int slot, bool foreground) {
    if (foreground)
        reply("ok");
    continue_job(&jobs[slot], foreground);
    if (foreground)
        describe(&jobs[slot], "done");
    else
        reply("ok");
}

void face_terminate(int slot, int grace_ms) {
    (void)slot;
    (void)grace_ms;
    reply("unsupported");
}

void face_forget(int slot) {
    remove_job(slot);
    reply("ok");
}

void face_close(void) { reply("ok"); }

void face_news(void) {
    if (!has_handler)
        do_job_notification();
    hold_handler(SIG_BLOCK);
    for (int slot = 0; slot < SLOTS; slot++) {
        if (has_news[slot])
            add("%d ", slot);
        has_news[slot] = false;
    }
    hold_handler(SIG_UNBLOCK);
    reply("ok");
}

void face_view(int slot) {
    update_status();
    describe(&jobs[slot], "ok");
}

void face_idle(int socket) { (void)socket; }
