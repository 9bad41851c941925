/* hdgml through its C API, given what a host knows: see mesh.h. The set-up includes
 * the mesh, the import of the matrix and the hierarchy. The options are those of hdgml_precond_create, after
 * "copied" if the matrix is not to be borrowed, and "faces-only" if the mesh is to have nothing else. */
#include <err.h>
#include <hdgml.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "mesh.h"
#include "solver.h"

static const char *precond_options;
static int faces_only;
static int32_t flags;
static hdgml_precond *precond;

/* Takes a word off the front of the options, if it is there. */
static int starts_with(const char *word) {
  if (strncmp(precond_options, word, strlen(word)) != 0) return 0;
  precond_options += strlen(word) + strspn(precond_options + strlen(word), " ");
  return 1;
}

void solver_start(const System *system, const char *options) {
  precond_options = options;
  flags = starts_with("copied") ? 0 : HDGML_BORROW;
  if (system->parts == 2) flags |= HDGML_COMPLEX;
  faces_only = starts_with("faces-only");
}

void solver_set_up(const System *system) {
  hdgml_mesh *mesh = faces_only ? mesh_of_faces(system) : told_mesh(system);
  hdgml_matrix *matrix;
  check(hdgml_matrix_create_csr(mesh, system->n, system->row_offsets, system->columns, system->values, flags, &matrix));
  check(hdgml_precond_create(matrix, NULL, precond_options, &precond));
  hdgml_matrix_destroy(matrix);
  hdgml_mesh_destroy(mesh);
}

int solver_solve(const System *system, double *x) {
  char options[32];
  snprintf(options, sizeof options, "rtol=%g", relative_tolerance);
  int32_t iterations = 0;
  if (hdgml_solve(precond, options, system->n, system->rhs, x, &iterations, NULL) != HDGML_OK)
    warnx("%s", hdgml_last_error());
  return iterations;
}

int solver_solve_many(const System *system, int count, double *b, double *x) {
  char options[32];
  snprintf(options, sizeof options, "rtol=%g", relative_tolerance);
  int32_t iterations = 0;
  if (hdgml_solve_many(precond, options, system->n, count, b, x, &iterations, NULL) != HDGML_OK)
    warnx("%s", hdgml_last_error());
  return iterations;
}

double solver_bytes(void) {
  double bytes;
  check(hdgml_precond_get(precond, "bytes", &bytes));
  return bytes;
}

void solver_finish(void) { hdgml_precond_destroy(precond); }
