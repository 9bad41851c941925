/* The library leaves its host's process as it found it: traps, threads, forks and standard streams. */
#define _GNU_SOURCE
#include "check.h"
#include "grid.h"

#include <fenv.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { CALLERS = 4 };
static const char *const METHODS[] = {"aml", "light", "nd", "ml", "eml", "gmg", "bj"};

static grid g;
static hdgml_mesh *mesh;
static hdgml_matrix *matrix;
static hdgml_precond *shared;
static double *expected;

static int solves(const hdgml_precond *precond) {
    double *x = allocate(g.n, sizeof *x);
    int solved = hdgml_solve(precond, NULL, g.n, g.b, x, NULL, NULL) == HDGML_OK && grid_error(&g, x, 1) < 1e-5;
    free(x);
    return solved;
}

static int applies_as_before(void) {
    double *z = allocate(g.n, sizeof *z);
    int same = hdgml_precond_apply(shared, g.n, g.b, z) == HDGML_OK && memcmp(z, expected, g.n * sizeof *z) == 0;
    free(z);
    return same;
}

static void set_up_and_solve_by_every_method(void) {
    for (size_t k = 0; k < sizeof METHODS / sizeof *METHODS; k++) {
        char options[64];
        hdgml_precond *precond;
        snprintf(options, sizeof options, "method=%s threads=%d", METHODS[k], 1 + (int)k % 2);
        SUCCEEDS(hdgml_precond_create(matrix, NULL, options, &precond));
        CHECK(solves(precond));
        hdgml_precond_destroy(precond);
    }
}

static void with_traps_on(void) {
#ifdef __GLIBC__
    /* Where the processor has no traps, this fails and the flags are still checked. */
    feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);
    int traps = fegetexcept();
#endif
    set_up_and_solve_by_every_method();
    hdgml_matrix *refused;
    double kept = g.values[5], *z = allocate(g.n, sizeof *z);
    g.values[5] = INFINITY;
    REFUSED(hdgml_matrix_create_csr(mesh, g.n, g.row_offsets, g.columns, g.values, 0, &refused), NOT_FINITE, "inf");
    g.values[5] = kept;
    /* These overflow on the worker threads too. */
    for (int i = 0; i < g.n; i++) z[i] = 1e308;
    hdgml_status status = hdgml_precond_apply(shared, g.n, z, z);
    CHECK(status == HDGML_OK || status == HDGML_ERROR_NOT_FINITE);
    free(z);
    CHECK(!fetestexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW));
#ifdef __GLIBC__
    CHECK(fegetexcept() == traps);
    fedisableexcept(FE_ALL_EXCEPT);
#endif
}

static void *call_at_once(void *passed) {
    int all = strcmp(hdgml_last_error(), "") == 0;
    for (int turn = 0; turn < 10; turn++) all &= applies_as_before();
    *(int *)passed = all && solves(shared);
    return NULL;
}

static void from_several_threads(void) {
    pthread_t threads[CALLERS];
    int passed[CALLERS];
    REFUSED(hdgml_precond_update(shared, NULL), ARGUMENT, "matrix is NULL");
    for (int k = 0; k < CALLERS; k++) CHECK(pthread_create(&threads[k], NULL, call_at_once, &passed[k]) == 0);
    for (int k = 0; k < CALLERS; k++) CHECK(pthread_join(threads[k], NULL) == 0 && passed[k]);
}

/* The child uses the handle whose threads it did not inherit, makes new ones, and must write nothing. */
static void after_a_fork(void) {
    int ends[2], status = -1;
    CHECK(pipe(ends) == 0);
    pid_t child = fork();
    if (child == 0) {
        alarm(300);
        dup2(ends[1], STDOUT_FILENO);
        dup2(ends[1], STDERR_FILENO);
        CHECK(applies_as_before());
        SUCCEEDS(hdgml_precond_update(shared, matrix));
        CHECK(solves(shared));
        hdgml_precond_destroy(shared);
        set_up_and_solve_by_every_method();
        /* The parent's threads cannot be freed here, and a leak check at exit would say so. */
        if (!checks_failed()) execlp("true", "true", (char *)NULL);
        _exit(1);
    }
    close(ends[1]);
    char written[1024] = "";
    CHECK(read(ends[0], written, sizeof written - 1) == 0);
    fputs(written, stderr);
    close(ends[0]);
    CHECK(waitpid(child, &status, 0) == child && status == 0);
    CHECK(applies_as_before());
}

int main(void) {
    g = grid_create(24, 0.02);
    expected = allocate(g.n, sizeof *expected);
    SUCCEEDS(grid_hand_over(&g, &mesh, &matrix));
    SUCCEEDS(hdgml_precond_create(matrix, NULL, "threads=2", &shared));
    SUCCEEDS(hdgml_precond_apply(shared, g.n, g.b, expected));
    with_traps_on();
    from_several_threads();
    after_a_fork();
    hdgml_precond_destroy(shared);
    hdgml_matrix_destroy(matrix);
    hdgml_mesh_destroy(mesh);
    free(expected);
    grid_destroy(&g);
    return checks_done("guest");
}
