/* A host with a Krylov solver of its own, which uses hdgml as the preconditioner.
 *
 *     build/demo tests/data/triangles-poisson ["method=nd"]
 */
#include <hdgml.h>
#include <math.h>
#include <string.h>

#include "support/check.h"
#include "support/system_folder.h"

enum { MAX_ITERATIONS = 100 };
static const double TOLERANCE = 1e-10;

static double dot(int32_t n, const double *x, const double *y) {
    double sum = 0;
    for (int32_t i = 0; i < n; i++) sum += x[i] * y[i];
    return sum;
}

static void add_scaled(int32_t n, double *y, double factor, const double *x) {
    for (int32_t i = 0; i < n; i++) y[i] += factor * x[i];
}

/* Generalized conjugate residuals from x = 0: each step follows M r, with its image under A orthogonal to the earlier
 * images. Returns the number of iterations. */
static int solve(const trace_system *system, const hdgml_precond *precond, double *x) {
    int32_t n = system->n;
    double *steps = allocate(MAX_ITERATIONS, n * sizeof *steps), *images = allocate(MAX_ITERATIONS, n * sizeof *images);
    double *r = memcpy(allocate(n, sizeof *r), system->rhs, n * sizeof *r), squares[MAX_ITERATIONS];
    double target = TOLERANCE * sqrt(dot(n, r, r));
    int k = 0;
    for (; k < MAX_ITERATIONS && sqrt(dot(n, r, r)) > target; k++) {
        double *step = steps + k * n, *image = images + k * n;
        CHECK(hdgml_precond_apply(precond, n, r, step));
        multiply_system(system, step, image);
        for (int j = 0; j < k; j++) {
            double overlap = dot(n, image, images + j * n) / squares[j];
            add_scaled(n, step, -overlap, steps + j * n);
            add_scaled(n, image, -overlap, images + j * n);
        }
        squares[k] = dot(n, image, image);
        double length = dot(n, r, image) / squares[k];
        add_scaled(n, x, length, step);
        add_scaled(n, r, -length, image);
    }
    free(steps);
    free(images);
    free(r);
    return k;
}

int main(int argc, char **argv) {
    REQUIRE(argc == 2 || argc == 3, "usage: %s FOLDER [OPTIONS]", argv[0]);
    const char *options = argc == 3 ? argv[2] : "";
    trace_system system = read_system(argv[1]);
    REQUIRE(system.n == system.n_faces * system.unknowns_per_face, "this example needs every unknown on a face");

    /* Only the faces are required. Cells and the constant, the first of the smooth vectors, help. */
    hdgml_mesh *mesh;
    CHECK(hdgml_mesh_create_blocked(system.n_faces, system.unknowns_per_face, &mesh));
    CHECK(hdgml_mesh_set_cells(mesh, system.n_cells, system.cell_offsets, system.cell_faces, 0));
    CHECK(hdgml_mesh_set_smooth_vectors(mesh, system.components, system.smooth));

    hdgml_matrix *matrix;
    hdgml_hierarchy *hierarchy;
    hdgml_precond *precond;
    CHECK(hdgml_matrix_create_csr(mesh, system.n, system.row_offsets, system.columns, system.values, 0, &matrix));
    CHECK(hdgml_hierarchy_create(matrix, NULL, &hierarchy));
    CHECK(hdgml_precond_create(matrix, hierarchy, options, &precond));

    char report[4096];
    CHECK(hdgml_precond_report(precond, report, sizeof report, NULL));
    fputs(report, stdout);

    double *x = allocate(system.n, sizeof *x);
    int iterations = solve(&system, precond, x);
    double residual = relative_residual(&system, x), error = relative_error(system.n, x, system.solution);
    printf("%d iterations, true relative residual %.1e, distance from the direct solution %.1e\n", iterations, residual,
           error);
    REQUIRE(residual <= 2 * TOLERANCE && error <= 1e-7, "that is not the solution");

    free(x);
    hdgml_precond_destroy(precond);
    hdgml_hierarchy_destroy(hierarchy);
    hdgml_matrix_destroy(matrix);
    hdgml_mesh_destroy(mesh);
    free_system(&system);
    return 0;
}
