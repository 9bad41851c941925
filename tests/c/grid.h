/* A trace system of any size with the structure of HDG on squares, in the arrays of a host. */
#ifndef GRID_H
#define GRID_H

#include <hdgml.h>

enum { PER_FACE = 3, PER_CELL = 4 * PER_FACE };

typedef struct {
    int n, n_faces, n_cells;
    /* Boundary faces are removed: the cells leave them out, and the maps have -1 for their unknowns. */
    int32_t *cell_offsets, *cell_faces, (*maps)[PER_CELL];
    double element[PER_CELL][PER_CELL];
    /* The sum of the elements as CSR from 0, unsorted and with duplicates, and the row of each entry. */
    int32_t *row_offsets, *rows, *columns;
    double *values;
    double *points, *exact, *b;
} grid;

/* The matrix is symmetric if `flow` is zero. */
grid grid_create(int cells_per_side, double flow);
void grid_destroy(grid *system);

/* With the cells and the points. On a failure the outputs that were not reached stay as they were. */
hdgml_status grid_hand_over(const grid *system, hdgml_mesh **mesh, hdgml_matrix **matrix);

/* The largest difference between `factor` times x and the exact solution. */
double grid_error(const grid *system, const double *x, double factor);

#endif
