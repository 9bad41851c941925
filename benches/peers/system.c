#include "system.h"

#include <complex.h>
#include <err.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

typedef struct {
  const char *path;
  FILE *file;
  size_t bytes;
  /* The whole file, if the arrays are to point into it. */
  char *mapping;
} Source;

static Source open_source(const char *path) {
  struct stat status;
  FILE *file = fopen(path, "rb");
  if (!file || fstat(fileno(file), &status) != 0) err(EXIT_FAILURE, "%s", path);
  return (Source){.path = path, .file = file, .bytes = (size_t)status.st_size};
}

static void *next_array(const Source *source, int64_t count, size_t size) {
  if (count == 0) return NULL;
  size_t start = (size_t)ftell(source->file);
  if ((size_t)count > (source->bytes - start) / size) errx(EXIT_FAILURE, "%s is cut short", source->path);
  if (source->mapping) {
    if (fseek(source->file, count * (long)size, SEEK_CUR) != 0) err(EXIT_FAILURE, "%s", source->path);
    return source->mapping + start;
  }
  void *array = calloc((size_t)count, size);
  if (!array || fread(array, size, (size_t)count, source->file) != (size_t)count) err(EXIT_FAILURE, "%s", source->path);
  return array;
}

static System parse(const Source *source) {
  const char *path = source->path;
  FILE *file = source->file;
  System s;
  char magic[8];
  if (fread(magic, sizeof magic, 1, file) != 1 || (memcmp(magic, "HDGMLSY2", 8) && memcmp(magic, "HDGMLCX2", 8)))
    errx(EXIT_FAILURE, "%s is not a system file", path);
  s.parts = memcmp(magic, "HDGMLCX2", 8) ? 1 : 2;
  int64_t *header[] = {&s.n,       &s.entries, &s.n_faces, &s.unknowns_per_face, &s.components,
                       &s.n_cells, &s.dim,     &s.nodal,   &s.n_smooth_vectors,  &s.symmetry};
  for (size_t i = 0; i < sizeof header / sizeof *header; i++)
    if (fread(header[i], sizeof(int64_t), 1, file) != 1) errx(EXIT_FAILURE, "%s is cut short", path);
  s.values = next_array(source, s.parts * s.entries, sizeof(double));
  s.rhs = next_array(source, s.parts * s.n, sizeof(double));
  s.points = next_array(source, s.nodal * s.dim * s.n, sizeof(double));
  s.smooth_vectors = next_array(source, s.n_smooth_vectors * s.n, sizeof(double));
  s.row_offsets = next_array(source, s.n + 1, sizeof(int32_t));
  s.columns = next_array(source, s.entries, sizeof(int32_t));
  s.cell_offsets = next_array(source, s.n_cells + 1, sizeof(int32_t));
  s.cell_faces = next_array(source, s.cell_offsets[s.n_cells], sizeof(int32_t));
  s.face_offsets = next_array(source, s.n_faces + 1, sizeof(int32_t));
  fclose(file);
  return s;
}

System system_read(const char *path) {
  Source source = open_source(path);
  return parse(&source);
}

System system_map(const char *path) {
  Source source = open_source(path);
  source.mapping = mmap(NULL, source.bytes, PROT_READ, MAP_SHARED, fileno(source.file), 0);
  if (source.mapping == MAP_FAILED) err(EXIT_FAILURE, "%s", path);
  return parse(&source);
}

static double complex entry(const System *system, const double *array, int64_t index) {
  return system->parts == 1 ? array[index] : CMPLX(array[2 * index], array[2 * index + 1]);
}

static double square(double complex z) { return creal(z) * creal(z) + cimag(z) * cimag(z); }

double system_residual(const System *system, const double *x) {
  double residual = 0, rhs = 0;
  for (int64_t row = 0; row < system->n; row++) {
    double complex r = entry(system, system->rhs, row);
    rhs += square(r);
    for (int32_t k = system->row_offsets[row]; k < system->row_offsets[row + 1]; k++)
      if (system->parts == 1) r -= system->values[k] * x[system->columns[k]];
      else r -= entry(system, system->values, k) * entry(system, x, system->columns[k]);
    residual += square(r);
  }
  return sqrt(residual / rhs);
}
