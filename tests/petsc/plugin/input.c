/* What the plugin takes: matrices, coordinates, near null spaces, meshes and options. */
#include <petsc/private/petscimpl.h>

#include "support.h"

#define EXACT "-pc_hdgml_method nd -ksp_type preonly -ksp_pc_side left"

/* One application of nd must undo PETSc's own product, before and after new values. */
static void check_import(MatType type, PetscInt block_size) {
  Mat matrix = copy_as(poisson.matrix, type, block_size);
  KSP ksp = solver(matrix, EXACT);
  PetscObjectState before, after;
  char faces[64];
  DO(PetscObjectStateGet((PetscObject)matrix, &before));
  iterations_to_solve(ksp);
  DO(PetscObjectStateGet((PetscObject)matrix, &after));
  EXPECT(after == before);
  snprintf(faces, sizeof faces, " on %d faces", (int)n / UNKNOWNS_PER_FACE);
  EXPECT(view_has(ksp, faces));
  DO(MatShift(matrix, 0.5));
  iterations_to_solve(ksp);
  EXPECT(view_has(ksp, "reused 1 time"));
  DO(KSPDestroy(&ksp));
  DO(MatDestroy(&matrix));
}

static void every_matrix_type_with_and_without_a_block_size(void) {
  const MatType types[] = {MATSEQSBAIJ, MATMPISBAIJ, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(types); i++) {
    if (!strstr(types[i], "sbaij")) make_nonsymmetric(poisson.matrix);
    check_import(types[i], UNKNOWNS_PER_FACE);
    check_import(types[i], 1);
  }
}

static void rows_that_form_no_regular_faces(void) {
  Mat matrix = copy_as(poisson.matrix, MATSEQAIJ, 1);
  for (PetscInt row = 0; row < n / 2; row += 7) set_entry(matrix, row, row + 30, -1e-4);
  KSP ksp = solver(matrix, "");
  EXPECT(iterations_to_solve(ksp) <= 30);
  DO(KSPDestroy(&ksp));
  DO(MatDestroy(&matrix));
}

/* A few faces get a multiplier. Its entry in their first row is zero, and is not stored. */
static void faces_are_found_despite_missing_zeros_and_constraints(void) {
  enum { SPECIAL = 5, STEP = 20 * UNKNOWNS_PER_FACE };
  Mat matrix;
  char faces[64];
  DO(MatCreateSeqAIJ(PETSC_COMM_SELF, n + SPECIAL, n + SPECIAL, 8 * UNKNOWNS_PER_FACE, NULL, &matrix));
  for (PetscInt row = 0; row < n; row++) {
    PetscInt length, special = row / STEP;
    const PetscInt *columns;
    const PetscScalar *values;
    DO(MatGetRow(poisson.matrix, row, &length, &columns, &values));
    DO(MatSetValues(matrix, 1, &row, length, columns, values, INSERT_VALUES));
    DO(MatRestoreRow(poisson.matrix, row, &length, &columns, &values));
    if (special >= SPECIAL || row % STEP == 0 || row % STEP >= UNKNOWNS_PER_FACE) continue;
    DO(MatSetValue(matrix, row, n + special, 1, INSERT_VALUES));
    DO(MatSetValue(matrix, n + special, row, 1, INSERT_VALUES));
  }
  DO(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  DO(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  KSP ksp = solver(matrix, "");
  EXPECT(iterations_to_solve(ksp) <= 20);
  snprintf(faces, sizeof faces, " on %d faces", (int)n / UNKNOWNS_PER_FACE + SPECIAL);
  EXPECT(view_has(ksp, faces));
  DO(KSPDestroy(&ksp));
  DO(MatDestroy(&matrix));
}

/* A chain that is not condensed: first the unknowns of all cells, then those of all faces. */
static void check_two_fields(PetscInt per_cell, PetscInt per_face) {
  enum { CELLS = 60, MOST = 18 };
  PetscInt size = per_cell + 2 * per_face, rows = CELLS * per_cell + (CELLS + 1) * per_face, unknowns[MOST];
  PetscScalar element[MOST * MOST];
  Mat matrix;
  char faces[64];
  for (PetscInt k = 0; k < size * size; k++) element[k] = k % (size + 1) ? -1 : (PetscScalar)size;
  DO(MatCreateSeqAIJ(PETSC_COMM_SELF, rows, rows, 2 * size, NULL, &matrix));
  for (PetscInt cell = 0; cell < CELLS; cell++) {
    for (PetscInt k = 0; k < size; k++)
      unknowns[k] = k < per_cell ? cell * per_cell + k : CELLS * per_cell + cell * per_face + k - per_cell;
    DO(MatSetValues(matrix, size, unknowns, size, unknowns, element, ADD_VALUES));
  }
  DO(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  DO(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  KSP ksp = solver(matrix, "");
  snprintf(faces, sizeof faces, " on %d faces", 2 * CELLS + 1);
  EXPECT(iterations_to_solve(ksp) <= 20 && view_has(ksp, faces));
  DO(KSPDestroy(&ksp));
  DO(MatDestroy(&matrix));
}

static void a_smaller_field_keeps_its_own_faces(void) {
  check_two_fields(3, 6);
  check_two_fields(1, 4);
  check_two_fields(2, 3);
}

static void coordinates_enable_the_methods_that_need_them(void) {
  KSP ksp = solver(poisson.matrix, "-pc_hdgml_method eml");
  EXPECT_ERROR(PCSetUp(pc_of(ksp)), PETSC_ERR_ARG_WRONGSTATE, "PCSetCoordinates");
  DO(PCSetCoordinates(pc_of(ksp), 2, n - 1, poisson.points));
  EXPECT_ERROR(PCSetUp(pc_of(ksp)), PETSC_ERR_ARG_SIZ, "points for");
  EXPECT_ERROR(PCSetCoordinates(pc_of(ksp), 4, 1, poisson.points), PETSC_ERR_ARG_OUTOFRANGE, "dimension 4");
  DO(PCSetCoordinates(pc_of(ksp), 2, n, poisson.points));
  /* The PC has a copy. */
  DO(PetscArrayzero(poisson.points, 2 * n));
  EXPECT(iterations_to_solve(ksp) <= 20);
  EXPECT(view_has(ksp, "method=eml:"));
  DO(KSPDestroy(&ksp));
}

static void a_point_for_each_block_is_accepted(void) {
  KSP ksp = solver(poisson.matrix, "");
  DO(PCSetCoordinates(pc_of(ksp), 2, n / UNKNOWNS_PER_FACE, poisson.points));
  EXPECT(iterations_to_solve(ksp) <= 20);
  DO(KSPDestroy(&ksp));
}

static void a_near_null_space_gives_the_smooth_vectors(void) {
  Vec linear[2];
  MatNullSpace space;
  KSP ksp = solver(poisson.matrix, "");
  EXPECT(iterations_to_solve(ksp) > 0 && !view_has(ksp, "(given)"));
  /* About the centre of the square, 1, x and y are orthogonal. */
  for (int axis = 0; axis < 2; axis++) {
    PetscScalar *values;
    linear[axis] = random_vector(poisson.matrix);
    DO(VecGetArray(linear[axis], &values));
    for (PetscInt i = 0; i < n; i++) values[i] = poisson.points[2 * i + axis] - 0.5;
    DO(VecRestoreArray(linear[axis], &values));
    DO(VecNormalize(linear[axis], NULL));
  }
  DO(MatNullSpaceCreate(PETSC_COMM_SELF, PETSC_TRUE, 2, linear, &space));
  DO(MatSetNearNullSpace(poisson.matrix, space));
  DO(MatScale(poisson.matrix, 2));
  EXPECT(iterations_to_solve(ksp) <= 20 && view_has(ksp, "3 (given)"));
  DO(KSPDestroy(&ksp));
  ksp = solver(poisson.matrix, "-pc_hdgml_method gmg");
  EXPECT(iterations_to_solve(ksp) <= 25);
  DO(KSPDestroy(&ksp));
  DO(MatNullSpaceDestroy(&space));
  for (int axis = 0; axis < 2; axis++) DO(VecDestroy(&linear[axis]));
}

/* The unknowns of a face lie far apart, which no block size can say. */
static void an_attached_mesh_names_the_faces(void) {
  PetscInt faces = n / UNKNOWNS_PER_FACE, *old_of_new;
  int32_t *offsets, *unknowns;
  hdgml_mesh *mesh;
  Mat scattered;
  IS order;
  DO(PetscMalloc3(n, &old_of_new, faces + 1, &offsets, n, &unknowns));
  for (int32_t face = 0; face <= faces; face++) offsets[face] = face * UNKNOWNS_PER_FACE;
  for (int32_t old = 0; old < n; old++) {
    unknowns[old] = (int32_t)(old % UNKNOWNS_PER_FACE * faces + old / UNKNOWNS_PER_FACE);
    old_of_new[unknowns[old]] = old;
  }
  DO(ISCreateGeneral(PETSC_COMM_SELF, n, old_of_new, PETSC_COPY_VALUES, &order));
  DO(MatCreateSubMatrix(poisson.matrix, order, order, MAT_INITIAL_MATRIX, &scattered));
  EXPECT(hdgml_mesh_create(n, faces, offsets, unknowns, 0, &mesh) == HDGML_OK);

  KSP ksp = solver(scattered, "-pc_type jacobi");
  DO(PCHDGMLSetMesh(pc_of(ksp), &mesh));
  EXPECT(mesh == NULL);
  DO(PCSetType(pc_of(ksp), PCHDGML));
  EXPECT(iterations_to_solve(ksp) <= 20 && view_has(ksp, "the attached mesh"));

  EXPECT(hdgml_mesh_create_blocked(5, 2, &mesh) == HDGML_OK);
  DO(PCHDGMLSetMesh(pc_of(ksp), &mesh));
  DO(MatScale(scattered, 2));
  EXPECT_ERROR(PCSetUp(pc_of(ksp)), PETSC_ERR_ARG_WRONG, "10");
  DO(PCHDGMLSetMesh(pc_of(ksp), &mesh));
  DO(MatScale(scattered, 2));
  char found[64];
  snprintf(found, sizeof found, " on %d faces", (int)faces);
  EXPECT(iterations_to_solve(ksp) > 0 && view_has(ksp, "the pattern of the matrix") && view_has(ksp, found));
  DO(KSPDestroy(&ksp));
  DO(MatDestroy(&scattered));
  DO(ISDestroy(&order));
  DO(PetscFree3(old_of_new, offsets, unknowns));
}

static void options_follow_the_prefix_and_can_change(void) {
  KSP ksp = solver(poisson.matrix, "-pc_hdgml_threads 2");
  set_options("other_", "-pc_hdgml_method bj");
  DO(PetscOptionsSetValue(NULL, "-pc_hdgml_method", "bj"));
  DO(KSPSetFromOptions(ksp));
  EXPECT(iterations_to_solve(ksp) > 0 && view_has(ksp, "method=aml:") && view_has(ksp, "2 thread"));
  DO(PetscOptionsClear(NULL));
  set_options("t_", "-pc_hdgml_method nd");
  DO(KSPSetFromOptions(ksp));
  EXPECT(iterations_to_solve(ksp) == 1 && view_has(ksp, "options: method=nd threads=2"));
  DO(KSPDestroy(&ksp));
}

static void booleans_are_spelled_as_in_petsc(void) {
  const char *spellings[][2] = {{"off", "false"}, {"OFF", "false"}, {"On", "true"}, {"", "true"}, {"no", "no"}};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(spellings); i++) {
    char text[64];
    snprintf(text, sizeof text, "-pc_hdgml_verbose %s", spellings[i][0]);
    KSP ksp = solver(poisson.matrix, text);
    snprintf(text, sizeof text, "verbose=%s", spellings[i][1]);
    EXPECT(iterations_to_solve(ksp) <= 20 && view_has(ksp, text));
    DO(KSPDestroy(&ksp));
  }
}

/* The library lists its keys when it meets an unknown one. */
static void every_option_of_the_library_reaches_it(void) {
  const char *introduction = "the valid ones are ";
  char keys[2048], option[128];
  KSP ksp = solver(poisson.matrix, "-pc_hdgml_method aml,unknown=1");
  EXPECT_ERROR(PCSetUp(pc_of(ksp)), PETSC_ERR_ARG_WRONG, introduction);
  DO(KSPDestroy(&ksp));
  const char *list = strstr(caught_message(), introduction);
  snprintf(keys, sizeof keys, "%s", list ? list + strlen(introduction) : "");
  for (char *rest, *key = strtok_r(keys, ", ", &rest); key; key = strtok_r(NULL, ", ", &rest)) {
    snprintf(option, sizeof option, "-pc_hdgml_%s nonsense", key);
    ksp = solver(poisson.matrix, option);
    snprintf(option, sizeof option, "%s=nonsense", key);
    EXPECT_ERROR(PCSetUp(pc_of(ksp)), PETSC_ERR_ARG_WRONG, option);
    DO(KSPDestroy(&ksp));
  }
}

static void other_matrices_are_refused(void) {
  Mat shell, wide;
  DO(MatCreateShell(PETSC_COMM_SELF, n, n, n, n, NULL, &shell));
  DO(MatCreateSeqAIJ(PETSC_COMM_SELF, 2, 3, 1, NULL, &wide));
  set_entry(wide, 0, 0, 1);
  KSP ksp = solver(shell, "");
  EXPECT_ERROR(PCSetUp(pc_of(ksp)), PETSC_ERR_SUP, "not shell");
  /* Only Pmat is read. */
  DO(KSPSetOperators(ksp, shell, poisson.matrix));
  DO(PCSetUp(pc_of(ksp)));
  EXPECT(view_has(ksp, "method=aml:"));
  DO(KSPDestroy(&ksp));
  ksp = solver(wide, "");
  EXPECT_ERROR(PCSetUp(pc_of(ksp)), PETSC_ERR_ARG_SIZ, "2 rows and 3 columns");
  DO(KSPDestroy(&ksp));
  DO(MatDestroy(&shell));
  DO(MatDestroy(&wide));
}

const Test input_tests[] = {TEST(every_matrix_type_with_and_without_a_block_size),
                            TEST(rows_that_form_no_regular_faces),
                            TEST(faces_are_found_despite_missing_zeros_and_constraints),
                            TEST(a_smaller_field_keeps_its_own_faces),
                            TEST(coordinates_enable_the_methods_that_need_them),
                            TEST(a_point_for_each_block_is_accepted),
                            TEST(a_near_null_space_gives_the_smooth_vectors),
                            TEST(an_attached_mesh_names_the_faces),
                            TEST(options_follow_the_prefix_and_can_change),
                            TEST(booleans_are_spelled_as_in_petsc),
                            TEST(every_option_of_the_library_reaches_it),
                            TEST(other_matrices_are_refused),
                            {0}};
