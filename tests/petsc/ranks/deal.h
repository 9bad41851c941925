/* A system as PETSc's matrix and vector, with its faces dealt out to the ranks. */
#ifndef DEAL_H
#define DEAL_H

#include <petscmat.h>

#include "owners.h"

typedef struct {
  Layout layout;
  /* The rank that gets no faces, or -1. */
  PetscInt empty_rank;
  /* Whether the matrix is told the size of a face. */
  PetscBool blocked;
  PetscBool near_null_space;
  /* The share of the diagonal that is taken off it. */
  PetscScalar shift;
} Dealing;

typedef struct {
  Mat matrix;
  Vec rhs;
  /* `dim` coordinates for each of this rank's `rows`; NULL for a modal basis. */
  PetscReal *points;
  PetscInt dim, rows;
} Dealt;

/* The matrix follows -mat_type. Within a rank the unknowns keep the order of the file. */
PetscErrorCode deal_system(MPI_Comm comm, const System *system, Dealing dealing, Dealt *dealt);

#endif
