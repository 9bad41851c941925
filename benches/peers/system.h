/* A trace system as benches/common/system_file.rs lays it out. */
#ifndef SYSTEM_H
#define SYSTEM_H

#include <stdint.h>

typedef enum { GENERAL, POSITIVE_DEFINITE, INDEFINITE } Symmetry;

/* In compressed rows, from the file beside the system's that ends in .coarse. It has no columns if there is none. */
typedef struct {
  int64_t n_columns;
  double *values;
  int32_t *row_offsets, *columns;
} CoarseSpace;

typedef struct {
  int64_t n, entries, n_faces, unknowns_per_face, components, n_cells, dim, nodal, n_smooth_vectors, symmetry;
  /* The doubles in a value or an entry of a vector: 2 if the system is complex. */
  int64_t parts;
  double *values, *rhs, *points, *smooth_vectors;
  int32_t *row_offsets, *columns, *cell_offsets, *cell_faces, *face_offsets;
  CoarseSpace coarse_space;
} System;

/* Exits with a message when the file cannot be read. */
System system_read(const char *path);

/* The same, but with read-only arrays that all processes share, and that stay until the program ends. */
System system_map(const char *path);

/* ||b - A x|| / ||b|| */
double system_residual(const System *system, const double *x);

/* The same for any b. It also sets r = b - A x, unless r is NULL. */
double system_remainder(const System *system, const double *b, const double *x, double *r);

#endif
