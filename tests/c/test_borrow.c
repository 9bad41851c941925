/* A borrowed matrix: no copy, the same results, no read after the loan has ended, no wrong answer after a change in
 * place, and a threaded import. */
#define _POSIX_C_SOURCE 200809L
#include "check.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Enough values for the import to start threads. */
enum { SIDE = 120, SIZE = 4, FACES = SIDE * SIDE, N = FACES * SIZE, MOST = 5 * SIZE * N };

static int32_t offsets[N + 1], columns[MOST];
static double b[N], x[N], other[N];

/* Sorted CSR of whole blocks, each face coupled to four others. The caller frees the values. */
static double *assemble(double factor, double flow) {
    double *values = allocate(MOST, sizeof *values);
    const int steps[] = {-SIDE, -1, 0, 1, SIDE};
    for (int row = 0, at = 0; row < N; offsets[++row] = at)
        for (int k = 0; k < 5; k++) {
            int face = row / SIZE + steps[k];
            for (int j = 0; j < SIZE && face >= 0 && face < FACES; j++, at++) {
                columns[at] = face * SIZE + j;
                values[at] = factor * (columns[at] == row ? 5.01 : -0.25 + flow * (k - 2));
            }
        }
    return values;
}

static double residual_of(const double *values, const double *solution) {
    double left = 0, all = 0;
    for (int row = 0; row < N; row++) {
        double residual = b[row];
        for (int at = offsets[row]; at < offsets[row + 1]; at++) residual -= values[at] * solution[columns[at]];
        left += residual * residual;
        all += b[row] * b[row];
    }
    return sqrt(left / all);
}

static double bytes_of(const hdgml_matrix *matrix) {
    double bytes;
    SUCCEEDS(hdgml_matrix_get(matrix, "bytes", &bytes));
    return bytes;
}

static void solve(const hdgml_matrix *matrix, double *solution) {
    hdgml_precond *precond;
    memset(solution, 0, sizeof x);
    SUCCEEDS(hdgml_precond_create(matrix, NULL, NULL, &precond));
    SUCCEEDS(hdgml_solve(precond, NULL, N, b, solution, NULL, NULL));
    hdgml_precond_destroy(precond);
}

static void a_loan_changes_only_the_bytes(const hdgml_mesh *mesh, double flow, double copied_share) {
    double *values = assemble(1, flow);
    hdgml_matrix *copied, *borrowed;
    setenv("OMP_NUM_THREADS", "3", 1);
    SUCCEEDS(hdgml_matrix_create_csr(mesh, N, offsets, columns, values, 0, &copied));
    setenv("OMP_NUM_THREADS", "1", 1);
    SUCCEEDS(hdgml_matrix_create_csr(mesh, N, offsets, columns, values, HDGML_BORROW, &borrowed));
    CHECK(fabs((bytes_of(copied) - bytes_of(borrowed)) / (8.0 * offsets[N]) - copied_share) < 0.01);
    solve(copied, x);
    solve(borrowed, other);
    /* Residuals read both triangles of lent values, so they round differently. */
    for (int i = 0; i < N; i++) CHECK(fabs(x[i] - other[i]) <= 1e-9 * fabs(x[i]));
    hdgml_matrix_destroy(copied);
    hdgml_matrix_destroy(borrowed);
    free(values);
}

static void an_update_ends_the_loan(const hdgml_mesh *mesh, const char *options) {
    double *old = assemble(1, 0), *new = assemble(2, 0);
    hdgml_matrix *matrix;
    hdgml_precond *precond;
    SUCCEEDS(hdgml_matrix_create_csr(mesh, N, offsets, columns, old, HDGML_BORROW, &matrix));
    SUCCEEDS(hdgml_precond_create(matrix, NULL, options, &precond));
    SUCCEEDS(hdgml_precond_apply(precond, N, b, x));

    new[7] = NAN;
    REFUSED(hdgml_matrix_update_csr(matrix, N, offsets, columns, new, HDGML_BORROW), NOT_FINITE, "row 0");
    SUCCEEDS(hdgml_solve(precond, "rtol=1", N, b, memset(other, 0, sizeof other), NULL, NULL));
    new[7] = 2 * old[7];
    SUCCEEDS(hdgml_matrix_update_csr(matrix, N, offsets, columns, new, HDGML_BORROW));
    free(memset(old, 0xff, MOST * sizeof *old));

    SUCCEEDS(hdgml_precond_apply(precond, N, b, other));
    CHECK(memcmp(x, other, sizeof x) == 0);
    SUCCEEDS(hdgml_solve(precond, NULL, N, b, other, NULL, NULL));
    CHECK(residual_of(new, other) < 1.01e-8);
    SUCCEEDS(hdgml_precond_refresh(precond, matrix));
    SUCCEEDS(hdgml_precond_apply(precond, N, b, other));
    CHECK(fabs(2 * other[N / 2] / x[N / 2] - 1) < 1e-4);
    hdgml_precond_destroy(precond);
    hdgml_matrix_destroy(matrix);
    free(new);
}

static void a_change_in_place_is_solved_for_or_refused(const hdgml_mesh *mesh, const char *options) {
    double *values = assemble(1, 0);
    hdgml_matrix *matrix;
    hdgml_precond *precond;
    SUCCEEDS(hdgml_matrix_create_csr(mesh, N, offsets, columns, values, HDGML_BORROW, &matrix));
    SUCCEEDS(hdgml_precond_create(matrix, NULL, options, &precond));

    /* One entry below the diagonal, which a symmetric product does not read, and which the sample misses. */
    values[offsets[N / 2]] *= 1.001;
    SUCCEEDS(hdgml_solve(precond, NULL, N, b, memset(x, 0, sizeof x), NULL, NULL));
    CHECK(residual_of(values, x) < 1.01e-8);
    SUCCEEDS(hdgml_matrix_multiply(matrix, N, x, other));
    CHECK(fabs(other[N / 2] - b[N / 2]) < 1e-5);

    for (int at = 0; at < offsets[N]; at++) values[at] = -values[at];
    REFUSED(hdgml_solve(precond, NULL, N, b, x, NULL, NULL), ARGUMENT, "have changed");
    REFUSED(hdgml_precond_update(precond, matrix), ARGUMENT, "update the matrix");
    SUCCEEDS(hdgml_matrix_update_csr(matrix, N, offsets, columns, values, HDGML_BORROW));
    SUCCEEDS(hdgml_precond_update(precond, matrix));
    hdgml_precond_destroy(precond);
    hdgml_matrix_destroy(matrix);
    free(values);
}

static void any_change_is_refused_where_the_values_were_copied(const hdgml_mesh *mesh) {
    double *values = assemble(1, 0);
    hdgml_matrix *matrix;
    hdgml_precond *precond;
    SUCCEEDS(hdgml_matrix_create_csc(mesh, N, offsets, columns, values, HDGML_BORROW, &matrix));
    SUCCEEDS(hdgml_precond_create(matrix, NULL, "method=bj", &precond));
    values[5200] = nextafter(values[5200], 0);
    REFUSED(hdgml_solve(precond, NULL, N, b, x, NULL, NULL), ARGUMENT, "entries 5120 to 5631");
    REFUSED(hdgml_matrix_multiply(matrix, N, b, x), ARGUMENT, "have changed");
    REFUSED(hdgml_precond_refresh(precond, matrix), ARGUMENT, "have changed");
    SUCCEEDS(hdgml_matrix_update_csc(matrix, N, offsets, columns, values, 0));
    free(values);
    SUCCEEDS(hdgml_solve(precond, NULL, N, b, x, NULL, NULL));
    hdgml_precond_destroy(precond);
    hdgml_matrix_destroy(matrix);
}

int main(void) {
    hdgml_mesh *mesh;
    for (int i = 0; i < N; i++) b[i] = 2 + sin(i);
    SUCCEEDS(hdgml_mesh_create_blocked(FACES, SIZE, &mesh));
    a_loan_changes_only_the_bytes(mesh, 0, 0.6);
    a_loan_changes_only_the_bytes(mesh, 0.01, 1);
    an_update_ends_the_loan(mesh, NULL);
    an_update_ends_the_loan(mesh, "method=bj pre_smooth=2");
    a_change_in_place_is_solved_for_or_refused(mesh, NULL);
    a_change_in_place_is_solved_for_or_refused(mesh, "method=bj pre_smooth=2");
    any_change_is_refused_where_the_values_were_copied(mesh);
    hdgml_mesh_destroy(mesh);
    return checks_done("borrow");
}
