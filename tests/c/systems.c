/* The methods on the systems that NGSolve assembled, through the C API. Run from the project's root. */
#include <hdgml.h>
#include <string.h>

#include "support/check.h"
#include "support/system_folder.h"

enum { SINGULAR = 1, PAPER_METHODS = 2 };

static const struct {
    const char *folder;
    int traits;
} SYSTEMS[] = {
    {"tests/data/quadrilaterals-poisson", PAPER_METHODS},
    {"tests/data/triangles-poisson", PAPER_METHODS},
    {"tests/data/triangles-convection", PAPER_METHODS},
    {"tests/data/triangles-elasticity", PAPER_METHODS},
    {"tests/data/triangles-helmholtz", 0},
    {"tests/data/triangles-neumann", SINGULAR},
    {"tests/data/triangles-stokes", 0},
    {"tests/data/tetrahedra-poisson", 0},
};

/* The given solution of the singular system has no part along the constant, the first smooth vector. */
static void remove_constant(const trace_system *system, double *x) {
    double overlap = 0, square = 0;
    for (int32_t i = 0; i < system->n; i++) {
        overlap += system->smooth[i] * x[i];
        square += system->smooth[i] * system->smooth[i];
    }
    for (int32_t i = 0; i < system->n; i++) x[i] -= overlap / square * system->smooth[i];
}

/* `nd` gets one application, and the others a solve. */
static void check_method(const trace_system *system, const hdgml_matrix *matrix, const char *options, int traits) {
    int32_t n = system->n, iterations = 0;
    double *x = allocate(n, sizeof *x), *in_place = memcpy(allocate(n, sizeof *x), system->rhs, n * sizeof *x);
    hdgml_precond *precond;
    CHECK(hdgml_precond_create(matrix, NULL, options, &precond));
    CHECK(hdgml_precond_apply(precond, n, system->rhs, x));
    CHECK(hdgml_precond_apply(precond, n, in_place, in_place));
    REQUIRE(memcmp(x, in_place, n * sizeof *x) == 0, "applying in place gives another result");
    if (strcmp(options, "method=nd") != 0) {
        memset(x, 0, n * sizeof *x);
        CHECK(hdgml_solve(precond, "rtol=1e-10 max_iterations=200", n, system->rhs, x, &iterations, NULL));
    }
    double residual = relative_residual(system, x);
    if (traits & SINGULAR) remove_constant(system, x);
    double error = relative_error(n, x, system->solution);
    printf("  %-10s %3d iterations, residual %.1e, error %.1e\n", *options ? options : "default", iterations, residual,
           error);
    REQUIRE(residual <= 1e-10 && error <= 1e-7, "that is not the solution");
    hdgml_precond_destroy(precond);
    free(x);
    free(in_place);
}

int main(void) {
    for (size_t k = 0; k < sizeof SYSTEMS / sizeof *SYSTEMS; k++) {
        int traits = SYSTEMS[k].traits;
        puts(SYSTEMS[k].folder);
        trace_system system = read_system(SYSTEMS[k].folder);
        hdgml_matrix *matrix = create_system_matrix(&system);
        check_method(&system, matrix, "", traits);
        if (!(traits & SINGULAR)) check_method(&system, matrix, "method=nd", traits);
        if (traits & PAPER_METHODS) {
            check_method(&system, matrix, "method=ml", traits);
            check_method(&system, matrix, "method=eml", traits);
            check_method(&system, matrix, "method=gmg", traits);
        }
        hdgml_matrix_destroy(matrix);
        free_system(&system);
    }
    return 0;
}
