/* The mesh of a system file, for hdgml itself and for its PETSc plugin. */
#ifndef MESH_H
#define MESH_H

#include <err.h>
#include <hdgml.h>
#include <stdlib.h>

#include "system.h"

/* The build that is timed beside ours may lack it. */
#pragma weak hdgml_mesh_set_coarse_space

static void check(hdgml_status status) {
  if (status != HDGML_OK) errx(EXIT_FAILURE, "%s", hdgml_last_error());
}

static hdgml_mesh *mesh_of_faces(const System *system) {
  hdgml_mesh *mesh;
  if (system->n_faces * system->unknowns_per_face == system->n) {
    check(hdgml_mesh_create_blocked(system->n_faces, system->unknowns_per_face, &mesh));
    return mesh;
  }
  int32_t on_faces = system->face_offsets[system->n_faces];
  int32_t *unknowns = malloc((size_t)on_faces * sizeof *unknowns);
  if (!unknowns) err(EXIT_FAILURE, "the faces");
  for (int32_t unknown = 0; unknown < on_faces; unknown++) unknowns[unknown] = unknown;
  check(hdgml_mesh_create(system->n, system->n_faces, system->face_offsets, unknowns, 0, &mesh));
  free(unknowns);
  return mesh;
}

/* With all that a host knows: the cells, points or smooth vectors, and a coarse space. */
static hdgml_mesh *told_mesh(const System *system) {
  hdgml_mesh *mesh = mesh_of_faces(system);
  const CoarseSpace *coarse = &system->coarse_space;
  if (system->n_cells) check(hdgml_mesh_set_cells(mesh, system->n_cells, system->cell_offsets, system->cell_faces, 0));
  if (system->points) check(hdgml_mesh_set_points(mesh, (int32_t)system->dim, system->points));
  if (system->smooth_vectors)
    check(hdgml_mesh_set_smooth_vectors(mesh, (int32_t)system->n_smooth_vectors, system->smooth_vectors));
  if (coarse->n_columns && hdgml_mesh_set_coarse_space)
    check(hdgml_mesh_set_coarse_space(mesh, coarse->n_columns, (int32_t)system->components, coarse->row_offsets,
                                      coarse->columns, coarse->values, 0));
  return mesh;
}

#endif
