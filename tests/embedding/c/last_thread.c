/* Ends its main thread, and takes its time over SIGTERM in another. */
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>

static sigset_t term;

static void *clean_up(void *unused)
{
    int number;
    sigwait(&term, &number);
    poll(NULL, 0, 100);
    FILE *farewell = fopen("farewell", "w");
    fputs("done", farewell);
    fclose(farewell);
    return unused;
}

int main(void)
{
    pthread_t thread;
    sigaddset(&term, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &term, NULL);
    pthread_create(&thread, NULL, clean_up, NULL);
    pthread_exit(NULL);
}
