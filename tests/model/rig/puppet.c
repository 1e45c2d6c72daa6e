/* A stage. It greets on standard error, then exits: `puppet x3` at once, and
 * `puppet w3` on SIGUSR1, both with code 3. `puppet g3` also forms a group. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static volatile sig_atomic_t code;

static void leave(int signo) {
    (void)signo;
    _exit(code);
}

int main(int argc, char **argv) {
    /* In a pid namespace, /proc still gives the pid that the test knows. */
    char outer[16] = "";
    if (argc != 2 || readlink("/proc/self", outer, sizeof outer - 1) < 0)
        abort();
    code = atoi(argv[1] + 1);
    signal(SIGUSR1, leave);
    if (argv[1][0] == 'g')
        setpgid(0, 0);
    fprintf(stderr, "+ %d %s\n", (int)getpid(), outer);
    while (argv[1][0] != 'x')
        pause();
    return code;
}
