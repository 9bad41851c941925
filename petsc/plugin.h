/* What the files of the plugin share. */
#ifndef HDGML_PLUGIN_H
#define HDGML_PLUGIN_H

#include <petsc/private/pcimpl.h>

#include "hdgml_petsc.h"

#if PETSC_VERSION_LT(3, 18, 0)
#error "The hdgml plugin needs PETSc 3.18 or later"
#endif
#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "The hdgml plugin needs a PETSc with real scalars in double precision"
#endif
#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif

/* The twin of an hdgml function whose indices are PetscInt. */
#if defined(PETSC_USE_64BIT_INDICES)
#define WITH_PETSC_INT(function) function##_i64
#else
#define WITH_PETSC_INT(function) function
#endif

/* A way to set up and apply the preconditioner. It keeps its data in Plugin.engine_data. */
typedef struct {
  /* Follows either `reset`, or a set-up with the same pattern, mesh and options, which may have failed. */
  PetscErrorCode (*set_up)(PC pc);
  /* These three are called only after a set-up that succeeded. Without `apply_many`, columns go one by one. */
  PetscErrorCode (*apply)(PC pc, PetscBool transpose, Vec r, Vec z);
  PetscErrorCode (*apply_many)(PC pc, Mat r, Mat z);
  PetscErrorCode (*view)(PC pc, PetscViewer ascii);
  PetscErrorCode (*reset)(PC pc);
} Engine;

typedef struct {
  PetscInt dim, count;
  PetscReal *values;
} Coordinates;

enum { MOST_OPTIONS = 24, OPTION_VALUE_BYTES = 48 };

/* pc->data */
typedef struct {
  /* The value of each option, empty for the default, and the string that they make for hdgml_precond_create. */
  char option_values[MOST_OPTIONS][OPTION_VALUE_BYTES], options[2 * MOST_OPTIONS * OPTION_VALUE_BYTES];
  Coordinates coordinates;
  /* The attached mesh and the near null space of the last set-up; 0 for none. */
  PetscObjectId mesh_id, near_null_space_id;
  /* NULL until the first set-up. */
  const Engine *engine;
  void *engine_data;
  /* Why the last set-up failed; empty if it did not. */
  char failure[1024];
} Plugin;

static inline Plugin *plugin_of(PC pc) { return (Plugin *)pc->data; }

/* import.c. Nothing there is collective. Each hands back hdgml's status, for record_set_up_status. */

typedef struct {
  hdgml_mesh *mesh;
  /* Then the mesh belongs to the PC's container. */
  PetscBool attached;
  /* Where the faces came from, for the view. */
  const char *origin;
} LocalMesh;

/* The mesh of this rank's rows of Pmat. Call local_mesh_destroy whatever the status. */
PETSC_INTERN PetscErrorCode local_mesh_create(PC pc, LocalMesh *local, hdgml_status *status);
PETSC_INTERN void local_mesh_destroy(LocalMesh *local);
/* Copies the diagonal block of `pmat`. */
PETSC_INTERN PetscErrorCode local_matrix_create(Mat pmat, const hdgml_mesh *mesh, hdgml_matrix **matrix,
                                                hdgml_status *status);
PETSC_INTERN PetscErrorCode local_matrix_update(Mat pmat, hdgml_matrix *matrix, hdgml_status *status);

/* status.c */

/* Misuse raises a PETSc error. Any other failure becomes this rank's failed reason and Plugin.failure. */
PETSC_INTERN PetscErrorCode record_set_up_status(PC pc, hdgml_status status);
/* A NaN or an infinity spreads to the `count` entries of z, where the KSP finds it. Any other failure is an error. */
PETSC_INTERN PetscErrorCode record_apply_status(hdgml_status status, PetscInt64 count, PetscScalar *z);
PETSC_INTERN PetscErrorCode raise_status(hdgml_status status);

/* one_rank.c */

PETSC_INTERN const Engine one_rank_engine;
/* hdgml_precond_report, at the viewer's indentation. */
PETSC_INTERN PetscErrorCode view_report(const hdgml_precond *precond, PetscViewer ascii);

#endif
