#include "system.h"

#include <complex.h>
#include <err.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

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

static CoarseSpace read_coarse_space(const char *system_path, int64_t rows) {
  char path[4096];
  const char *extension = strrchr(system_path, '.');
  snprintf(path, sizeof path, "%.*s.coarse", extension ? (int)(extension - system_path) : 0, system_path);
  if (!extension || access(path, F_OK) != 0) return (CoarseSpace){0};
  Source source = open_source(path);
  int64_t *sizes = next_array(&source, 2, sizeof(int64_t)), entries = sizes[1];
  CoarseSpace space = {.n_columns = sizes[0]};
  space.values = next_array(&source, entries, sizeof(double));
  space.row_offsets = next_array(&source, rows + 1, sizeof(int32_t));
  space.columns = next_array(&source, entries, sizeof(int32_t));
  free(sizes);
  fclose(source.file);
  return space;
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
  s.coarse_space = read_coarse_space(path, s.n);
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

static double complex row_product(const System *system, int64_t row, const double *x) {
  double real = 0, imaginary = 0;
  int32_t start = system->row_offsets[row], end = system->row_offsets[row + 1];
  if (system->parts == 1) {
    for (int32_t k = start; k < end; k++) real += system->values[k] * x[system->columns[k]];
    return real;
  }
  for (int64_t k = start; k < end; k++) {
    const double *a = system->values + 2 * k, *u = x + 2 * system->columns[k];
    real += a[0] * u[0] - a[1] * u[1];
    imaginary += a[0] * u[1] + a[1] * u[0];
  }
  return CMPLX(real, imaginary);
}

double system_remainder(const System *system, const double *b, const double *x, double *r) {
  double residual = 0, rhs = 0;
  for (int64_t row = 0; row < system->n; row++) {
    double complex load = entry(system, b, row), left = load - row_product(system, row, x);
    rhs += square(load);
    residual += square(left);
    if (r) memcpy(r + system->parts * row, &left, (size_t)system->parts * sizeof *r);
  }
  return sqrt(residual / rhs);
}

double system_residual(const System *system, const double *x) { return system_remainder(system, system->rhs, x, NULL); }
