/* MKL PARDISO, with iterative refinement in double precision. The options are any of the words "single" for factors in
 * single precision, "blocks" for its variable block format, and "definite" for Cholesky's method. */
#include <err.h>
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "solver.h"

/* PyPI's package has no headers. */
void pardiso(void *handle, const int *most_factors, const int *factor, const int *kind, const int *phase, const int *n,
             const void *values, const int *row_offsets, const int *columns, int *permutation, const int *count,
             int *parameters, const int *verbosity, void *b, void *x, int *error);

/* MKL 2024 asks this before it chooses its kernels, and runs at half speed on other makers' processors if told no. */
int mkl_serv_intel_cpu_true(void) { return 1; }

enum { MAX_SOLVES = 10 };
enum { FACTOR = 12, SOLVE = 33, RELEASE = -1 };
enum { DEFINITE = 2, SYMMETRIC = -2, COMPLEX_SYMMETRIC = 6, REAL_GENERAL = 11, COMPLEX_GENERAL = 13 };
/* The places in iparm, from 0. */
enum {
  NO_DEFAULTS = 0,
  ORDERING = 1,
  PERTURBATION = 9,
  SCALING = 10,
  MATCHING = 12,
  FACTOR_ENTRIES = 17,
  PIVOTING = 20,
  TWO_LEVELS = 23,
  SINGLE = 27,
  ZERO_BASED = 34,
  FORMAT = 36
};

static void *handle[64];
static int parameters[64], kind;
/* The upper triangle, if the matrix is symmetric. */
static System stored;
static void *stored_values;

static void *allocate(size_t count, size_t size) {
  void *array = calloc(count, size);
  if (!array) err(EXIT_FAILURE, "calloc");
  return array;
}

/* PARDISO needs every diagonal entry stored, even a zero. */
static System upper_triangle(const System *whole) {
  System upper = *whole;
  size_t parts = (size_t)whole->parts, most = (size_t)(whole->entries + whole->n);
  upper.row_offsets = allocate((size_t)whole->n + 1, sizeof(int32_t));
  upper.columns = allocate(most, sizeof(int32_t));
  upper.values = allocate(parts * most, sizeof(double));
  int32_t next = 0;
  for (int32_t row = 0; row < whole->n; row++) {
    int32_t diagonal = next++;
    upper.columns[diagonal] = row;
    for (int32_t k = whole->row_offsets[row]; k < whole->row_offsets[row + 1]; k++) {
      if (whole->columns[k] < row) continue;
      int32_t place = whole->columns[k] == row ? diagonal : next++;
      upper.columns[place] = whole->columns[k];
      memcpy(upper.values + parts * (size_t)place, whole->values + parts * (size_t)k, parts * sizeof(double));
    }
    upper.row_offsets[row + 1] = next;
  }
  upper.entries = next;
  return upper;
}

/* Its host would assemble only a triangle, so taking that is not timed. */
void solver_start(const System *system, const char *options) {
  bool symmetric = system->symmetry != GENERAL, blocks = strstr(options, "blocks");
  stored = symmetric ? upper_triangle(system) : *system;
  if (system->parts == 2) kind = symmetric ? COMPLEX_SYMMETRIC : COMPLEX_GENERAL;
  else if (symmetric) kind = strstr(options, "definite") ? DEFINITE : SYMMETRIC;
  else kind = REAL_GENERAL;
  parameters[NO_DEFAULTS] = parameters[PIVOTING] = parameters[ZERO_BASED] = 1;
  parameters[ORDERING] = 2;
  parameters[FACTOR_ENTRIES] = -1;
  parameters[PERTURBATION] = symmetric ? 8 : 13;
  parameters[SINGLE] = strstr(options, "single") != NULL;
  parameters[FORMAT] = blocks ? -80 : 0;
  parameters[SCALING] = parameters[MATCHING] = !blocks && kind != DEFINITE && kind != COMPLEX_SYMMETRIC;
  parameters[TWO_LEVELS] = blocks && !symmetric;
}

static void call(int phase, int count, void *b, void *x) {
  int one = 1, silent = 0, n = (int)stored.n, error = 0;
  pardiso(handle, &one, &one, &kind, &phase, &n, stored_values, stored.row_offsets, stored.columns, NULL, &count,
          parameters, &silent, b, x, &error);
  if (error) errx(EXIT_FAILURE, "PARDISO's error %d in phase %d", error, phase);
}

static float *rounded(const double *values, size_t len, double scale) {
  float *singles = allocate(len, sizeof *singles);
  for (size_t i = 0; i < len; i++) singles[i] = (float)(scale * values[i]);
  return singles;
}

void solver_set_up(const System *system) {
  size_t len = (size_t)(system->parts * stored.entries);
  stored_values = parameters[SINGLE] ? (void *)rounded(stored.values, len, 1) : stored.values;
  call(FACTOR, 1, NULL, NULL);
}

/* x += the solution for r, which is scaled into the range of single precision. */
static void correct(int count, size_t len, double *r, double *x) {
  void *step = allocate(len, sizeof(double));
  if (parameters[SINGLE]) {
    double largest = 0;
    for (size_t i = 0; i < len; i++) largest = fabs(r[i]) > largest ? fabs(r[i]) : largest;
    float *load = rounded(r, len, 1 / largest);
    call(SOLVE, count, load, step);
    for (size_t i = 0; i < len; i++) x[i] += largest * ((float *)step)[i];
    free(load);
  } else {
    call(SOLVE, count, r, step);
    for (size_t i = 0; i < len; i++) x[i] += ((double *)step)[i];
  }
  free(step);
}

int solver_solve_many(const System *system, int count, double *b, double *x) {
  size_t len = (size_t)(system->parts * system->n), all = (size_t)count * len;
  double *r = memcpy(allocate(all, sizeof *r), b, all * sizeof *r), residual = INFINITY, before;
  int solves = 0;
  do {
    correct(count, all, r, x);
    before = residual;
    residual = 0;
    for (size_t start = 0; start < all; start += len)
      residual = fmax(residual, system_remainder(system, b + start, x + start, r + start));
  } while (++solves < MAX_SOLVES && residual > relative_tolerance && residual < before / 2);
  free(r);
  return solves;
}

int solver_solve(const System *system, double *x) { return solver_solve_many(system, 1, system->rhs, x); }

/* The entries of the factors alone. In the block format, the count is not one of entries. */
double solver_bytes(void) {
  if (parameters[FORMAT]) return 0;
  return (double)parameters[FACTOR_ENTRIES] * (double)stored.parts * (parameters[SINGLE] ? 4 : 8);
}

void solver_finish(void) { call(RELEASE, 1, NULL, NULL); }
