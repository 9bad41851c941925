/* The C API of the model problems: its arrays, its callbacks and its refusals. */
#include <hdgml.h>
#include <math.h>
#include <string.h>

#include "support/check.h"
#include "support/system_folder.h"

#define REFUSED(call, status, words)                                                                                   \
    REQUIRE((call) == HDGML_ERROR_##status && strstr(hdgml_last_error(), words), "the message is: %s",                 \
            hdgml_last_error())

/* The sizes of a 4 x 4 grid at order 2. Its cells couple 4 * 4 + 8 * 9 + 4 * 16 pairs of faces. */
enum { CELLS = 16, FACES = 24, N = 3 * FACES, ENTRIES = 9 * (152 - FACES) };

static void solve_matrix(hdgml_matrix *matrix, const char *options, int64_t n, double *b_then_x) {
    hdgml_precond *precond;
    CHECK(hdgml_precond_create(matrix, NULL, options, &precond));
    CHECK(hdgml_precond_apply(precond, n, b_then_x, b_then_x));
    hdgml_precond_destroy(precond);
    hdgml_matrix_destroy(matrix);
}

static void solve_and_recover(hdgml_model *model) {
    int64_t n;
    hdgml_matrix *matrix;
    CHECK(hdgml_model_get_sizes(model, &n, NULL, NULL, NULL));
    double *x = allocate(n, sizeof *x);
    CHECK(hdgml_model_get_rhs(model, n, x));
    CHECK(hdgml_model_create_matrix(model, &matrix));
    solve_matrix(matrix, "method=nd", n, x);
    CHECK(hdgml_model_recover(model, n, x));
    free(x);
}

/* A host that builds its own handles from the arrays gets the same preconditioner. */
static void check_arrays(void) {
    static int32_t offsets[N + 1], columns[ENTRIES], cell_offsets[CELLS + 1], cell_faces[2 * FACES];
    static int64_t wide_offsets[N + 1], wide_columns[ENTRIES], wide_cell_offsets[CELLS + 1], wide_faces[2 * FACES];
    static double values[ENTRIES], points[2 * N], x[3][N];
    int64_t n, faces, cells, entries;
    hdgml_model *model;
    CHECK(hdgml_model_create_example("VI", 100, 2, 4, 2, NULL, &model));
    CHECK(hdgml_model_get_sizes(model, &n, &faces, &cells, &entries));
    REQUIRE(n == N && faces == FACES && cells == CELLS && entries == ENTRIES, "wrong sizes");

    hdgml_mesh *own, *given;
    hdgml_matrix *matrices[3];
    CHECK(hdgml_model_create_matrix(model, &matrices[0]));
    CHECK(hdgml_model_create_mesh(model, &given));
    CHECK(hdgml_model_get_csr_i64(model, N, ENTRIES, wide_offsets, wide_columns, values, 0));
    CHECK(hdgml_matrix_create_csr_i64(given, N, wide_offsets, wide_columns, values, 0, &matrices[1]));
    CHECK(hdgml_model_get_cells(model, CELLS, cell_offsets, cell_faces, HDGML_ONE_BASED));
    CHECK(hdgml_model_get_points(model, N, points));
    CHECK(hdgml_model_get_csr(model, N, ENTRIES, offsets, columns, values, HDGML_ONE_BASED));
    CHECK(hdgml_mesh_create_blocked(FACES, 3, &own));
    CHECK(hdgml_mesh_set_cells(own, CELLS, cell_offsets, cell_faces, HDGML_ONE_BASED));
    CHECK(hdgml_mesh_set_points(own, 2, points));
    CHECK(hdgml_matrix_create_csr(own, N, offsets, columns, values, HDGML_ONE_BASED, &matrices[2]));
    for (int k = 0; k < 3; k++) {
        CHECK(hdgml_model_get_rhs(model, N, x[k]));
        solve_matrix(matrices[k], "method=ml", N, x[k]);
        REQUIRE(relative_error(N, x[k], x[0]) == 0, "matrix %d differs", k);
    }
    CHECK(hdgml_model_get_cells_i64(model, CELLS, wide_cell_offsets, wide_faces, HDGML_ONE_BASED));
    for (int k = 0; k <= CELLS; k++) REQUIRE(wide_cell_offsets[k] == cell_offsets[k], "cell offset %d differs", k);
    for (int k = 0; k < 2 * FACES; k++) REQUIRE(wide_faces[k] == cell_faces[k], "cell face %d differs", k);

    offsets[0] = -7;
    REFUSED(hdgml_model_get_csr(model, N, ENTRIES, offsets, NULL, values, 0), ARGUMENT, "columns is NULL");
    REFUSED(hdgml_model_get_csr(model, N, ENTRIES - 1, offsets, columns, values, 0), ARGUMENT, "n_entries is");
    REFUSED(hdgml_model_get_csr(model, N, ENTRIES, offsets, columns, values, HDGML_UPPER), ARGUMENT, "flags");
    REQUIRE(offsets[0] == -7, "a failed call wrote to its output");
    REFUSED(hdgml_model_get_cells(model, 3, cell_offsets, cell_faces, 0), ARGUMENT, "has 16 cells");
    REFUSED(hdgml_model_get_rhs(model, N + 1, x[0]), ARGUMENT, "has 72 unknowns");
    REFUSED(hdgml_model_get_rhs((hdgml_model *)own, N, x[0]), ARGUMENT, "is a hdgml_mesh");
    hdgml_mesh_destroy(own);
    hdgml_mesh_destroy(given);
    hdgml_model_destroy(model);
}

static void linear(const double *x, double *u, void *context) {
    (void)context;
    *u = x[0] + 2 * x[1] - x[2];
}

static void constant_tensor(const double *x, double *k, void *context) {
    (void)x;
    memcpy(k, context, 9 * sizeof *k);
}

/* Its product with the gradient of `linear` is zero. */
static void level_flow(const double *x, double *beta, void *context) {
    (void)x, (void)context;
    beta[0] = beta[1] = 1;
    beta[2] = 3;
}

static void not_a_number(const double *x, double *value, void *context) {
    (void)x, (void)context;
    *value = NAN;
}

/* A linear solution is reproduced, with a diffusion tensor and without diffusion. */
static void check_own_coefficients(const char *options, int diffuses) {
    double tensor[9] = {2, 1, 0, 1, 3, 1, 0, 1, 4}, wanted_flux[3] = {-4, -6, 2};
    double points[6] = {0.1, 1.9, 0.7, 2, 2, 2}, u[2], flux[6], error;
    hdgml_model *model;
    CHECK(hdgml_model_create(3, 2.0, 3, 1, diffuses ? constant_tensor : NULL, level_flow, NULL, linear, tensor, options,
                             &model));
    REFUSED(hdgml_model_evaluate(model, 2, points, u, flux), MISSING_DATA, "hdgml_model_recover");
    solve_and_recover(model);
    CHECK(hdgml_model_l2_error(model, linear, NULL, &error));
    CHECK(hdgml_model_evaluate(model, 2, points, u, NULL));
    CHECK(hdgml_model_evaluate(model, 2, points, NULL, flux));
    REQUIRE(error < 1e-11 && fabs(u[0] - 3.2) < 1e-11 && fabs(u[1] - 4) < 1e-11, "u is off by %g", error);
    for (int k = 0; k < 6; k++) REQUIRE(fabs(flux[k] - diffuses * wanted_flux[k % 3]) < 1e-10, "flux %g", flux[k]);

    u[0] = points[5] = -1;
    REFUSED(hdgml_model_evaluate(model, 2, points, u, flux), ARGUMENT, "point 1");
    REQUIRE(u[0] == -1, "a failed call wrote to its output");
    REFUSED(hdgml_model_l2_error(model, NULL, NULL, &error), MISSING_DATA, "exact is NULL");
    REFUSED(hdgml_model_l2_error(model, not_a_number, NULL, &error), NOT_FINITE, "exact");
    REFUSED(hdgml_model_flux_l2_error(model, NULL, NULL, &error), ARGUMENT, "exact is NULL");
    REFUSED(hdgml_model_recover(model, 2, u), ARGUMENT, "n is 2");
    hdgml_model_destroy(model);
}

static void check_creation(void) {
    static const char *NAMES[] = {"I", "II", "III-shock", "III-smooth", "IV", "V", "VI"};
    hdgml_model *model;
    for (int k = 0; k < 14; k++) {
        CHECK(hdgml_model_create_example(NAMES[k / 2], k / 2 < 4 ? 0 : 10, 2 + k % 2, 3, 1, "", &model));
        solve_and_recover(model);
        hdgml_model_destroy(model);
    }
    model = NULL;
    REFUSED(hdgml_model_create_example(NULL, 0, 2, 4, 1, NULL, &model), ARGUMENT, "name is NULL");
    REFUSED(hdgml_model_create_example("VII", 0, 2, 4, 1, NULL, &model), ARGUMENT, "III-smooth");
    REFUSED(hdgml_model_create_example("I", 1, 2, 4, 1, NULL, &model), ARGUMENT, "no parameter");
    REFUSED(hdgml_model_create_example("V", 0, 2, 4, 1, NULL, &model), ARGUMENT, "must be positive");
    REFUSED(hdgml_model_create_example("I", 0, 4, 4, 1, NULL, &model), ARGUMENT, "dimension is 4");
    REFUSED(hdgml_model_create_example("I", 0, 2, -4, 1, NULL, &model), ARGUMENT, "cells_per_side is -4");
    REFUSED(hdgml_model_create_example("I", 0, 2, 4, 11, NULL, &model), ARGUMENT, "order is 11");
    REFUSED(hdgml_model_create_example("I", 0, 3, INT32_MAX, 1, NULL, &model), TOO_LARGE, "entries");
    REFUSED(hdgml_model_create_example("I", 0, 2, 4, 1, "diffusion=tensor", &model), OPTION, "basis");
    REFUSED(hdgml_model_create_example("I", 0, 2, 4, 1, NULL, NULL), ARGUMENT, "out is NULL");
    REFUSED(hdgml_model_create(2, 1, 4, 1, NULL, NULL, NULL, NULL, NULL, NULL, &model), ARGUMENT, "needs a velocity");
    REFUSED(hdgml_model_create(2, 1, 4, 1, not_a_number, NULL, NULL, NULL, NULL, NULL, &model), NOT_FINITE, "in cell 0");
    REQUIRE(model == NULL, "a failed call wrote a handle");
    hdgml_model_destroy(model);
}

int main(void) {
    check_creation();
    check_arrays();
    check_own_coefficients("diffusion=tensor", 1);
    check_own_coefficients("diffusion=tensor basis=legendre threads=2", 1);
    check_own_coefficients(NULL, 0);
    return 0;
}
