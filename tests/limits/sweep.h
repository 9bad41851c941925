/* Tries one call in child processes, under ever larger limits on the address space. */
#ifndef SWEEP_H
#define SWEEP_H

#include <hdgml.h>

/* Each child must get HDGML_ERROR_MEMORY with a message, until one succeeds. The caller's state does not change. */
#define TRY(call) TRY_UP_TO(0, call)

/* The same, and on until a child has succeeded with at least so many bytes of room. */
#define TRY_UP_TO(least_room, call) \
    for (sweep s_ = sweep_start(#call, least_room); sweep_goes_on(&s_);) \
        if (sweep_is_child(&s_)) sweep_end_child(call)

/* The same, after which the caller makes the call itself, for those that build on it. */
#define STEP(call) \
    do { \
        TRY(call); \
        SUCCEEDS(call); \
    } while (0)

/* For a call without a status. */
#define STEP_VOID(call) STEP(((void)(call), HDGML_OK))

typedef struct {
    const char *call;
    /* The bytes that the next child may map, and the exit code of the last one. */
    long room;
    int outcome;
    long least_room;
} sweep;

/* The limit grows by this many percent from one child to the next. */
void sweep_set_up(int percent);
/* How many children have been refused memory so far. */
int sweep_refusals(void);

sweep sweep_start(const char *call, long least_room);
int sweep_goes_on(const sweep *state);
/* Forks. The parent waits for the child, and judges it. */
int sweep_is_child(sweep *state);
_Noreturn void sweep_end_child(hdgml_status status);

#endif
