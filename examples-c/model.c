/* The model problems: a built-in example, then convection-diffusion with coefficients of the host's own. Both have a
 * known solution, and the error must fall at order p + 1. */
#include <hdgml.h>
#include <math.h>

#include "support/check.h"

enum { DIM = 2, ORDER = 3, COARSE_CELLS = 8 };

/* The host's problem has K = kappa I, beta = (speed, 0) and the solution u = sin(x + 2y). */
typedef struct {
    double kappa, speed;
} medium;

static void diffusion(const double *x, double *kappa, void *context) {
    (void)x;
    *kappa = ((const medium *)context)->kappa;
}

static void velocity(const double *x, double *beta, void *context) {
    (void)x;
    beta[0] = ((const medium *)context)->speed;
}

static void source(const double *x, double *f, void *context) {
    const medium *own = context;
    *f = 5 * own->kappa * sin(x[0] + 2 * x[1]) + own->speed * cos(x[0] + 2 * x[1]);
}

static void exact_u(const double *x, double *u, void *context) {
    (void)context;
    *u = sin(x[0] + 2 * x[1]);
}

static void exact_flux(const double *x, double *flux, void *context) {
    flux[0] = -((const medium *)context)->kappa * cos(x[0] + 2 * x[1]);
    flux[1] = 2 * flux[0];
}

/* Solves the trace system, and leaves u and the flux in the model. Returns the number of iterations. */
static int32_t solve(hdgml_model *model) {
    int64_t n;
    CHECK(hdgml_model_get_sizes(model, &n, NULL, NULL, NULL));
    double *b = allocate(n, sizeof *b), *traces = allocate(n, sizeof *traces);
    CHECK(hdgml_model_get_rhs(model, n, b));

    hdgml_matrix *matrix;
    hdgml_precond *precond;
    int32_t iterations;
    CHECK(hdgml_model_create_matrix(model, &matrix));
    CHECK(hdgml_precond_create(matrix, NULL, NULL, &precond));
    CHECK(hdgml_solve(precond, "rtol=1e-12", n, b, traces, &iterations, NULL));
    CHECK(hdgml_model_recover(model, n, traces));

    hdgml_precond_destroy(precond);
    hdgml_matrix_destroy(matrix);
    free(b);
    free(traces);
    return iterations;
}

static double error_of_example(int32_t cells) {
    hdgml_model *model;
    double error;
    CHECK(hdgml_model_create_example("I", 0, DIM, cells, ORDER, NULL, &model));
    int32_t iterations = solve(model);
    CHECK(hdgml_model_l2_error(model, NULL, NULL, &error));
    printf("example I, %2d cells a side: %2d iterations, error %.2e in u\n", cells, iterations, error);
    hdgml_model_destroy(model);
    return error;
}

static double error_of_own_problem(int32_t cells) {
    medium own = {.kappa = 0.5, .speed = 3};
    hdgml_model *model;
    double error, flux_error;
    CHECK(hdgml_model_create(DIM, 1.0, cells, ORDER, diffusion, velocity, source, exact_u, &own, NULL, &model));
    int32_t iterations = solve(model);
    CHECK(hdgml_model_l2_error(model, exact_u, NULL, &error));
    CHECK(hdgml_model_flux_l2_error(model, exact_flux, &own, &flux_error));
    printf("own problem, %2d cells a side: %2d iterations, error %.2e in u and %.2e in the flux\n", cells, iterations,
           error, flux_error);

    double point[DIM] = {0.3, 0.7}, u, flux[DIM], wanted_u, wanted_flux[DIM];
    CHECK(hdgml_model_evaluate(model, 1, point, &u, flux));
    exact_u(point, &wanted_u, NULL);
    exact_flux(point, wanted_flux, &own);
    REQUIRE(fabs(u - wanted_u) < 1e-4 && hypot(flux[0] - wanted_flux[0], flux[1] - wanted_flux[1]) < 1e-4,
            "u = %g and flux = (%g, %g) are wrong at (%g, %g)", u, flux[0], flux[1], point[0], point[1]);
    hdgml_model_destroy(model);
    return error;
}

static void check_order(double (*error_on)(int32_t cells)) {
    double coarse = error_on(COARSE_CELLS), order = log2(coarse / error_on(2 * COARSE_CELLS));
    printf("order %.2f\n", order);
    REQUIRE(order > ORDER + 0.8, "the error falls too slowly");
}

int main(void) {
    check_order(error_of_example);
    check_order(error_of_own_problem);
    return 0;
}
