/* Laplace's equation on a square by HDG of order 0, from element matrices. It needs nothing but hdgml.h.
 * The method reproduces linear functions, so the traces must be the exact values at the midpoints of the faces. */

#include <hdgml.h>
#include <stdio.h>
#include <stdlib.h>

enum { SIDE = 64, FACES = 2 * SIDE * (SIDE + 1) };

static void require(hdgml_status status) {
    if (status == HDGML_OK) return;
    fprintf(stderr, "%s: %s\n", hdgml_status_name(status), hdgml_last_error());
    exit(1);
}

/* The face across `axis` at grid line `line`, beside cell `along` of the other axis. */
static int32_t face(int axis, int line, int along) { return (axis * (SIDE + 1) + line) * SIDE + along; }

/* The condensed matrix of a square, with faces left, right, bottom, top and stabilization 1 / h. */
static const double ELEMENT[16] = {
    1.75, -1.25, -0.25, -0.25, -1.25, 1.75, -0.25, -0.25, -0.25, -0.25, 1.75, -1.25, -0.25, -0.25, -1.25, 1.75,
};

int main(void) {
    static double exact[FACES], traces[FACES], load[FACES];
    static int32_t is_free[FACES];
    for (int axis = 0; axis < 2; axis++) {
        for (int line = 0; line <= SIDE; line++) {
            for (int along = 0; along < SIDE; along++) {
                const int32_t f = face(axis, line, along);
                const double x = axis == 0 ? line : along + 0.5, y = axis == 0 ? along + 0.5 : line;
                exact[f] = (x - 2 * y) / SIDE;
                is_free[f] = line > 0 && line < SIDE;
                traces[f] = is_free[f] ? 0 : exact[f];
            }
        }
    }

    hdgml_mesh *mesh;
    require(hdgml_mesh_create_blocked(FACES, 1, &mesh));
    require(hdgml_mesh_set_free_unknowns(mesh, is_free));

    hdgml_assembly *assembly;
    require(hdgml_assembly_create(mesh, &assembly));
    for (int i = 0; i < SIDE; i++) {
        for (int j = 0; j < SIDE; j++) {
            const int32_t map[4] = {face(0, i, j), face(0, i + 1, j), face(1, j, i), face(1, j + 1, i)};
            require(hdgml_assembly_add(assembly, 4, map, NULL, ELEMENT, 0));
        }
    }

    hdgml_matrix *matrix;
    hdgml_precond *precond;
    int32_t iterations;
    require(hdgml_matrix_create_elements(mesh, assembly, &matrix));
    require(hdgml_precond_create(matrix, NULL, "", &precond));
    require(hdgml_solve(precond, "rtol=1e-10", FACES, load, traces, &iterations, NULL));
    hdgml_precond_destroy(precond);
    hdgml_matrix_destroy(matrix);
    hdgml_assembly_destroy(assembly);
    hdgml_mesh_destroy(mesh);

    double error = 0;
    for (int f = 0; f < FACES; f++) {
        const double distance = traces[f] > exact[f] ? traces[f] - exact[f] : exact[f] - traces[f];
        if (!(distance <= error)) error = distance;
    }
    printf("hdgml %s from C: %d iterations, largest error %.1e\n", hdgml_version(), (int)iterations, error);
    return error < 1e-7 ? 0 : 1;
}
