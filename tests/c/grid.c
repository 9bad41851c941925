#include "grid.h"

#include "check.h"

#include <math.h>
#include <stdlib.h>

/* Semidefinite, with the constant as its null space, plus a skew part. */
static void fill_element(grid *system, double flow) {
    double wave[PER_CELL], mean = 0;
    for (int i = 0; i < PER_CELL; i++) mean += (wave[i] = sin(1.0 + i)) / PER_CELL;
    for (int i = 0; i < PER_CELL; i++) wave[i] -= mean;
    for (int i = 0; i < PER_CELL; i++)
        for (int j = 0; j < PER_CELL; j++)
            system->element[i][j] = (i == j) - 1.0 / PER_CELL - 0.1 * (wave[i] * wave[j]) + flow * (wave[j] - wave[i]);
}

static void fill_cells(grid *system, int side) {
    int listed = 0;
    for (int cell = 0; cell < system->n_cells; cell++) {
        for (int k = 0; k < 4; k++) {
            int at[2] = {cell % side, cell / side}, normal = k / 2, along = at[1 - normal], line = at[normal] + k % 2;
            int face = line == 0 || line == side ? -1 : (normal * (side - 1) + line - 1) * side + along;
            if (face >= 0) system->cell_faces[listed++] = face;
            for (int i = 0; i < PER_FACE; i++) {
                int unknown = system->maps[cell][k * PER_FACE + i] = face < 0 ? -1 : face * PER_FACE + i;
                if (unknown < 0) continue;
                system->points[2 * unknown + normal] = line;
                system->points[2 * unknown + 1 - normal] = along + (i + 0.5) / PER_FACE;
                system->exact[unknown] = cos(0.1 * line + normal) + 0.1 * i;
            }
        }
        system->cell_offsets[cell + 1] = listed;
    }
}

static void fill_rows(grid *system) {
    int32_t *filled = allocate(system->n, sizeof *filled);
    for (int is_counting = 1; is_counting >= 0; is_counting--) {
        for (int cell = 0; cell < system->n_cells; cell++) {
            for (int k = 0; k < PER_CELL * PER_CELL; k++) {
                int row = system->maps[cell][k / PER_CELL], column = system->maps[cell][k % PER_CELL];
                if (row < 0 || column < 0) continue;
                int at = filled[row]++;
                if (is_counting) continue;
                system->rows[at] = row;
                system->columns[at] = column;
                system->values[at] = system->element[k / PER_CELL][k % PER_CELL];
                system->b[row] += system->values[at] * system->exact[column];
            }
        }
        for (int row = 0; is_counting && row < system->n; row++) {
            system->row_offsets[row + 1] = system->row_offsets[row] + filled[row];
            filled[row] = system->row_offsets[row];
        }
    }
    free(filled);
}

grid grid_create(int side, double flow) {
    grid system = {.n_cells = side * side, .n_faces = 2 * side * (side - 1)};
    system.n = PER_FACE * system.n_faces;
    size_t n = system.n, most_entries = 2 * PER_CELL * n;
    system.cell_offsets = allocate(system.n_cells + 1, sizeof(int32_t));
    system.cell_faces = allocate(2 * system.n_faces, sizeof(int32_t));
    system.maps = allocate(system.n_cells, sizeof *system.maps);
    system.row_offsets = allocate(n + 1, sizeof(int32_t));
    system.rows = allocate(most_entries, sizeof(int32_t));
    system.columns = allocate(most_entries, sizeof(int32_t));
    system.values = allocate(most_entries, sizeof(double));
    system.points = allocate(2 * n, sizeof(double));
    system.exact = allocate(n, sizeof(double));
    system.b = allocate(n, sizeof(double));
    fill_element(&system, flow);
    fill_cells(&system, side);
    fill_rows(&system);
    return system;
}

void grid_destroy(grid *system) {
    void *arrays[] = {system->cell_offsets, system->cell_faces, system->maps,   system->row_offsets, system->rows,
                      system->columns,      system->values,     system->points, system->exact,       system->b};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
}

hdgml_status grid_hand_over(const grid *system, hdgml_mesh **mesh, hdgml_matrix **matrix) {
    hdgml_status status = hdgml_mesh_create_blocked(system->n_faces, PER_FACE, mesh);
    if (!status) status = hdgml_mesh_set_cells(*mesh, system->n_cells, system->cell_offsets, system->cell_faces, 0);
    if (!status) status = hdgml_mesh_set_points(*mesh, 2, system->points);
    if (status) return status;
    return hdgml_matrix_create_csr(*mesh, system->n, system->row_offsets, system->columns, system->values, 0, matrix);
}

double grid_error(const grid *system, const double *x, double factor) {
    double largest = 0;
    for (int i = 0; i < system->n; i++) {
        double error = fabs(factor * x[i] - system->exact[i]);
        if (error > largest || isnan(error)) largest = error;
    }
    return largest;
}
