/* Under ever larger limits on the address space, as `ulimit -v` sets them, a whole run either succeeds or gets
 * HDGML_ERROR_MEMORY. The process is never ended. */
#define _GNU_SOURCE
#include "check.h"
#include "grid.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum route { CSR, COO_WITH_A_MASK, ELEMENTS };

typedef struct {
    enum route route;
    const char *options;
} run;

static grid g;
static double *x;
static int32_t *is_free;

static hdgml_status hand_over(enum route route, hdgml_matrix **matrix) {
    hdgml_mesh *mesh;
    hdgml_assembly *assembly;
    if (route == CSR) return grid_hand_over(&g, &mesh, matrix);
    hdgml_status status = hdgml_mesh_create_blocked(g.n_faces, PER_FACE, &mesh);
    if (!status && route == COO_WITH_A_MASK) {
        status = hdgml_mesh_set_free_unknowns(mesh, is_free);
        return status ? status
                      : hdgml_matrix_create_coo(mesh, g.n, g.row_offsets[g.n], g.rows, g.columns, g.values, 0, matrix);
    }
    if (!status) status = hdgml_assembly_create(mesh, &assembly);
    for (int cell = 0; !status && cell < g.n_cells; cell++)
        status = hdgml_assembly_add(assembly, PER_CELL, g.maps[cell], NULL, (const double *)g.element, 0);
    return status ? status : hdgml_matrix_create_elements(mesh, assembly, matrix);
}

static hdgml_status run_through(run what) {
    hdgml_matrix *matrix;
    hdgml_precond *precond;
    int64_t bytes;
    hdgml_status status = hand_over(what.route, &matrix);
    if (!status) status = hdgml_precond_estimate_bytes(matrix, NULL, what.options, &bytes);
    if (!status) status = hdgml_precond_create(matrix, NULL, what.options, &precond);
    if (!status) status = hdgml_precond_update(precond, matrix);
    if (!status) status = hdgml_solve(precond, "max_iterations=3", g.n, g.b, x, NULL, NULL);
    return status == HDGML_NOT_CONVERGED ? HDGML_OK : status;
}

/* The status of the run with `room` bytes beyond what the process has mapped, or -1 if it was ended. */
static int run_within(run what, size_t room) {
    int status = -1;
    pid_t child = fork();
    if (child == 0) {
        unsigned long pages;
        FILE *sizes = fopen("/proc/self/statm", "r");
        if (!sizes || fscanf(sizes, "%lu", &pages) != 1) _exit(HDGML_ERROR_IO);
        struct rlimit limit = {pages * sysconf(_SC_PAGESIZE) + room, RLIM_INFINITY}, no_core = {0, 0};
        limit.rlim_max = limit.rlim_cur;
        _exit(setrlimit(RLIMIT_CORE, &no_core) || setrlimit(RLIMIT_AS, &limit) ? HDGML_ERROR_IO : run_through(what));
    }
    return waitpid(child, &status, 0) == child && WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

/* The optional arguments are the cells on a side and the growth of the limit in percent. */
int main(int count, char **arguments) {
    const run runs[] = {
        {CSR, "method=aml threads=1"},     {COO_WITH_A_MASK, "method=aml threads=2"},
        {ELEMENTS, "method=nd threads=1"}, {CSR, "method=eml threads=1"},
        {CSR, "method=gmg threads=1"},     {CSR, "method=bj threads=1"},
    };
    int side = count > 1 ? atoi(arguments[1]) : 96, percent = count > 2 ? atoi(arguments[2]) : 12;
    g = grid_create(side, 0.02);
    x = allocate(g.n, sizeof *x);
    is_free = allocate(g.n, sizeof *is_free);
    for (int i = 0; i < g.n; i++) is_free[i] = i % 7 != 0;
    for (size_t k = 0; k < sizeof runs / sizeof *runs; k++) {
        int status = HDGML_ERROR_MEMORY, refusals = -1;
        for (size_t room = 1 << 18; status != HDGML_OK && room < (size_t)1 << 34; room += room / 100 * percent) {
            status = run_within(runs[k], room);
            refusals++;
            CHECK(status == HDGML_OK || status == HDGML_ERROR_MEMORY);
            if (status != HDGML_OK && status != HDGML_ERROR_MEMORY)
                fprintf(stderr, "%s with %zu bytes: status %d\n", runs[k].options, room, status);
        }
        CHECK(status == HDGML_OK && refusals > 5);
    }
    free(x);
    free(is_free);
    grid_destroy(&g);
    return checks_done("exhaustion");
}
