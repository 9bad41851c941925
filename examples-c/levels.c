/* A system large enough to show the levels at work: Poisson's equation on 20 x 20 x 20 cells of order 2. */
#include <hdgml.h>

#include "support/check.h"

int main(void) {
    hdgml_model *model;
    int64_t n;
    CHECK(hdgml_model_create_example("I", 0, 3, 20, 2, NULL, &model));
    CHECK(hdgml_model_get_sizes(model, &n, NULL, NULL, NULL));
    double *b = allocate(n, sizeof *b), *traces = allocate(n, sizeof *traces);
    CHECK(hdgml_model_get_rhs(model, n, b));

    hdgml_matrix *matrix;
    hdgml_precond *precond;
    char report[4096];
    CHECK(hdgml_model_create_matrix(model, &matrix));
    CHECK(hdgml_precond_create(matrix, NULL, NULL, &precond));
    CHECK(hdgml_precond_report(precond, report, sizeof report, NULL));
    fputs(report, stdout);

    int32_t iterations;
    double residual, error;
    CHECK(hdgml_solve(precond, NULL, n, b, traces, &iterations, &residual));
    CHECK(hdgml_model_recover(model, n, traces));
    CHECK(hdgml_model_l2_error(model, NULL, NULL, &error));
    printf("%d iterations, true relative residual %.1e, distance from the exact solution %.1e\n", iterations, residual,
           error);
    REQUIRE(iterations > 1 && iterations <= 28 && error < 2.2e-6, "the levels did not solve it");

    free(b);
    free(traces);
    hdgml_precond_destroy(precond);
    hdgml_matrix_destroy(matrix);
    hdgml_model_destroy(model);
    return 0;
}
