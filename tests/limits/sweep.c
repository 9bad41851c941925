#define _GNU_SOURCE
#include "sweep.h"

#include "check.h"

#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum { SMALLEST_STEP = 16 << 10, MOST_ROOM = 1 << 30, CANNOT_LIMIT = 100, NO_MESSAGE };

static int growth_percent, refusals;

/* The kernel kills a process whose stack finds no room to grow, whoever is running. */
static void grow_stack(void) {
    volatile char frame[256 << 10];
    for (size_t end = sizeof frame; end > 0; end -= 1024) frame[end - 1] = 0;
}

void sweep_set_up(int percent) {
    growth_percent = percent;
    grow_stack();
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    /* Else glibc keeps ever larger arrays on its heap, where they would not count as new. */
    mallopt(M_MMAP_THRESHOLD, 128 << 10);
    /* Else its heap grows in steps that skip the smallest limits. */
    mallopt(M_TOP_PAD, 0);
}

int sweep_refusals(void) { return refusals; }

sweep sweep_start(const char *call, long least_room) {
    return (sweep){.call = call, .outcome = HDGML_ERROR_MEMORY, .least_room = least_room};
}

int sweep_goes_on(const sweep *state) {
    if (state->outcome == HDGML_OK && state->room > state->least_room) return 0;
    check_at(__FILE__, __LINE__, state->room < MOST_ROOM, state->call);
    return state->room < MOST_ROOM;
}

/* What the allocator has in stock would serve a call whatever the limit. */
static void use_up_heap(void) {
    static void *volatile taken;
    for (size_t size = 1 << 16; size > 0; size -= size > 1024 ? size / 2 : 16)
        do taken = malloc(size);
        while (taken);
}

static void leave_only(long room) {
    unsigned long pages;
    FILE *sizes = fopen("/proc/self/statm", "r");
    if (!sizes || fscanf(sizes, "%lu", &pages) != 1) _exit(CANNOT_LIMIT);
    rlim_t mapped = pages * (rlim_t)sysconf(_SC_PAGESIZE), limit = mapped + (rlim_t)room;
    if (setrlimit(RLIMIT_AS, &(struct rlimit){mapped, limit})) _exit(CANNOT_LIMIT);
    use_up_heap();
    if (setrlimit(RLIMIT_AS, &(struct rlimit){limit, limit})) _exit(CANNOT_LIMIT);
}

int sweep_is_child(sweep *state) {
    int ending = 0;
    pid_t child = fork();
    if (child == 0) {
        hdgml_set_last_error("", "");
        leave_only(state->room);
        return 1;
    }
    CHECK(child > 0 && waitpid(child, &ending, 0) == child);
    state->outcome = WIFEXITED(ending) ? WEXITSTATUS(ending) : -WTERMSIG(ending);
    refusals += state->outcome == HDGML_ERROR_MEMORY;
    if (state->outcome != HDGML_OK && state->outcome != HDGML_ERROR_MEMORY) {
        char text[256];
        snprintf(text, sizeof text, "%s %d with %ld bytes of room: %s", state->outcome < 0 ? "signal" : "status",
                 abs(state->outcome), state->room, state->call);
        check_at(__FILE__, __LINE__, 0, text);
    }
    state->room += SMALLEST_STEP + state->room / 100 * growth_percent;
    return 0;
}

void sweep_end_child(hdgml_status status) {
    _exit(status == HDGML_ERROR_MEMORY && hdgml_last_error()[0] != 'h' ? NO_MESSAGE : status);
}
