#include "support.h"

Poisson poisson;
PetscInt n;

static PetscRandom generator;
static char message[2048];
static int failures;

void expect(int holds, const char *condition, const char *file, int line) {
  if (!holds) fprintf(stderr, "%s:%d: expected %s\n", file, line, condition);
  failures += !holds;
}

static PetscErrorCode keep_message(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code,
                                   PetscErrorType type, const char *text, void *context) {
  (void)comm, (void)line, (void)function, (void)file, (void)context;
  if (type == PETSC_ERROR_INITIAL) snprintf(message, sizeof message, "%s", text);
  return code;
}

void catch_errors(void) {
  message[0] = '\0';
  DO(PetscPushErrorHandler(keep_message, NULL));
}

int caught(const char *words) {
  DO(PetscPopErrorHandler());
  if (!strstr(message, words)) fprintf(stderr, "\"%s\" is not in \"%s\"\n", words, message);
  return strstr(message, words) != NULL;
}

const char *caught_message(void) { return message; }

void set_options(const char *prefix, const char *options) {
  DO(PetscOptionsPrefixPush(NULL, prefix));
  DO(PetscOptionsInsertString(NULL, options));
  DO(PetscOptionsPrefixPop(NULL));
}

KSP solver(Mat matrix, const char *options) {
  KSP ksp;
  DO(PetscOptionsClear(NULL));
  set_options("t_", "-pc_type hdgml -ksp_rtol 1e-11 -ksp_max_it 200 -ksp_pc_side right");
  set_options("t_", options);
  DO(KSPCreate(PetscObjectComm((PetscObject)matrix), &ksp));
  DO(KSPSetOptionsPrefix(ksp, "t_"));
  DO(KSPSetOperators(ksp, matrix, matrix));
  DO(KSPSetFromOptions(ksp));
  return ksp;
}

PC pc_of(KSP ksp) {
  PC pc;
  DO(KSPGetPC(ksp, &pc));
  return pc;
}

/* Empty on all ranks but the first. */
static const char *view_of(KSP ksp) {
  static char text[1 << 16];
  PetscViewer viewer;
  FILE *file = tmpfile();
  DO(PetscViewerASCIIOpenWithFILE(PetscObjectComm((PetscObject)ksp), file, &viewer));
  DO(KSPView(ksp, viewer));
  DO(PetscViewerDestroy(&viewer));
  rewind(file);
  text[fread(text, 1, sizeof text - 1, file)] = '\0';
  fclose(file);
  return text;
}

double view_number(KSP ksp, const char *words) {
  const char *text = view_of(ksp), *found = strstr(text, words);
  return found ? atof(found + strlen(words)) : text[0] ? NAN : 0;
}

int view_has(KSP ksp, const char *words) {
  int has = strstr(view_of(ksp), words) != NULL;
  MPI_Bcast(&has, 1, MPI_INT, 0, PetscObjectComm((PetscObject)ksp));
  return has;
}

Vec random_vector(Mat matrix) {
  Vec vector;
  DO(MatCreateVecs(matrix, &vector, NULL));
  DO(VecSetRandom(vector, generator));
  return vector;
}

PetscReal take_difference(Vec a, Vec b) {
  PetscReal difference, size;
  DO(VecAXPY(a, -1, b));
  DO(VecNorm(a, NORM_2, &difference));
  DO(VecNorm(b, NORM_2, &size));
  DO(VecDestroy(&a));
  DO(VecDestroy(&b));
  return difference / size;
}

PetscInt iterations_to_solve(KSP ksp) {
  Mat matrix;
  PetscInt iterations;
  KSPConvergedReason reason;
  DO(KSPGetOperators(ksp, &matrix, NULL));
  Vec exact = random_vector(matrix), b = random_vector(matrix), x = random_vector(matrix);
  DO(MatMult(matrix, exact, b));
  DO(KSPSolve(ksp, b, x));
  DO(KSPGetConvergedReason(ksp, &reason));
  EXPECT(reason > 0);
  EXPECT(take_difference(x, exact) < 1e-7);
  DO(VecDestroy(&b));
  DO(KSPGetIterationNumber(ksp, &iterations));
  return iterations;
}

Mat copy_as(Mat matrix, MatType type, PetscInt block_size) {
  PetscInt size, *room;
  PetscBool upper;
  Mat copy;
  DO(MatGetSize(matrix, &size, NULL));
  DO(MatCreate(PETSC_COMM_SELF, &copy));
  DO(MatSetSizes(copy, size, size, size, size));
  DO(MatSetType(copy, type));
  DO(PetscMalloc1(size, &room));
  for (PetscInt row = 0; row < size; row++) room[row] = 7 * UNKNOWNS_PER_FACE / block_size;
  DO(MatXAIJSetPreallocation(copy, block_size, room, NULL, room, NULL));
  DO(PetscFree(room));
  DO(PetscObjectTypeCompareAny((PetscObject)copy, &upper, MATSEQSBAIJ, MATMPISBAIJ, ""));
  if (upper) DO(MatSetOption(copy, MAT_IGNORE_LOWER_TRIANGULAR, PETSC_TRUE));
  for (PetscInt row = 0; row < size; row++) {
    const PetscInt *columns;
    const PetscScalar *values;
    PetscInt count;
    DO(MatGetRow(matrix, row, &count, &columns, &values));
    DO(MatSetValues(copy, 1, &row, count, columns, values, INSERT_VALUES));
    DO(MatRestoreRow(matrix, row, &count, &columns, &values));
  }
  DO(MatAssemblyBegin(copy, MAT_FINAL_ASSEMBLY));
  DO(MatAssemblyEnd(copy, MAT_FINAL_ASSEMBLY));
  return copy;
}

void make_nonsymmetric(Mat matrix) {
  Vec scale = random_vector(matrix);
  DO(VecShift(scale, 1));
  DO(MatDiagonalScale(matrix, scale, NULL));
  DO(VecDestroy(&scale));
}

void set_entry(Mat matrix, PetscInt row, PetscInt column, PetscScalar value) {
  DO(MatSetOption(matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  DO(MatSetValue(matrix, row, column, value, INSERT_VALUES));
  DO(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  DO(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
}

int main(int argc, char **argv) {
  const Test *lists[] = {any_ranks_tests, input_tests, use_tests, failure_tests};
  int passed = 0, failed = 0, ranks;
  PetscOptions options;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  DO(PCHDGMLRegister());
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  /* The tests clear their options, and must not clear those of the command line. */
  DO(PetscOptionsCreate(&options));
  DO(PetscOptionsPush(options));
  DO(PetscRandomCreate(PETSC_COMM_SELF, &generator));
  for (size_t list = 0; list < (ranks > 1 ? 1 : PETSC_STATIC_ARRAY_LENGTH(lists)); list++)
    for (const Test *test = lists[list]; test->name; test++) {
      failures = 0;
      DO(poisson_assemble(PETSC_COMM_WORLD, 24, &poisson));
      DO(VecGetSize(poisson.rhs, &n));
      test->run();
      DO(poisson_destroy(&poisson));
      DO(PetscOptionsClear(NULL));
      if (failures) fprintf(stderr, "FAILED: %s\n", test->name);
      ++*(failures ? &failed : &passed);
    }
  printf("%d passed, %d failed\n", passed, failed);
  DO(PetscRandomDestroy(&generator));
  DO(PetscOptionsPop());
  DO(PetscOptionsDestroy(&options));
  PetscCall(PetscFinalize());
  return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
