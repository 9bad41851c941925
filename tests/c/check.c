#include "check.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int checks, failures;

void check_at(const char *file, int line, int holds, const char *text) {
    checks++;
    if (!holds) {
        failures++;
        fprintf(stderr, "%s:%d: failed: %s\n", file, line, text);
    }
}

void succeeds_at(const char *file, int line, hdgml_status status) {
    check_at(file, line, status == HDGML_OK, hdgml_last_error());
    if (status != HDGML_OK) exit(1);
}

void refused_at(const char *file, int line, hdgml_status status, hdgml_status expected, const char *words) {
    char text[1400];
    snprintf(text, sizeof text, "expected %s with \"%s\", got %s with \"%s\"", hdgml_status_name(expected), words,
             hdgml_status_name(status), status == HDGML_OK ? "" : hdgml_last_error());
    check_at(file, line, status == expected && strstr(hdgml_last_error(), words), text);
}

int checks_failed(void) { return failures; }

int checks_done(const char *name) {
    printf("%s: %d checks, %d failed\n", name, checks, failures);
    return failures > 0;
}

void *allocate(size_t count, size_t size) {
    void *memory = calloc(count, size);
    if (!memory) {
        fprintf(stderr, "the test itself ran out of memory\n");
        exit(1);
    }
    return memory;
}
