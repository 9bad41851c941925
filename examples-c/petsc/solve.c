/* An ordinary PETSc program, for any number of ranks. It neither includes nor links hdgml, and gets it with
 *   -dll_append build/libhdgml_petsc.so -pc_type hdgml */
#include "poisson.h"

int main(int argc, char **argv) {
  PetscInt cells = 64, n;
  Poisson poisson;
  KSP ksp;
  PC pc;
  PetscCall(PetscInitialize(&argc, &argv, NULL, "Solves an HDG system on a grid of -cells squares a side.\n"));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cells", &cells, NULL));
  PetscCall(poisson_assemble(PETSC_COMM_WORLD, cells, &poisson));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, poisson.matrix, poisson.matrix));
  PetscCall(KSPSetTolerances(ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetFromOptions(ksp));
  /* Optional. PETSc drops coordinates that come before the type of the PC is set. */
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(VecGetLocalSize(poisson.rhs, &n));
  PetscCall(PCSetCoordinates(pc, 2, n, poisson.points));
  PetscCall(poisson_solve_and_check(&poisson, ksp));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(poisson_destroy(&poisson));
  PetscCall(PetscFinalize());
  return 0;
}
