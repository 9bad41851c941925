#include "system.h"

#include <err.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void *read_array(FILE *file, const char *path, int64_t count, size_t size) {
  if (count == 0) return NULL;
  void *array = calloc((size_t)count, size);
  if (!array) errx(EXIT_FAILURE, "%s: cannot allocate %lld items", path, (long long)count);
  if (fread(array, size, (size_t)count, file) != (size_t)count) errx(EXIT_FAILURE, "%s is cut short", path);
  return array;
}

System system_read(const char *path) {
  FILE *file = fopen(path, "rb");
  if (!file) err(EXIT_FAILURE, "%s", path);
  System s;
  char magic[8];
  if (fread(magic, sizeof magic, 1, file) != 1 || memcmp(magic, "HDGMLSY1", sizeof magic) != 0)
    errx(EXIT_FAILURE, "%s is not a system file", path);
  int64_t *header[] = {&s.n,       &s.entries, &s.n_faces, &s.unknowns_per_face, &s.components,
                       &s.n_cells, &s.dim,     &s.nodal,   &s.n_smooth_vectors,  &s.symmetry};
  for (size_t i = 0; i < sizeof header / sizeof *header; i++)
    if (fread(header[i], sizeof(int64_t), 1, file) != 1) errx(EXIT_FAILURE, "%s is cut short", path);
  s.values = read_array(file, path, s.entries, sizeof(double));
  s.rhs = read_array(file, path, s.n, sizeof(double));
  s.points = read_array(file, path, s.nodal * s.dim * s.n, sizeof(double));
  s.smooth_vectors = read_array(file, path, s.n_smooth_vectors * s.n, sizeof(double));
  s.row_offsets = read_array(file, path, s.n + 1, sizeof(int32_t));
  s.columns = read_array(file, path, s.entries, sizeof(int32_t));
  s.cell_offsets = read_array(file, path, s.n_cells + 1, sizeof(int32_t));
  s.cell_faces = read_array(file, path, s.cell_offsets[s.n_cells], sizeof(int32_t));
  fclose(file);
  return s;
}

double system_residual(const System *system, const double *x) {
  double residual = 0, rhs = 0;
  for (int64_t row = 0; row < system->n; row++) {
    double r = system->rhs[row];
    for (int32_t k = system->row_offsets[row]; k < system->row_offsets[row + 1]; k++)
      r -= system->values[k] * x[system->columns[k]];
    residual += r * r;
    rhs += system->rhs[row] * system->rhs[row];
  }
  return sqrt(residual / rhs);
}
