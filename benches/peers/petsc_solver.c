/* Any solver of PETSc, chosen by PETSc's own options. The matrix wraps the host's arrays without a copy. */
#include <petscksp.h>

#include "solver.h"

#define CHECK(call) PetscCallAbort(PETSC_COMM_SELF, call)

_Static_assert(sizeof(PetscInt) == sizeof(int32_t), "the benchmark needs a PETSc with 32-bit indices");

/* Krylov methods stop on a recurrence, which can drift from the true residual. A restart mends that. */
enum { MAX_RESTARTS = 3 };

static Mat matrix;
static KSP ksp;

void solver_start(const char *options) {
  CHECK(PetscInitializeNoArguments());
  CHECK(PetscOptionsInsertString(NULL, options));
}

void solver_set_up(const System *system) {
  PetscInt n = (PetscInt)system->n;
  CHECK(MatCreateSeqAIJWithArrays(PETSC_COMM_SELF, n, n, system->row_offsets, system->columns, system->values, &matrix));
  if (system->symmetry != GENERAL) CHECK(MatSetOption(matrix, MAT_SYMMETRIC, PETSC_TRUE));
  if (system->symmetry == POSITIVE_DEFINITE) CHECK(MatSetOption(matrix, MAT_SPD, PETSC_TRUE));
  CHECK(KSPCreate(PETSC_COMM_SELF, &ksp));
  CHECK(KSPSetOperators(ksp, matrix, matrix));
  CHECK(KSPSetTolerances(ksp, relative_tolerance, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  CHECK(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  CHECK(KSPSetFromOptions(ksp));
  CHECK(KSPSetUp(ksp));
}

int solver_solve(const System *system, double *x) {
  Vec rhs, solution;
  CHECK(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, (PetscInt)system->n, system->rhs, &rhs));
  CHECK(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, (PetscInt)system->n, x, &solution));
  for (int restart = 0; restart <= MAX_RESTARTS; restart++) {
    KSPConvergedReason reason;
    CHECK(KSPSolve(ksp, rhs, solution));
    CHECK(KSPGetConvergedReason(ksp, &reason));
    if (reason < 0 || system_residual(system, x) <= relative_tolerance) break;
    CHECK(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
  }
  PetscInt iterations;
  CHECK(KSPGetTotalIterations(ksp, &iterations));
  CHECK(VecDestroy(&rhs));
  CHECK(VecDestroy(&solution));
  return iterations;
}

double solver_bytes(void) { return 0; }

void solver_finish(void) {
  CHECK(KSPDestroy(&ksp));
  CHECK(MatDestroy(&matrix));
  CHECK(PetscFinalize());
}
