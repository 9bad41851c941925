/* hdgml through its C API, given what a host knows: cells, and points or smooth vectors. The set-up includes
 * the mesh, the import of the matrix and the hierarchy. The options are those of hdgml_precond_create. */
#include <err.h>
#include <hdgml.h>
#include <stdio.h>
#include <stdlib.h>

#include "solver.h"

static const char *precond_options;
static hdgml_precond *precond;

static void check(hdgml_status status) {
  if (status != HDGML_OK) errx(EXIT_FAILURE, "%s", hdgml_last_error());
}

static hdgml_mesh *create_mesh(const System *system) {
  hdgml_mesh *mesh;
  int64_t on_faces = system->n_faces * system->unknowns_per_face;
  if (on_faces == system->n) {
    check(hdgml_mesh_create_blocked(system->n_faces, system->unknowns_per_face, &mesh));
  } else {
    int32_t *offsets = malloc((size_t)(system->n_faces + 1) * sizeof *offsets);
    int32_t *unknowns = malloc((size_t)on_faces * sizeof *unknowns);
    if (!offsets || !unknowns) err(EXIT_FAILURE, "the faces");
    for (int32_t face = 0; face <= system->n_faces; face++) offsets[face] = face * (int32_t)system->unknowns_per_face;
    for (int32_t unknown = 0; unknown < on_faces; unknown++) unknowns[unknown] = unknown;
    check(hdgml_mesh_create(system->n, system->n_faces, offsets, unknowns, 0, &mesh));
    free(offsets);
    free(unknowns);
  }
  check(hdgml_mesh_set_cells(mesh, system->n_cells, system->cell_offsets, system->cell_faces, 0));
  if (system->points) check(hdgml_mesh_set_points(mesh, (int32_t)system->dim, system->points));
  if (system->smooth_vectors)
    check(hdgml_mesh_set_smooth_vectors(mesh, (int32_t)system->n_smooth_vectors, system->smooth_vectors));
  return mesh;
}

void solver_start(const char *options) { precond_options = options; }

void solver_set_up(const System *system) {
  hdgml_mesh *mesh = create_mesh(system);
  hdgml_matrix *matrix;
  check(hdgml_matrix_create_csr(mesh, system->n, system->row_offsets, system->columns, system->values, 0, &matrix));
  check(hdgml_precond_create(matrix, NULL, precond_options, &precond));
  hdgml_matrix_destroy(matrix);
  hdgml_mesh_destroy(mesh);
}

int solver_solve(const System *system, double *x) {
  char options[32];
  snprintf(options, sizeof options, "rtol=%g", RELATIVE_TOLERANCE);
  int32_t iterations = 0;
  if (hdgml_solve(precond, options, system->n, system->rhs, x, &iterations, NULL) != HDGML_OK)
    warnx("%s", hdgml_last_error());
  return iterations;
}

double solver_bytes(void) {
  double bytes;
  check(hdgml_precond_get(precond, "bytes", &bytes));
  return bytes;
}

void solver_finish(void) { hdgml_precond_destroy(precond); }
