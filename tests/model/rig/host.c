/* A shell without a parser. It takes one command a line from the socket whose
 * number is its argument. That socket is also its standard error, and its jobs'. */
#define _GNU_SOURCE
#include "host.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <signal.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum { SOCKET = STDERR_FILENO, MOST_CALLS = 64 };

static char pending[1024];
/* What `starved` has taken from the heap, as a list. */
static void *hoard;

void add(const char *format, ...) {
    size_t used = strlen(pending);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(pending + used, sizeof pending - used, format, arguments);
    va_end(arguments);
}

/* The library makes no socket calls, so a filter can let all of ours pass. */
void reply(const char *kind) {
    char line[sizeof pending + 16];
    int length = snprintf(line, sizeof line, "= %s %s\n", kind, pending);
    pending[0] = '\0';
    while (hoard) {
        void *next = *(void **)hoard;
        free(hoard);
        hoard = next;
    }
    if (send(SOCKET, line, (size_t)length, 0) != length)
        abort();
}

static void reply_for(const char *call, long result) {
    if (result < 0)
        perror(call);
    reply(result < 0 ? "failed" : "ok");
}

static char *word(void) { return strtok(NULL, " \n"); }
static long number(void) { return atol(word()); }
static bool is_foreground(void) { return strcmp(word(), "fg") == 0; }

/* launch SLOT fg|bg [<] PROGRAM ARGUMENT... */
static void launch(void) {
    struct stage stages[STAGES];
    int slot = (int)number(), count = 0;
    bool foreground = is_foreground();
    for (char *first; count < STAGES && (first = word()); count++) {
        bool is_redirected = strcmp(first, "<") == 0;
        char *program = is_redirected ? word() : first;
        stages[count] = (struct stage){{program, word(), NULL}, is_redirected};
    }
    face_launch(slot, foreground, stages, count);
}

/* terminate SLOT GRACE */
static void terminate(void) {
    int slot = (int)number();
    face_terminate(slot, (int)number());
}

/* Gives one verdict on the calls whose numbers follow, and another on the rest. */
static long filter(unsigned listed, unsigned others, unsigned flags) {
    struct sock_filter code[2 * MOST_CALLS + 2] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr))};
    unsigned short length = 1;
    for (char *call; length < 2 * MOST_CALLS && (call = word());) {
        code[length++] = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ, atoi(call), 0, 1);
        code[length++] = (struct sock_filter)BPF_STMT(BPF_RET, listed);
    }
    code[length++] = (struct sock_filter)BPF_STMT(BPF_RET, others);
    struct sock_fprog program = {length, code};
    prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
    return syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, &program);
}

/* intercept CALL...: lets the test decide on every other call, through a descriptor
 * that comes with a newline. */
static void intercept(void) {
    int listener = (int)filter(SECCOMP_RET_ALLOW, SECCOMP_RET_USER_NOTIF,
                               SECCOMP_FILTER_FLAG_NEW_LISTENER);
    _Alignas(struct cmsghdr) char room[CMSG_SPACE(sizeof listener)] = {0};
    struct iovec newline = {"\n", 1};
    struct msghdr message = {
        .msg_iov = &newline, .msg_iovlen = 1, .msg_control = room, .msg_controllen = sizeof room};
    struct cmsghdr *header = CMSG_FIRSTHDR(&message);
    *header = (struct cmsghdr){
        .cmsg_len = CMSG_LEN(sizeof listener), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
    memcpy(CMSG_DATA(header), &listener, sizeof listener);
    reply_for("seccomp", listener < 0 || sendmsg(SOCKET, &message, 0) < 0 ? -1 : close(listener));
}

/* limit RESOURCE VALUE: sets the soft limit, to at most the hard one. */
static void limit(void) {
    int resource = (int)number();
    rlim_t wanted = (rlim_t)number();
    struct rlimit limits;
    getrlimit(resource, &limits);
    limits.rlim_cur = wanted < limits.rlim_max ? wanted : limits.rlim_max;
    reply_for("setrlimit", setrlimit(resource, &limits));
}

/* Goes on as the first process of a new pid namespace, and replies with its outer pid. */
static void enter_namespace(void) {
    char outer[16] = "";
    pid_t child = unshare(CLONE_NEWUSER | CLONE_NEWPID) < 0 ? -1 : fork();
    if (child > 0)
        _exit(waitpid(child, NULL, 0) != child);
    if (readlink("/proc/self", outer, sizeof outer - 1) > 0)
        add("%s", outer);
    reply_for("unshare", child);
}

/* Takes all that malloc has, until the next reply. The address space must be limited. */
static void exhaust_heap(void) {
    for (size_t size = 1024; size > 0; size -= sizeof(void *))
        for (void **block; (block = malloc(size)); hoard = block)
            *block = hoard;
}

static void obey(const char *command) {
#define IS(name) (strcmp(command, name) == 0)
    if (IS("starved")) { /* starved COMMAND... */
        exhaust_heap();
        command = word();
    }
    if (IS("open"))
        face_open(word());
    else if (IS("launch"))
        launch();
    else if (IS("fg") || IS("bg"))
        face_resume((int)number(), IS("fg"));
    else if (IS("terminate"))
        terminate();
    else if (IS("forget"))
        face_forget((int)number());
    else if (IS("close"))
        face_close();
    else if (IS("news"))
        face_news();
    else if (IS("view"))
        face_view((int)number());
    else if (IS("intercept"))
        intercept();
    else if (IS("refuse")) /* refuse ERRNO CALL... */
        reply_for("seccomp", filter(SECCOMP_RET_ERRNO | (unsigned)number(), SECCOMP_RET_ALLOW, 0));
    else if (IS("limit"))
        limit();
    else if (IS("setuid"))
        reply_for("setuid", setuid((uid_t)number()));
    else if (IS("unshare"))
        enter_namespace();
    else
        abort();
}

int main(int argc, char **argv) {
    if (argc != 2 || dup2(atoi(argv[1]), SOCKET) < 0 || close(atoi(argv[1])) < 0)
        abort();
    reply("ok");
    for (;;) {
        /* The test sends a command only when the last has been answered. */
        char line[1024] = "";
        face_idle(SOCKET);
        ssize_t length = recv(SOCKET, line, sizeof line - 1, 0);
        if (length > 0)
            obey(strtok(line, " \n"));
        else if (length == 0 || errno != EINTR)
            return 0;
    }
}
