/* A trace system from a folder of tests/data, in the arrays that a host code would hold. Any failure exits. */
#ifndef SYSTEM_FOLDER_H
#define SYSTEM_FOLDER_H

#include <hdgml.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Indices count from 0. Face f has the unknowns from f * unknowns_per_face, and any after the last face lie on none. */
typedef struct {
    int32_t n, n_faces, unknowns_per_face, n_cells;
    int32_t dim, components, n_smooth;
    int32_t *row_offsets, *columns; /* CSR, with both triangles */
    double *values, *rhs, *solution;
    int32_t *cell_offsets, *cell_faces;
    double *smooth;   /* n_smooth vectors: 1, x, y (and z), each once per component */
    double *vertices; /* dim vertices for each face, with dim coordinates each */
} trace_system;

trace_system read_system(const char *folder);
void free_system(trace_system *system);

/* A mesh with all that the folder tells: faces, cells, components, smooth vectors, and in 2D the Legendre basis. */
hdgml_mesh *create_system_mesh(const trace_system *system);
/* The matrix on that mesh. */
hdgml_matrix *create_system_matrix(const trace_system *system);

/* y = A x. */
void multiply_system(const trace_system *system, const double *x, double *y);
/* ||b - A x|| / ||b||. */
double relative_residual(const trace_system *system, const double *x);
/* ||x - exact|| / ||exact||. */
double relative_error(int64_t n, const double *x, const double *exact);

#ifdef __cplusplus
}
#endif

#endif
