/* Prints the bits and errno of the host's own arithmetic. They must not change when hdgml is linked in statically,
 * which -DWITH_HDGML does, or when a second Rust library is, which -DWITH_NEIGHBOUR does. */
#include <errno.h>
#include <fenv.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#ifdef WITH_HDGML
#include <hdgml.h>

static int solves(void) {
    const int32_t offsets[] = {0, 2, 4}, columns[] = {0, 1, 0, 1};
    const double values[] = {2, -1, -1, 2}, b[] = {1, 1};
    double x[2] = {0, 0};
    hdgml_mesh *mesh = NULL;
    hdgml_matrix *matrix = NULL;
    hdgml_precond *precond = NULL;
    const int failed = hdgml_mesh_create_blocked(2, 1, &mesh) ||
                       hdgml_matrix_create_csr(mesh, 2, offsets, columns, values, 0, &matrix) ||
                       hdgml_precond_create(matrix, NULL, "threads=2", &precond) ||
                       hdgml_solve(precond, "", 2, b, x, NULL, NULL);
    hdgml_precond_destroy(precond);
    hdgml_matrix_destroy(matrix);
    hdgml_mesh_destroy(mesh);
    return !failed && fabs(x[0] - 1) < 1e-7;
}
#endif

int neighbour_catches_a_panic(void);

#define SHOW(type, expression)                                             \
    do {                                                                   \
        errno = 0;                                                         \
        const type result = (expression);                                  \
        const int error = errno;                                           \
        uint64_t bits[2] = {0, 0};                                         \
        memcpy(bits, &result, sizeof result);                              \
        printf(#expression " %016jx%016jx %d\n", (uintmax_t)bits[1], (uintmax_t)bits[0], error); \
    } while (0)

int main(void) {
#ifdef WITH_HDGML
    if (!solves()) return fprintf(stderr, "hdgml failed: %s\n", hdgml_last_error());
#endif
#ifdef WITH_NEIGHBOUR
    if (!neighbour_catches_a_panic()) return fputs("the other Rust library failed\n", stderr), 1;
#endif
    const int roundings[] = {FE_TONEAREST, FE_UPWARD};
    for (int r = 0; r < 2; r++) {
        fesetround(roundings[r]);
        for (int k = -20; k <= 200; k++) {
            const volatile double x = k * 0.37;
            SHOW(double, sqrt(x));
            SHOW(double, cbrt(x));
            SHOW(double, fmod(7.1, x));
            SHOW(double, fma(x, x, -0.1));
            SHOW(_Float128, (_Float128)x / 3 * (_Float128)0.7 + 1);
        }
    }
    return 0;
}
