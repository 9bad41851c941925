/* Numerical failures become PETSc's reasons, and the solver can be used again afterwards. */
#include "support.h"

static int ends_with(KSP ksp, KSPConvergedReason expected, PCFailedReason expected_of_pc) {
  KSPConvergedReason reason;
  PCFailedReason of_pc;
  Vec x = random_vector(poisson.matrix);
  /* PETSc's own arithmetic on what is not finite would trap. */
  DO(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  DO(KSPSolve(ksp, poisson.rhs, x));
  DO(PetscFPTrapPop());
  DO(VecDestroy(&x));
  DO(KSPGetConvergedReason(ksp, &reason));
  DO(PCGetFailedReason(pc_of(ksp), &of_pc));
  return reason == expected && of_pc == expected_of_pc;
}

static void a_nan_in_the_matrix_fails_one_set_up(void) {
  PetscScalar sound;
  DO(MatGetValue(poisson.matrix, 7, 7, &sound));
  KSP ksp = solver(poisson.matrix, "");
  /* First in a new set-up, then in an update. */
  for (int round = 0; round < 2; round++) {
    set_entry(poisson.matrix, 7, 7, NAN);
    DO(KSPSetOperators(ksp, poisson.matrix, poisson.matrix));
    DO(KSPSetUp(ksp));
    EXPECT(ends_with(ksp, KSP_DIVERGED_PC_FAILED, PC_FACTOR_OTHER) && view_has(ksp, "row 7, column 7"));
    set_entry(poisson.matrix, 7, 7, sound);
    DO(KSPSetOperators(ksp, poisson.matrix, poisson.matrix));
    EXPECT(iterations_to_solve(ksp) <= 20 && !view_has(ksp, "failed"));
  }
  DO(KSPDestroy(&ksp));
}

static void a_zero_row_is_a_zero_pivot(void) {
  DO(MatZeroRows(poisson.matrix, 1, (PetscInt[]){5}, 0, NULL, NULL));
  KSP ksp = solver(poisson.matrix, "");
  EXPECT(ends_with(ksp, KSP_DIVERGED_PC_FAILED, PC_FACTOR_NUMERIC_ZEROPIVOT));
  DO(KSPDestroy(&ksp));
  ksp = solver(poisson.matrix, "");
  DO(PCSetErrorIfFailure(pc_of(ksp), PETSC_TRUE));
  EXPECT_ERROR(PCSetUp(pc_of(ksp)), PETSC_ERR_MAT_LU_ZRPVT, "5");
  DO(KSPDestroy(&ksp));
}

static void the_memory_limit_is_a_reason_and_another_type_can_follow(void) {
  KSP ksp = solver(poisson.matrix, "-pc_hdgml_max_memory 10K");
  EXPECT(ends_with(ksp, KSP_DIVERGED_PC_FAILED, PC_FACTOR_OUTMEMORY));
  DO(PCSetType(pc_of(ksp), PCLU));
  EXPECT(iterations_to_solve(ksp) == 1);
  DO(KSPDestroy(&ksp));
}

static void a_nan_on_the_right_fails_one_solve(void) {
  KSP ksp = solver(poisson.matrix, "-ksp_pc_side left");
  DO(VecSetValue(poisson.rhs, 3, NAN, INSERT_VALUES));
  DO(VecAssemblyBegin(poisson.rhs));
  DO(VecAssemblyEnd(poisson.rhs));
  EXPECT(ends_with(ksp, KSP_DIVERGED_NANORINF, PC_NOERROR));
  EXPECT(iterations_to_solve(ksp) <= 20);
  DO(KSPDestroy(&ksp));
}

static void a_failed_update_never_applies_the_old_values(void) {
  Mat r, z;
  PetscScalar entry;
  KSP ksp = solver(poisson.matrix, "");
  DO(PCSetUp(pc_of(ksp)));
  set_entry(poisson.matrix, 0, 0, INFINITY);
  DO(MatCreateSeqDense(PETSC_COMM_SELF, n, 2, NULL, &r));
  DO(MatCreateSeqDense(PETSC_COMM_SELF, n, 2, NULL, &z));
  DO(PCMatApply(pc_of(ksp), r, z));
  DO(MatGetValue(z, n - 1, 1, &entry));
  EXPECT(isnan(entry));
  DO(MatDestroy(&r));
  DO(MatDestroy(&z));
  DO(KSPDestroy(&ksp));
}

const Test failure_tests[] = {TEST(a_nan_in_the_matrix_fails_one_set_up),
                              TEST(a_zero_row_is_a_zero_pivot),
                              TEST(the_memory_limit_is_a_reason_and_another_type_can_follow),
                              TEST(a_nan_on_the_right_fails_one_solve),
                              TEST(a_failed_update_never_applies_the_old_values),
                              {0}};
