/* A full-screen program in raw mode that suspends and resumes cleanly.
 *
 * It shows each key. Ctrl-Z, or a SIGTSTP from outside, suspends it; q or Ctrl-C quits.
 */
#define _POSIX_C_SOURCE 200809L

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <sys/select.h>
#include <termios.h>
#include <unistd.h>

#include <jobctl.h>

#define CONTROL(letter) ((letter) & 0x1f)
#define ENTER_SCREEN "\033[?1049h\033[H\033[2J"
#define LEAVE_SCREEN "\033[?1049l"

/* The key that a signal stands for. A handler may not call jobctl, so it leaves this note. */
static volatile sig_atomic_t signalled_key;

static void note(int signo)
{
    signalled_key = signo == SIGTSTP ? CONTROL('Z') : 'q';
}

/* Returns the next key. Signals arrive only while it waits, so that none is missed. */
static int next_key(const sigset_t *while_waiting)
{
    fd_set input;
    FD_ZERO(&input);
    FD_SET(STDIN_FILENO, &input);
    if (pselect(STDIN_FILENO + 1, &input, NULL, NULL, NULL, while_waiting) < 0)
        return errno == EINTR ? signalled_key : 'q';
    unsigned char key;
    return read(STDIN_FILENO, &key, 1) == 1 ? key : 'q';
}

static void draw(int resumes)
{
    printf(ENTER_SCREEN "monitor: Ctrl-Z suspends, q quits. Times resumed: %d\r\n", resumes);
}

int main(void)
{
    /* Open before going raw: the terminal returns to these modes at each suspension. */
    jobctl *ctl;
    if (jobctl_open(JOBCTL_MODE_FULL, STDIN_FILENO, 0, &ctl) < 0) {
        fprintf(stderr, "monitor: %s\n", jobctl_error_message());
        return 1;
    }

    sigset_t caught, while_waiting;
    sigemptyset(&caught);
    const int signals[] = {SIGTSTP, SIGINT, SIGTERM};
    for (size_t i = 0; i < sizeof signals / sizeof *signals; i++)
        sigaddset(&caught, signals[i]);
    sigprocmask(SIG_BLOCK, &caught, &while_waiting);
    for (size_t i = 0; i < sizeof signals / sizeof *signals; i++)
        sigaction(signals[i], &(struct sigaction){.sa_handler = note}, NULL);

    struct termios cooked, raw;
    tcgetattr(STDIN_FILENO, &cooked);
    raw = cooked;
    raw.c_lflag &= ~(ICANON | ECHO | ISIG | IEXTEN);
    raw.c_iflag &= ~(ICRNL | IXON);
    raw.c_oflag &= ~OPOST;
    raw.c_cc[VMIN] = 1;
    raw.c_cc[VTIME] = 0;
    tcsetattr(STDIN_FILENO, TCSADRAIN, &raw);
    setvbuf(stdout, NULL, _IONBF, 0);

    int resumes = 0, key;
    draw(resumes);
    while ((key = next_key(&while_waiting)) != 'q' && key != CONTROL('C')) {
        if (key != CONTROL('Z')) {
            printf("key %d\r\n", key);
            continue;
        }
        fputs(LEAVE_SCREEN, stdout);
        if (jobctl_suspend(ctl) < 0) { /* returns in the foreground, in raw mode again */
            fprintf(stderr, "monitor: %s\n", jobctl_error_message());
            jobctl_close(ctl);
            return 1;
        }
        draw(++resumes);
    }

    fputs(LEAVE_SCREEN, stdout);
    tcsetattr(STDIN_FILENO, TCSADRAIN, &cooked);
    jobctl_close(ctl);
    return 0;
}
