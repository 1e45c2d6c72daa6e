/* Launches that something disturbs half-way. argv[1] names the case. To act at the right moment, this
 * replaces setpgid, which the library calls while the stages are at the barrier. */
#include "check.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <termios.h>

static void (*at_the_barrier)(pid_t stage);

int setpgid(pid_t pid, pid_t group)
{
    void (*act)(pid_t) = at_the_barrier;
    at_the_barrier = NULL;
    if (act)
        act(pid);
    return syscall(SYS_setpgid, pid, group);
}

static int nothing(void *unused)
{
    (void)unused;
    return 0;
}

static jobctl_pipeline *stages(int count, char *const *argv)
{
    jobctl_pipeline *pipeline = jobctl_pipeline_new();
    while (count--)
        OK(argv ? jobctl_pipeline_add_command(pipeline, argv)
                : jobctl_pipeline_add_callback(pipeline, nothing, NULL));
    return pipeline;
}

static void *restart(void *unused)
{
    sigset_t none;
    sigemptyset(&none);
    pthread_sigmask(SIG_SETMASK, &none, NULL);
    execl("/proc/self/exe", "disturbed", "restarted", NULL);
    return unused;
}

static void exec_in_another_thread(pid_t pid)
{
    pthread_t thread;
    (void)pid;
    OK(pthread_create(&thread, NULL, restart, NULL));
    pthread_join(thread, NULL);
}

static void await_its_end(pid_t pid)
{
    siginfo_t info;
    OK(waitid(P_PID, pid, &info, WEXITED | WNOWAIT));
}

/* The test types the three keys. */
static void await_keys(pid_t pid)
{
    (void)pid;
    CHECK(write(1, "type\n", 5) == 5);
    sigset_t keys;
    sigemptyset(&keys);
    sigaddset(&keys, SIGINT), sigaddset(&keys, SIGQUIT), sigaddset(&keys, SIGTSTP);
    for (int i = 0, signo; i < 3; i++)
        OK(sigwait(&keys, &signo));
    /* This waits until the terminal has signalled all of our group. */
    CHECK(tcflush(0, TCIFLUSH) == 0);
}

static void interrupt(pid_t pid)
{
    OK(kill(pid, SIGINT));
}

static int stop_signal;
static volatile sig_atomic_t stops_caught;

static void count_stop(int signo)
{
    (void)signo;
    stops_caught++;
}

/* Of the two stages, only the second is still in our group. */
static void stop_the_second(pid_t first)
{
    OK(setpgid(first, first));
    OK(kill(0, stop_signal));
}

/* The SIGCONT cancels our own stop, and that of the second stage. */
static void stop_the_first(pid_t first)
{
    OK(kill(0, stop_signal));
    OK(setpgid(first, first));
    OK(kill(0, SIGCONT));
}

static void stop_in_sight_of_a_thread(pid_t first)
{
    int before = stops_caught;
    stop_the_second(first);
    while (stops_caught == before)
        usleep(200);
}

static void *take_signals(void *unused)
{
    while (pause() < 0) {
    }
    return unused;
}

static void no_stage_stops(void (*handler)(int), void (*act)(pid_t))
{
    const int stops[] = {SIGTSTP, SIGTTIN, SIGTTOU};
    for (int i = 0; i < 3; i++) {
        signal(stop_signal = stops[i], handler);
        at_the_barrier = act;
        run(stages(2, WORDS("true")));
        CHECK(status.state == JOBCTL_EXITED && status.pipefail_code == 0);
    }
}

static atomic_int is_parked, is_done;

static void park(int signo)
{
    (void)signo;
    is_parked = 1;
}

static void *launch_one(void *unused)
{
    sigset_t none;
    sigemptyset(&none);
    pthread_sigmask(SIG_SETMASK, &none, NULL);
    jobctl *other;
    jobctl_job job;
    jobctl_pipeline *pipeline = stages(2, WORDS("true"));
    OK(jobctl_open(JOBCTL_MODE_GROUPS, -1, 0, &other));
    OK(jobctl_launch(other, pipeline, JOBCTL_BACKGROUND, &job));
    jobctl_pipeline_free(pipeline);
    jobctl_close(other);
    return unused;
}

static pthread_t rival;

/* Another launch has to wait for this one, and must take signals meanwhile. */
static void signal_a_rival(pid_t pid)
{
    (void)pid;
    OK(pthread_create(&rival, NULL, launch_one, NULL));
    for (int i = 0; i < 50; i++) {
        is_parked = 0;
        OK(pthread_kill(rival, SIGUSR1));
        do
            usleep(200);
        while (!is_parked);
    }
}

static void *change_the_environment(void *unused)
{
    char name[16];
    for (int i = 0; !is_done; i++) {
        snprintf(name, sizeof name, "V%d", i % 16);
        /* The array keeps its size, so this is safe beside execvp too. */
        OK(unsetenv(name));
        OK(setenv(name, "value", 1));
    }
    return unused;
}

int main(int argc, char **argv)
{
    CHECK(argc == 2);
    if (strcmp(argv[1], "restarted") == 0) {
        for (int i = 0; i < 3; i++)
            CHECK(wait(NULL) > 0);
        CHECK(access("ran", F_OK) < 0);
        return 0;
    }
    OK(jobctl_open(JOBCTL_MODE_FULL, -1, 0, &ctl));
    if (strcmp(argv[1], "exec") == 0) {
        at_the_barrier = exec_in_another_thread;
        run(stages(3, WORDS("touch", "ran")));
        return 1;
    } else if (strcmp(argv[1], "slow") == 0) {
        at_the_barrier = await_its_end;
        run(stages(3, WORDS("sh", "-c", "echo x >>ran")));
        CHECK(status.pipefail_code == 0 && file_is("ran", "x\nx\nx\n") && wait(NULL) < 0);
    } else if (strcmp(argv[1], "keys") == 0) {
        for (int i = 0; i < 4; i++) {
            at_the_barrier = await_keys;
            jobctl_pipeline *pipeline = stages(1 + i % 2, i < 2 ? WORDS("true") : NULL);
            OK(jobctl_wait(ctl, launch(pipeline, JOBCTL_BACKGROUND), -1, STATUS));
            CHECK(status.pipefail_code == 0);
        }
        at_the_barrier = interrupt;
        OK(jobctl_wait(ctl, sleeper(JOBCTL_BACKGROUND), -1, STATUS));
        CHECK(status.signo == SIGINT);
    } else if (strcmp(argv[1], "stops") == 0) {
        for (int i = 0; i < 4; i++)
            no_stage_stops(i < 2 ? SIG_IGN : count_stop, i % 2 ? stop_the_first : stop_the_second);
        pthread_t thread;
        OK(pthread_create(&thread, NULL, take_signals, NULL));
        no_stage_stops(count_stop, stop_in_sight_of_a_thread);
    } else if (strcmp(argv[1], "rival") == 0) {
        signal(SIGUSR1, park);
        at_the_barrier = signal_a_rival;
        run(stages(2, WORDS("true")));
        OK(pthread_join(rival, NULL));
    } else if (strcmp(argv[1], "setenv") == 0) {
        pthread_t thread;
        for (int i = 0; i < 16; i++) {
            snprintf(TEXT, "V%d", i);
            OK(setenv(text, "value", 1));
        }
        OK(pthread_create(&thread, NULL, change_the_environment, NULL));
        for (int i = 0; i < 100; i++) {
            run(stages(1, WORDS("true")));
            CHECK(status.code == 0);
        }
        is_done = 1;
        OK(pthread_join(thread, NULL));
    } else {
        CHECK(strcmp(argv[1], "full") == 0);
        OK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){64, 64}));
        while (open("/dev/null", O_RDONLY | O_CLOEXEC) >= 0) {
        }
        for (int i = 0; i < 2; i++) {
            run(stages(1, i ? WORDS("true") : NULL));
            CHECK(status.code == 0);
        }
    }
    jobctl_close(ctl);
}
