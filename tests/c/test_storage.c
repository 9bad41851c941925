/* Every call that takes index arrays, in 32 and 64 bits and from 0 and 1, describes the same system. */
#include "check.h"
#include "grid.h"

#include <stdlib.h>

enum form { CSR, CSC, BSR, COO, ELEMENTS, N_FORMS };

/* An index array in both widths. */
typedef struct {
    int32_t *narrow;
    int64_t *wide;
} indices;

static int is_wide, base;
static void *owned[64];
static int n_owned;

static void *scratch(size_t count, size_t size) { return owned[n_owned++] = allocate(count, size); }

/* `from_zero`, or else 0, step, 2 step, ..., in the host's base. */
static indices convert(const int32_t *from_zero, int step, int count) {
    indices both = {scratch(count, sizeof(int32_t)), scratch(count, sizeof(int64_t))};
    for (int i = 0; i < count; i++) both.wide[i] = both.narrow[i] = (from_zero ? from_zero[i] : i * step) + base;
    return both;
}

static hdgml_mesh *describe_mesh(const grid *g) {
    hdgml_mesh *mesh;
    indices offsets = convert(NULL, PER_FACE, g->n_faces + 1), unknowns = convert(NULL, 1, g->n);
    indices cell_offsets = convert(g->cell_offsets, 0, g->n_cells + 1),
            faces = convert(g->cell_faces, 0, 2 * g->n_faces);
    indices starts = convert(NULL, 0, g->n_faces);
    const double identity[] = {1, 0, 0, 0, 1, 0, 0, 0, 1};
    if (is_wide) {
        SUCCEEDS(hdgml_mesh_create_i64(g->n, g->n_faces, offsets.wide, unknowns.wide, base, &mesh));
        SUCCEEDS(hdgml_mesh_set_cells_i64(mesh, g->n_cells, cell_offsets.wide, faces.wide, base));
        SUCCEEDS(hdgml_mesh_set_modal_basis_i64(mesh, 2, offsets.wide, g->points, starts.wide, 9, identity, base));
    } else {
        SUCCEEDS(hdgml_mesh_create(g->n, g->n_faces, offsets.narrow, unknowns.narrow, base, &mesh));
        SUCCEEDS(hdgml_mesh_set_cells(mesh, g->n_cells, cell_offsets.narrow, faces.narrow, base));
        SUCCEEDS(hdgml_mesh_set_modal_basis(mesh, 2, offsets.narrow, g->points, starts.narrow, 9, identity, base));
    }
    return mesh;
}

/* Creates `*matrix`, or updates it if it exists, with the function of the form and the width. */
#define STORE(form, first, second, ...)                                                                                \
    (*matrix                                                                                                           \
         ? (is_wide ? hdgml_matrix_update_##form##_i64(*matrix, __VA_ARGS__, first.wide, second.wide, values, flags)   \
                    : hdgml_matrix_update_##form(*matrix, __VA_ARGS__, first.narrow, second.narrow, values, flags))    \
     : is_wide ? hdgml_matrix_create_##form##_i64(mesh, __VA_ARGS__, first.wide, second.wide, values, flags, matrix)   \
               : hdgml_matrix_create_##form(mesh, __VA_ARGS__, first.narrow, second.narrow, values, flags, matrix))

static hdgml_status store_scalars(const grid *g, const grid *transposed, enum form form, double factor,
                                  const hdgml_mesh *mesh, hdgml_matrix **matrix) {
    int count = g->row_offsets[g->n], flags = base;
    indices offsets = convert(g->row_offsets, 0, g->n + 1);
    indices rows = convert(g->rows, 0, count), columns = convert(g->columns, 0, count);
    double *values = scratch(count, sizeof *values);
    for (int k = 0; k < count; k++) values[k] = factor * (form == CSC ? transposed : g)->values[k];
    if (form == COO) return STORE(coo, rows, columns, g->n, count);
    return form == CSR ? STORE(csr, offsets, columns, g->n) : STORE(csc, offsets, columns, g->n);
}

/* A host that counts from 1 stores by columns. */
static hdgml_status store_blocks(const grid *g, double factor, const hdgml_mesh *mesh, hdgml_matrix **matrix) {
    enum { Q = PER_FACE };
    int count = g->row_offsets[g->n] / (Q * Q), flags = base ? HDGML_ONE_BASED | HDGML_COLUMN_MAJOR : 0;
    int32_t *starts = scratch(g->n_faces + 1, sizeof *starts), *neighbours = scratch(count, sizeof *neighbours);
    double *values = scratch(count * Q * Q, sizeof *values);
    for (int row = 0; row < g->n; row++) {
        starts[row / Q + 1] = g->row_offsets[row + 1] / (Q * Q);
        for (int at = g->row_offsets[row], k = 0; at < g->row_offsets[row + 1]; at++, k++) {
            int block = starts[row / Q] + k / Q;
            neighbours[block] = g->columns[at] / Q;
            values[block * Q * Q + (base ? k % Q * Q + row % Q : row % Q * Q + k % Q)] = factor * g->values[at];
        }
    }
    indices offsets = convert(starts, 0, g->n_faces + 1), columns = convert(neighbours, 0, count);
    return STORE(bsr, offsets, columns, g->n_faces, Q);
}

static hdgml_status store_elements(const grid *g, double factor, const hdgml_mesh *mesh, hdgml_matrix **matrix) {
    hdgml_assembly *assembly;
    double signs[PER_CELL], values[PER_CELL * PER_CELL];
    int flags = base ? HDGML_ONE_BASED | HDGML_COLUMN_MAJOR : 0;
    indices maps = convert((const int32_t *)g->maps, 0, g->n_cells * PER_CELL);
    for (int i = 0; i < PER_CELL; i++) signs[i] = i % 2 ? -1 : 1;
    for (int i = 0; i < PER_CELL; i++)
        for (int j = 0; j < PER_CELL; j++)
            values[base ? j * PER_CELL + i : i * PER_CELL + j] = factor * signs[i] * signs[j] * g->element[i][j];
    SUCCEEDS(hdgml_assembly_create(mesh, &assembly));
    SUCCEEDS(hdgml_assembly_add(assembly, PER_CELL, maps.narrow, NULL, values, flags));
    SUCCEEDS(hdgml_assembly_clear(assembly));
    for (int at = 0; at < g->n_cells * PER_CELL; at += PER_CELL)
        SUCCEEDS(is_wide ? hdgml_assembly_add_i64(assembly, PER_CELL, maps.wide + at, signs, values, flags)
                         : hdgml_assembly_add(assembly, PER_CELL, maps.narrow + at, signs, values, flags));
    hdgml_status status = *matrix ? hdgml_matrix_update_elements(*matrix, assembly)
                                  : hdgml_matrix_create_elements(mesh, assembly, matrix);
    hdgml_assembly_destroy(assembly);
    return status;
}

/* Returns the iterations, which new values that are a multiple of the old ones do not change. */
static int solve_twice(const grid *g, const grid *transposed, enum form form) {
    hdgml_mesh *mesh = describe_mesh(g);
    hdgml_matrix *matrix = NULL;
    hdgml_precond *precond = NULL;
    int32_t iterations[2];
    for (int turn = 0; turn < 2; turn++) {
        double factor = turn ? -4 : 1, *x = scratch(g->n, sizeof *x);
        SUCCEEDS(form == ELEMENTS ? store_elements(g, factor, mesh, &matrix)
                 : form == BSR    ? store_blocks(g, factor, mesh, &matrix)
                                  : store_scalars(g, transposed, form, factor, mesh, &matrix));
        SUCCEEDS(precond ? hdgml_precond_update(precond, matrix)
                         : hdgml_precond_create(matrix, NULL, "method=ml", &precond));
        SUCCEEDS(hdgml_solve(precond, NULL, g->n, g->b, x, &iterations[turn], NULL));
        CHECK(grid_error(g, x, factor) < 1e-6);
    }
    CHECK(iterations[0] == iterations[1]);
    hdgml_mesh_destroy(mesh);
    hdgml_matrix_destroy(matrix);
    hdgml_precond_destroy(precond);
    while (n_owned > 0) free(owned[--n_owned]);
    return iterations[0];
}

static void an_empty_system_needs_no_arrays(void) {
    hdgml_mesh *mesh;
    hdgml_matrix *matrix;
    hdgml_precond *precond;
    int32_t iterations = -1;
    SUCCEEDS(hdgml_mesh_create(0, 0, NULL, NULL, 0, &mesh));
    SUCCEEDS(hdgml_mesh_set_cells(mesh, 0, NULL, NULL, 0));
    SUCCEEDS(hdgml_matrix_create_csr(mesh, 0, NULL, NULL, NULL, 0, &matrix));
    SUCCEEDS(hdgml_precond_create(matrix, NULL, NULL, &precond));
    SUCCEEDS(hdgml_precond_apply(precond, 0, NULL, NULL));
    SUCCEEDS(hdgml_solve(precond, NULL, 0, NULL, NULL, &iterations, NULL));
    CHECK(iterations == 0);
    hdgml_precond_destroy(precond);
    hdgml_matrix_destroy(matrix);
    hdgml_mesh_destroy(mesh);
}

int main(void) {
    grid g = grid_create(8, 0.05), transposed = grid_create(8, -0.05);
    int clean = solve_twice(&g, &transposed, CSR);
    for (is_wide = 0; is_wide <= 1; is_wide++)
        for (base = 0; base <= HDGML_ONE_BASED; base++)
            for (enum form form = CSR; form < N_FORMS; form++) CHECK(solve_twice(&g, &transposed, form) == clean);
    an_empty_system_needs_no_arrays();
    grid_destroy(&g);
    grid_destroy(&transposed);
    return checks_done("storage");
}
