/* The HDG trace system of -laplace(u) = f on the unit square, with u = 0 on the boundary. It stands for a host's own
 * discretization, and knows nothing of hdgml. */
#ifndef POISSON_H
#define POISSON_H

#include <petscksp.h>

/* Quadratic traces, given by their values at the Gauss points of a face. */
enum { UNKNOWNS_PER_FACE = 3 };

typedef struct {
  Mat matrix;
  Vec rhs;
  /* The trace of u = x (1 - x) y (1 - y). It lies in the discrete space, so it solves the system exactly. */
  Vec exact;
  /* x and y of each of this rank's unknowns. */
  PetscReal *points;
} Poisson;

/* A grid of `cells` by `cells` squares. Each rank assembles a strip of them. The matrix follows -mat_type. */
PetscErrorCode poisson_assemble(MPI_Comm comm, PetscInt cells, Poisson *poisson);

/* Solves with `ksp`, prints the outcome, and raises an error unless the solution is the exact one. */
PetscErrorCode poisson_solve_and_check(const Poisson *poisson, KSP ksp);

PetscErrorCode poisson_destroy(Poisson *poisson);

#endif
