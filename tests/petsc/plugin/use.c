/* The plugin inside PETSc's solvers. */
#include <petscsnes.h>

#include "support.h"

static void every_method_solves_and_has_a_transpose(void) {
  const char *methods[] = {"aml", "light", "nd", "ml", "eml", "gmg", "bj"};
  make_nonsymmetric(poisson.matrix);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(methods); i++) {
    char options[128];
    PetscScalar forward, backward;
    snprintf(options, sizeof options, "-pc_hdgml_method %s -ksp_gmres_restart 500 -ksp_max_it 500", methods[i]);
    KSP ksp = solver(poisson.matrix, options);
    DO(PCSetCoordinates(pc_of(ksp), 2, n, poisson.points));
    iterations_to_solve(ksp);
    Vec x = random_vector(poisson.matrix), y = random_vector(poisson.matrix), z = random_vector(poisson.matrix);
    DO(PCApply(pc_of(ksp), x, z));
    DO(VecDot(z, y, &forward));
    DO(PCApplyTranspose(pc_of(ksp), y, z));
    DO(VecDot(z, x, &backward));
    EXPECT(fabs(forward - backward) < 1e-10 * fabs(forward));
    DO(MatMultTranspose(poisson.matrix, x, y));
    DO(KSPSolveTranspose(ksp, y, z));
    EXPECT(take_difference(z, x) < 1e-7);
    DO(VecDestroy(&y));
    DO(KSPDestroy(&ksp));
  }
}

static void cg_takes_the_default_method(void) {
  KSP ksp = solver(poisson.matrix, "-ksp_type cg -ksp_pc_side left");
  EXPECT(iterations_to_solve(ksp) <= 20);
  DO(KSPDestroy(&ksp));
}

static void a_new_pattern_or_size_gets_a_new_hierarchy(void) {
  Poisson smaller;
  KSP ksp = solver(poisson.matrix, "-pc_hdgml_method nd");
  DO(PCSetCoordinates(pc_of(ksp), 2, n, poisson.points));
  EXPECT(iterations_to_solve(ksp) == 1);
  set_entry(poisson.matrix, 1, n - 1, 0.3);
  EXPECT(iterations_to_solve(ksp) == 1 && view_has(ksp, "reused 0 time"));
  DO(KSPReset(ksp));
  DO(KSPReset(ksp));
  DO(poisson_assemble(PETSC_COMM_SELF, 2, &smaller));
  DO(KSPSetOperators(ksp, smaller.matrix, smaller.matrix));
  EXPECT(iterations_to_solve(ksp) == 1);
  DO(KSPDestroy(&ksp));
  DO(poisson_destroy(&smaller));
}

/* Each row of the first face has one stored zero, and they lie in different faces. */
static void stored_zeros_may_become_couplings(void) {
  for (PetscInt row = 0; row < UNKNOWNS_PER_FACE; row++) set_entry(poisson.matrix, row, n - 1 - 90 * row, 0);
  KSP ksp = solver(poisson.matrix, "-pc_hdgml_method nd");
  EXPECT(iterations_to_solve(ksp) == 1);
  set_entry(poisson.matrix, 1, n - 91, 0.3);
  EXPECT(iterations_to_solve(ksp) == 1);
  DO(KSPDestroy(&ksp));
}

/* A u + u^3 */
static PetscErrorCode reaction(SNES snes, Vec u, Vec result, void *context) {
  (void)snes, (void)context;
  DO(VecPointwiseMult(result, u, u));
  DO(VecPointwiseMult(result, result, u));
  return MatMultAdd(poisson.matrix, u, result, result);
}

static PetscErrorCode reaction_jacobian(SNES snes, Vec u, Mat jacobian, Mat pmat, void *work) {
  (void)snes, (void)pmat;
  DO(VecPointwiseMult(work, u, u));
  DO(VecScale(work, 3));
  DO(MatCopy(poisson.matrix, jacobian, SAME_NONZERO_PATTERN));
  return MatDiagonalSet(jacobian, work, ADD_VALUES);
}

static void newton_steps_share_one_hierarchy(void) {
  Vec exact = random_vector(poisson.matrix), u = random_vector(poisson.matrix), work = random_vector(poisson.matrix);
  PetscInt steps, iterations;
  char reuse[64];
  Mat jacobian;
  SNES snes;
  KSP ksp;
  set_options("t_", "-pc_type hdgml -snes_rtol 1e-12 -snes_stol 0 -ksp_rtol 1e-8");
  DO(MatDuplicate(poisson.matrix, MAT_COPY_VALUES, &jacobian));
  DO(SNESCreate(PETSC_COMM_SELF, &snes));
  DO(SNESSetOptionsPrefix(snes, "t_"));
  DO(SNESSetFunction(snes, NULL, reaction, NULL));
  DO(SNESSetJacobian(snes, jacobian, jacobian, reaction_jacobian, work));
  DO(SNESSetFromOptions(snes));
  DO(reaction(snes, exact, poisson.rhs, NULL));
  DO(VecSet(u, 5));
  DO(SNESSolve(snes, poisson.rhs, u));
  EXPECT(take_difference(u, exact) < 1e-8);
  DO(SNESGetIterationNumber(snes, &steps));
  DO(SNESGetLinearSolveIterations(snes, &iterations));
  DO(SNESGetKSP(snes, &ksp));
  snprintf(reuse, sizeof reuse, "reused %d time", (int)steps - 1);
  EXPECT(steps >= 4 && iterations <= 15 * steps && view_has(ksp, reuse));
  DO(SNESDestroy(&snes));
  DO(MatDestroy(&jacobian));
  DO(VecDestroy(&work));
}

/* [A, A / 10; A / 10, A]. With exact blocks, block Jacobi leaves two eigenvalues. */
static Mat two_fields(void) {
  Mat weak, nest, whole;
  DO(MatDuplicate(poisson.matrix, MAT_COPY_VALUES, &weak));
  DO(MatScale(weak, 0.1));
  DO(MatCreateNest(PETSC_COMM_SELF, 2, NULL, 2, NULL, (Mat[]){poisson.matrix, weak, weak, poisson.matrix}, &nest));
  DO(MatConvert(nest, MATAIJ, MAT_INITIAL_MATRIX, &whole));
  DO(MatDestroy(&nest));
  DO(MatDestroy(&weak));
  return whole;
}

static void define_field(KSP ksp, const char *name, PetscInt first_row) {
  IS rows;
  DO(ISCreateStride(PETSC_COMM_SELF, n, first_row, 1, &rows));
  DO(PCFieldSplitSetIS(pc_of(ksp), name, rows));
  DO(ISDestroy(&rows));
}

static void field_split_gives_each_field_its_options_and_coordinates(void) {
  Mat matrix = two_fields();
  PetscReal *points;
  KSP ksp = solver(matrix, "-pc_type fieldsplit -fieldsplit_u_pc_type hdgml -fieldsplit_u_pc_hdgml_method eml "
                           "-fieldsplit_v_pc_type hdgml");
  DO(PetscMalloc1(4 * n, &points));
  for (int field = 0; field < 2; field++) {
    define_field(ksp, field ? "v" : "u", field * n);
    DO(PetscArraycpy(points + 2 * field * n, poisson.points, 2 * n));
  }
  DO(PCSetCoordinates(pc_of(ksp), 2, 2 * n, points));
  EXPECT(iterations_to_solve(ksp) <= 25 && view_has(ksp, "method=eml:") && view_has(ksp, "method=aml:"));
  DO(MatShift(matrix, 0.01));
  EXPECT(iterations_to_solve(ksp) <= 25 && view_has(ksp, "reused 1 time") && !view_has(ksp, "reused 0 time"));
  DO(KSPDestroy(&ksp));
  DO(MatDestroy(&matrix));
  DO(PetscFree(points));
}

/* Fields that are defined after the coordinates get none, of dimension 0. */
static void field_split_may_have_no_coordinates_to_pass_on(void) {
  Mat matrix = two_fields();
  PetscReal *points;
  KSP ksp = solver(matrix, "-pc_type fieldsplit -fieldsplit_u_pc_type hdgml -fieldsplit_v_pc_type hdgml");
  DO(PetscCalloc1(4 * n, &points));
  define_field(ksp, "u", 0);
  DO(PetscArraycpy(points, poisson.points, 2 * n));
  DO(PCSetCoordinates(pc_of(ksp), 2, 2 * n, points));
  define_field(ksp, "v", n);
  EXPECT(iterations_to_solve(ksp) <= 25 && view_has(ksp, "method=aml:"));
  DO(KSPDestroy(&ksp));
  DO(MatDestroy(&matrix));
  DO(PetscFree(points));
}

static void block_jacobi_takes_it_for_its_blocks(void) {
  Mat matrix = two_fields();
  KSP ksp = solver(matrix, "-pc_type bjacobi -pc_bjacobi_blocks 2 -sub_pc_type hdgml -sub_pc_hdgml_method nd");
  EXPECT(iterations_to_solve(ksp) == 2);
  DO(KSPDestroy(&ksp));
  DO(MatDestroy(&matrix));
}

const Test use_tests[] = {TEST(every_method_solves_and_has_a_transpose),
                          TEST(cg_takes_the_default_method),
                          TEST(a_new_pattern_or_size_gets_a_new_hierarchy),
                          TEST(stored_zeros_may_become_couplings),
                          TEST(newton_steps_share_one_hierarchy),
                          TEST(field_split_gives_each_field_its_options_and_coordinates),
                          TEST(field_split_may_have_no_coordinates_to_pass_on),
                          TEST(block_jacobi_takes_it_for_its_blocks),
                          {0}};
