/* How the examples and the C tests stop at the first thing that goes wrong. */
#ifndef CHECK_H
#define CHECK_H

#include <hdgml.h>
#include <stdio.h>
#include <stdlib.h>

/* Exits with a printf-style message unless the condition holds. */
#define REQUIRE(condition, ...)                                                                                        \
    do {                                                                                                               \
        if (!(condition)) {                                                                                            \
            fprintf(stderr, "%s:%d: ", __FILE__, __LINE__);                                                            \
            fprintf(stderr, __VA_ARGS__);                                                                              \
            fputc('\n', stderr);                                                                                       \
            exit(EXIT_FAILURE);                                                                                        \
        }                                                                                                              \
    } while (0)

/* Exits with the library's message unless the call succeeds. */
#define CHECK(call) REQUIRE((call) == HDGML_OK, "%s", hdgml_last_error())

/* `count` zeroed items, to be freed by the caller. */
static inline void *allocate(int64_t count, size_t size) {
    void *items = calloc(count > 0 ? (size_t)count : 1, size);
    REQUIRE(items != NULL, "cannot allocate %lld items of %zu bytes", (long long)count, size);
    return items;
}

#endif
