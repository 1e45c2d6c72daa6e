/* What host.c asks of one C face of the library. Jobs are known by slot. */
#ifndef HOST_H
#define HOST_H

#include <stdbool.h>

enum { SLOTS = 8, STAGES = 16 };

struct stage {
    char *argv[3];
    bool is_redirected;
};

/* Adds to the reply, and sends it as "= KIND ...". */
void add(const char *format, ...) __attribute__((format(printf, 1, 2)));
void reply(const char *kind);

/* Each of these replies "ok", or "failed" with the cause on standard error. Those
 * that put a job in the foreground reply again when it stops or ends, with "done"
 * and its view: GROUP:JOB:STAGE,STAGE... A stage is R, or T, X or K and a number;
 * JOB is running, stopped or ended. */
void face_open(const char *style);
void face_launch(int slot, bool foreground, struct stage *stages, int count);
void face_resume(int slot, bool foreground);
void face_terminate(int slot, int grace_ms);
void face_forget(int slot);
void face_close(void);
/* Replies with the slots that the library has had news of since the last time. */
void face_news(void);
void face_view(int slot);

/* Returns once the socket has a command. */
void face_idle(int socket);

#endif
