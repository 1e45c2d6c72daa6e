/* The heap has holes, each large enough for a call, and too small for the table to double. */
#include "check.h"

#include <sys/resource.h>

enum { HOLES = 200, HOLE = 20 << 10 };

static void *holes[HOLES], *hoard;

static void take_all(size_t size)
{
    for (void **block; (block = malloc(size)); hoard = block)
        *block = hoard;
}

static int begin(void)
{
    jobctl_job job;
    return jobctl_begin(ctl, JOBCTL_BACKGROUND, &job);
}

int main(void)
{
    OK(jobctl_open(JOBCTL_MODE_OFF, -1, 0, &ctl));
    /* Every other block stays, so that the holes do not merge. */
    static void *volatile walls[HOLES];
    for (int i = 0; i < HOLES; i++)
        CHECK((holes[i] = malloc(HOLE)) && (walls[i] = malloc(HOLE)));

    struct rlimit former;
    OK(getrlimit(RLIMIT_AS, &former));
    OK(setrlimit(RLIMIT_AS, &(struct rlimit){0, former.rlim_max}));
    for (size_t size = 1024; size > 0; size -= sizeof(void *))
        take_all(size);

    int count = 0;
    for (int i = 0; i < HOLES; i++) {
        free(holes[i]);
        int error;
        while ((error = begin()) == 0)
            count++;
        CHECK(error == JOBCTL_ESYSTEM && jobctl_error_errno() == ENOMEM);
    }
    CHECK(count > 100);

    OK(setrlimit(RLIMIT_AS, &former));
    OK(begin());
    CHECK(jobctl_list(ctl, NULL, 0) == count + 1);
    jobctl_close(ctl);
}
