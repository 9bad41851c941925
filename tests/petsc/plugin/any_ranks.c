/* What must hold on any number of ranks. */
#include "support.h"

enum { COMPONENTS = 2 };

static int own_rank(void) {
  int rank;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  return rank;
}

static PetscInt own_rows(Mat matrix) {
  PetscInt rows;
  DO(MatGetLocalSize(matrix, &rows, NULL));
  return rows;
}

/* Poisson's matrix times [1, coupling; coupling, 1], as Firedrake stores a vector field: a block is one node. */
static Mat vector_field(MatType type, PetscScalar coupling) {
  PetscInt first, end, room = 7 * UNKNOWNS_PER_FACE, *rooms;
  Mat matrix;
  DO(MatGetOwnershipRange(poisson.matrix, &first, &end));
  DO(MatCreate(PETSC_COMM_WORLD, &matrix));
  DO(MatSetSizes(matrix, COMPONENTS * (end - first), COMPONENTS * (end - first), PETSC_DETERMINE, PETSC_DETERMINE));
  DO(MatSetType(matrix, type));
  DO(PetscMalloc1(end - first, &rooms));
  for (PetscInt k = 0; k < end - first; k++) rooms[k] = room;
  DO(MatXAIJSetPreallocation(matrix, COMPONENTS, rooms, rooms, rooms, rooms));
  DO(PetscFree(rooms));
  if (strcmp(type, MATSBAIJ) == 0) DO(MatSetOption(matrix, MAT_IGNORE_LOWER_TRIANGULAR, PETSC_TRUE));
  for (PetscInt node = first; node < end; node++) {
    const PetscInt *columns;
    const PetscScalar *values;
    PetscInt length;
    DO(MatGetRow(poisson.matrix, node, &length, &columns, &values));
    for (PetscInt k = 0; k < length * COMPONENTS * COMPONENTS; k++) {
      PetscInt entry = k / (COMPONENTS * COMPONENTS), i = k / COMPONENTS % COMPONENTS, j = k % COMPONENTS;
      if (i != j && coupling == 0) continue;
      DO(MatSetValue(matrix, COMPONENTS * node + i, COMPONENTS * columns[entry] + j,
                     (i == j ? 1 : coupling) * values[entry], INSERT_VALUES));
    }
    DO(MatRestoreRow(poisson.matrix, node, &length, &columns, &values));
  }
  DO(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  DO(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  return matrix;
}

static void a_block_size_may_be_the_number_of_components(void) {
  const struct {
    MatType type;
    PetscScalar coupling;
  } cases[] = {{MATAIJ, 0.3}, {MATAIJ, 0}, {MATBAIJ, 0.3}, {MATSBAIJ, 0.3}};
  char faces[64];
  snprintf(faces, sizeof faces, " on %d faces", (int)own_rows(poisson.matrix) / UNKNOWNS_PER_FACE);
  KSP ksp = solver(poisson.matrix, "");
  EXPECT(iterations_to_solve(ksp) <= 20 && view_has(ksp, "faces from the block size"));
  DO(KSPDestroy(&ksp));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) {
    Mat matrix = vector_field(cases[i].type, cases[i].coupling);
    ksp = solver(matrix, "");
    EXPECT(iterations_to_solve(ksp) <= 20);
    EXPECT(view_has(ksp, "components from the block size") && view_has(ksp, faces));
    DO(KSPDestroy(&ksp));
    DO(MatDestroy(&matrix));
  }
}

/* Only aml runs on several ranks, and only the others cannot do without points. */
static void a_point_for_each_node_serves_its_components(void) {
  Mat matrix = vector_field(MATAIJ, 0.3);
  KSP ksp = solver(matrix, own_rows(poisson.matrix) == n ? "-pc_hdgml_method eml" : "");
  DO(PCSetCoordinates(pc_of(ksp), 2, own_rows(poisson.matrix), poisson.points));
  DO(PCSetCoordinates(pc_of(ksp), 0, 0, NULL));
  EXPECT(iterations_to_solve(ksp) <= 20);
  DO(KSPDestroy(&ksp));
  DO(MatDestroy(&matrix));
}

/* Random columns, with `gap` unused entries between them. */
static Mat dense_for(Mat matrix, PetscInt columns, PetscInt gap) {
  Mat dense;
  DO(MatCreate(PETSC_COMM_WORLD, &dense));
  DO(MatSetSizes(dense, own_rows(matrix), PETSC_DECIDE, n, columns));
  DO(MatSetType(dense, MATDENSE));
  DO(MatDenseSetLDA(dense, own_rows(matrix) + gap));
  DO(MatSetUp(dense));
  DO(MatSetRandom(dense, NULL));
  return dense;
}

static Vec column_of(Mat dense, PetscInt column) {
  Vec vector;
  DO(MatCreateVecs(dense, NULL, &vector));
  DO(MatGetColumnVector(dense, vector, column));
  return vector;
}

static void check_blocks_of_vectors(Mat matrix) {
  const PetscInt columns = 5, gaps[][2] = {{0, 0}, {3, 0}, {0, 1}};
  KSP ksp = solver(matrix, "");
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(gaps); i++) {
    /* Only one rank has gaps. */
    Mat r = dense_for(matrix, columns, own_rank() ? 0 : gaps[i][0]);
    Mat z = dense_for(matrix, columns, own_rank() ? 0 : gaps[i][1]);
    DO(PCMatApply(pc_of(ksp), r, z));
    for (PetscInt j = 0; j < columns; j++) {
      Vec column = column_of(r, j), alone = random_vector(matrix);
      DO(PCApply(pc_of(ksp), column, alone));
      EXPECT(take_difference(column_of(z, j), alone) < 1e-12);
      DO(VecDestroy(&column));
    }
    DO(KSPMatSolve(ksp, r, z));
    Vec x = column_of(z, columns - 1), product = random_vector(matrix);
    DO(MatMult(matrix, x, product));
    EXPECT(take_difference(product, column_of(r, columns - 1)) < 1e-9);
    DO(VecDestroy(&x));
    DO(MatDestroy(&r));
    DO(MatDestroy(&z));
  }
  DO(KSPDestroy(&ksp));
}

static void a_block_of_vectors_matches_its_columns(void) {
  Mat gathered;
  IS rows;
  check_blocks_of_vectors(poisson.matrix);
  /* The other ranks have no rows. */
  DO(ISCreateStride(PETSC_COMM_WORLD, own_rank() ? 0 : n, 0, 1, &rows));
  DO(MatCreateSubMatrix(poisson.matrix, rows, rows, MAT_INITIAL_MATRIX, &gathered));
  check_blocks_of_vectors(gathered);
  DO(MatDestroy(&gathered));
  DO(ISDestroy(&rows));
}

static void the_choice_to_show_upper_rows_stays(void) {
  for (int shows = 0; shows < 2; shows++) {
    Mat matrix = vector_field(MATSBAIJ, 0.3), block;
    PetscInt length;
    DO(MatSetOption(matrix, MAT_GETROW_UPPERTRIANGULAR, shows ? PETSC_TRUE : PETSC_FALSE));
    KSP ksp = solver(matrix, "");
    EXPECT(iterations_to_solve(ksp) <= 20);
    DO(MatGetDiagonalBlock(matrix, &block));
    if (shows) {
      DO(MatGetRow(block, 0, &length, NULL, NULL));
      EXPECT(length > 0);
      DO(MatRestoreRow(block, 0, &length, NULL, NULL));
    } else {
      EXPECT_ERROR(MatGetRow(block, 0, &length, NULL, NULL), PETSC_ERR_SUP, "MAT_GETROW_UPPERTRIANGULAR");
    }
    DO(KSPDestroy(&ksp));
    DO(MatDestroy(&matrix));
  }
}

/* A = 3 A + diag(A) / 100. */
static void change_values(Mat matrix) {
  Vec diagonal = random_vector(matrix);
  DO(MatGetDiagonal(matrix, diagonal));
  DO(VecScale(diagonal, 0.01));
  DO(MatScale(matrix, 3));
  DO(MatDiagonalSet(matrix, diagonal, ADD_VALUES));
  DO(VecDestroy(&diagonal));
}

static void new_values_can_get_a_refresh(void) {
  KSP ksp = solver(poisson.matrix, "-pc_hdgml_refresh -pc_hdgml_eps 0.25");
  PetscInt before = iterations_to_solve(ksp);
  EXPECT(!view_has(ksp, "refreshed"));
  change_values(poisson.matrix);
  EXPECT(iterations_to_solve(ksp) <= before && view_has(ksp, "refreshed") && view_has(ksp, "reused 1 time"));
  DO(KSPDestroy(&ksp));
}

static void the_values_are_borrowed_and_read_only_in_a_set_up(void) {
  const char *const options[] = {"-pc_hdgml_eps 0.25", "-pc_hdgml_method bj"};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(options); i++) {
    MatInfo info;
    KSP ksp = solver(poisson.matrix, options[i]);
    Vec r = random_vector(poisson.matrix), before = random_vector(poisson.matrix), after = random_vector(poisson.matrix);
    DO(PCApply(pc_of(ksp), r, before));
    DO(MatGetInfo(poisson.matrix, MAT_GLOBAL_SUM, &info));
    /* A copy of one triangle would take more than this. */
    EXPECT(view_number(ksp, "beside PETSc's own:") < 4.5 * info.nz_used);
    DO(PCSetReusePreconditioner(pc_of(ksp), PETSC_TRUE));
    change_values(poisson.matrix);
    DO(PCApply(pc_of(ksp), r, after));
    EXPECT(take_difference(before, after) == 0);
    DO(VecDestroy(&r));
    DO(KSPDestroy(&ksp));
  }
}

static void options_that_differ_are_an_error_on_all_ranks(void) {
  if (own_rows(poisson.matrix) == n) return;
  KSP ksp = solver(poisson.matrix, own_rank() == 1 ? "-pc_hdgml_method bj" : "");
  EXPECT_ERROR(KSPSetUp(ksp), PETSC_ERR_ARG_WRONG, "method differs");
  DO(KSPDestroy(&ksp));
}

static void a_nested_matrix_is_taken_as_a_whole(void) {
  Mat nest, coupling, blocks[4];
  DO(MatDuplicate(poisson.matrix, MAT_COPY_VALUES, &coupling));
  DO(MatScale(coupling, 0.3));
  blocks[0] = blocks[3] = poisson.matrix;
  blocks[1] = blocks[2] = coupling;
  DO(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, blocks, &nest));
  char faces[64];
  snprintf(faces, sizeof faces, " on %d faces", (int)own_rows(poisson.matrix) / UNKNOWNS_PER_FACE);
  KSP ksp = solver(nest, "");
  EXPECT(iterations_to_solve(ksp) <= 20 && view_has(ksp, faces));
  DO(MatScale(nest, 2));
  EXPECT(iterations_to_solve(ksp) <= 20);
  DO(KSPDestroy(&ksp));
  DO(MatDestroy(&nest));
  DO(MatDestroy(&coupling));
}

/* The continuous bilinear functions on the grid of `poisson`. */
static Mat bilinear_functions(void) {
  enum { CELLS = 24, SIDE = CELLS + 1 };
  PetscInt first, rows = own_rows(poisson.matrix);
  Mat space;
  DO(MatGetOwnershipRange(poisson.matrix, &first, NULL));
  DO(MatCreateAIJ(PETSC_COMM_WORLD, rows, PETSC_DECIDE, n, SIDE * SIDE, 2, NULL, 2, NULL, &space));
  for (PetscInt row = 0; row < rows; row++)
    for (PetscInt vertex = 0; vertex < SIDE * SIDE; vertex++) {
      PetscReal along_x = 1 - PetscAbsReal(CELLS * poisson.points[2 * row] - (PetscReal)(vertex % SIDE));
      PetscReal along_y = 1 - PetscAbsReal(CELLS * poisson.points[2 * row + 1] - (PetscReal)(vertex / SIDE));
      if (along_x > 1e-9 && along_y > 1e-9)
        DO(MatSetValue(space, first + row, vertex, along_x * along_y, INSERT_VALUES));
    }
  DO(MatAssemblyBegin(space, MAT_FINAL_ASSEMBLY));
  DO(MatAssemblyEnd(space, MAT_FINAL_ASSEMBLY));
  return space;
}

static void a_coarse_space_reaches_the_library(void) {
  Mat space = bilinear_functions(), transposed;
  KSP ksp = solver(poisson.matrix, "-pc_hdgml_method light");
  DO(PCHDGMLSetCoarseSpace(pc_of(ksp), space));
  EXPECT(iterations_to_solve(ksp) <= (own_rows(poisson.matrix) == n ? 14 : 23));
  EXPECT(view_has(ksp, "the given coarse space"));

  DO(MatTranspose(space, MAT_INITIAL_MATRIX, &transposed));
  DO(PCHDGMLSetCoarseSpace(pc_of(ksp), transposed));
  DO(MatScale(poisson.matrix, 2));
  EXPECT_ERROR(PCSetUp(pc_of(ksp)), PETSC_ERR_ARG_SIZ, "The coarse space has");

  DO(MatScale(space, NAN));
  DO(PCHDGMLSetCoarseSpace(pc_of(ksp), space));
  DO(MatScale(poisson.matrix, 2));
  DO(PCSetUp(pc_of(ksp)));
  EXPECT(view_has(ksp, "of the coarse space is NaN"));
  DO(KSPDestroy(&ksp));
  DO(MatDestroy(&transposed));
  DO(MatDestroy(&space));
}

const Test any_ranks_tests[] = {TEST(a_block_size_may_be_the_number_of_components),
                                TEST(a_point_for_each_node_serves_its_components),
                                TEST(a_block_of_vectors_matches_its_columns),
                                TEST(the_choice_to_show_upper_rows_stays),
                                TEST(new_values_can_get_a_refresh),
                                TEST(the_values_are_borrowed_and_read_only_in_a_set_up),
                                TEST(options_that_differ_are_an_error_on_all_ranks),
                                TEST(a_nested_matrix_is_taken_as_a_whole),
                                TEST(a_coarse_space_reaches_the_library),
                                {0}};
