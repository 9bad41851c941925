/* hdgml inside a PCSHELL, on one rank. This needs only libhdgml, and no plugin. */
#include <hdgml.h>

#include "poisson.h"

#define CALL_HDGML(call) PetscCheck((call) == HDGML_OK, PETSC_COMM_SELF, PETSC_ERR_LIB, "%s", hdgml_last_error())

#if defined(PETSC_USE_64BIT_INDICES)
#define matrix_create_csr hdgml_matrix_create_csr_i64
#else
#define matrix_create_csr hdgml_matrix_create_csr
#endif

/* `pmat` is of type seqaij. */
static PetscErrorCode create_precond(Mat pmat, hdgml_precond **precond) {
  const PetscInt *offsets, *columns;
  const PetscScalar *values;
  PetscInt n;
  PetscBool done;
  hdgml_mesh *mesh;
  hdgml_matrix *matrix;
  PetscFunctionBeginUser;
  PetscCall(MatSeqAIJGetArrayRead(pmat, &values));
  PetscCall(MatGetRowIJ(pmat, 0, PETSC_FALSE, PETSC_FALSE, &n, &offsets, &columns, &done));
  PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_SUP, "The matrix does not show its rows");
  CALL_HDGML(hdgml_mesh_create_blocked(n / UNKNOWNS_PER_FACE, UNKNOWNS_PER_FACE, &mesh));
  CALL_HDGML(matrix_create_csr(mesh, n, offsets, columns, values, 0, &matrix));
  PetscCall(MatRestoreRowIJ(pmat, 0, PETSC_FALSE, PETSC_FALSE, &n, &offsets, &columns, &done));
  PetscCall(MatSeqAIJRestoreArrayRead(pmat, &values));
  CALL_HDGML(hdgml_precond_create(matrix, NULL, "", precond));
  hdgml_matrix_destroy(matrix);
  hdgml_mesh_destroy(mesh);
  PetscFunctionReturn(0);
}

static PetscErrorCode apply(PC pc, Vec r, Vec z) {
  hdgml_precond *precond;
  const PetscScalar *residual;
  PetscScalar *correction;
  PetscInt n;
  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &precond));
  PetscCall(VecGetLocalSize(r, &n));
  PetscCall(VecGetArrayRead(r, &residual));
  PetscCall(VecGetArrayWrite(z, &correction));
  CALL_HDGML(hdgml_precond_apply(precond, n, residual, correction));
  PetscCall(VecRestoreArrayWrite(z, &correction));
  PetscCall(VecRestoreArrayRead(r, &residual));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
  Poisson poisson;
  hdgml_precond *precond;
  KSP ksp;
  PC pc;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(poisson_assemble(PETSC_COMM_SELF, 64, &poisson));
  PetscCall(create_precond(poisson.matrix, &precond));

  PetscCall(KSPCreate(PETSC_COMM_SELF, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, precond));
  PetscCall(PCShellSetApply(pc, apply));
  PetscCall(KSPSetOperators(ksp, poisson.matrix, poisson.matrix));
  PetscCall(KSPSetTolerances(ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, 30));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(poisson_solve_and_check(&poisson, ksp));

  PetscCall(KSPDestroy(&ksp));
  hdgml_precond_destroy(precond);
  PetscCall(poisson_destroy(&poisson));
  PetscCall(PetscFinalize());
  return 0;
}
