/* Deals the faces of a system out to the ranks, as a host's partitioner would. */
#ifndef DEAL_H
#define DEAL_H

#include <petscmat.h>

#include "system.h"

typedef enum { STRIPS, BOXES, SLANTED } Layout;

typedef struct {
  Layout layout;
  /* The rank that gets no faces, or -1. */
  PetscInt empty_rank;
  /* Whether the matrix is told the size of a face. */
  PetscBool blocked;
  PetscBool near_null_space;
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
