#include <petscksp.h>
#include <unistd.h>

#include "deal.h"
#include "peak.h"

static const char HELP[] =
    "Solves a system file on any number of ranks to a true relative residual, and prints a line of JSON for each solve.\n"
    "It takes PETSc's -mat_type, -ksp_* and -pc_* options. It exits with 0 if the solve converged; with -nan_rank,\n"
    "if every rank reported a failed preconditioner.\n";

static PetscReal tolerance = 1e-8;
/* Krylov methods stop on a recurrence, which can drift from the true residual. Solving on from there mends that. */
enum { MOST_SOLVES = 4, MOST_SYSTEMS = 64 };

typedef struct {
  char path[PETSC_MAX_PATH_LEN];
  char *next_paths[MOST_SYSTEMS];
  PetscInt next_count;
  PetscReal most_seconds;
  Dealing dealing;
  PetscBool transpose, new_values, coordinates;
  PetscInt nan_rank;
} Settings;

typedef struct {
  PetscInt iterations;
  PetscReal residual;
  KSPConvergedReason reason;
  double set_up_seconds, solve_seconds;
} Outcome;

static PetscErrorCode read_settings(Settings *s) {
  PetscInt layout = BOXES;
  PetscFunctionBeginUser;
  *s = (Settings){.dealing = {.empty_rank = -1, .blocked = PETSC_TRUE}, .nan_rank = -1, .next_count = MOST_SYSTEMS};
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Options of this program", NULL);
  PetscCall(PetscOptionsString("-system", "The system file", NULL, s->path, s->path, sizeof s->path, NULL));
  PetscCall(PetscOptionsEList("-layout", "How faces are dealt out", NULL, LAYOUT_NAMES, LAYOUTS, "boxes", &layout,
                              NULL));
  PetscCall(PetscOptionsStringArray("-next_systems", "Files with new values, which are solved in turn", NULL,
                                    s->next_paths, &s->next_count, NULL));
  PetscCall(PetscOptionsReal("-tolerance", "The residual to reach", NULL, tolerance, &tolerance, NULL));
#define READ(kind, name, help, field) PetscCall(PetscOptions##kind(name, help, NULL, s->field, &s->field, NULL))
  READ(Int, "-empty_rank", "The rank that gets no rows", dealing.empty_rank);
  READ(Bool, "-blocked", "Give the matrix its block size", dealing.blocked);
  READ(Bool, "-near_null_space", "Attach the constants to the matrix", dealing.near_null_space);
  READ(Scalar, "-shift", "The share of the diagonal to take off, which makes a wave of diffusion", dealing.shift);
  READ(Bool, "-coordinates", "Pass the points of a nodal basis to the PC", coordinates);
  READ(Bool, "-transpose", "Solve with the transpose", transpose);
  READ(Bool, "-new_values", "Solve, change the values, and report the second solve", new_values);
  READ(Int, "-nan_rank", "The rank that gets a NaN into its matrix, before the last solve", nan_rank);
  READ(Real, "-most_seconds", "The time after which the ranks give up, once they have the system", most_seconds);
  PetscOptionsEnd();
  s->dealing.layout = (Layout)layout;
  PetscCheck(s->path[0], PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "Name a file with -system");
  PetscFunctionReturn(0);
}

/* Every rank sees the whole file, and copies only its own rows. */
static PetscErrorCode load(const Settings *settings, Dealt *dealt) {
  System s = system_map(settings->path);
  PetscFunctionBeginUser;
  PetscCheck(s.nodal || !settings->coordinates, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "A modal basis has no points");
  PetscCall(deal_system(PETSC_COMM_WORLD, &s, settings->dealing, dealt));
  peak_start(&s);
  PetscFunctionReturn(0);
}

static PetscErrorCode create_solver(const Settings *settings, const Dealt *dealt, KSP *ksp) {
  PC pc;
  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, dealt->matrix, dealt->matrix));
  PetscCall(KSPSetType(*ksp, KSPGMRES));
  PetscCall(KSPGMRESSetRestart(*ksp, 100));
  PetscCall(KSPSetTolerances(*ksp, tolerance, 0, PETSC_DEFAULT, 500));
  /* For GMRES, that means preconditioning from the right. */
  PetscCall(KSPSetNormType(*ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(KSPGetPC(*ksp, &pc));
  if (settings->coordinates) PetscCall(PCSetCoordinates(pc, dealt->dim, dealt->rows, dealt->points));
  PetscFunctionReturn(0);
}

/* A = 3 A + diag(A) / 1000: as hard as before, and unlike enough to break a level that keeps its old values. */
static PetscErrorCode change_values(Mat matrix) {
  Vec diagonal;
  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(matrix, &diagonal, NULL));
  PetscCall(MatGetDiagonal(matrix, diagonal));
  PetscCall(VecScale(diagonal, 1e-3));
  PetscCall(MatScale(matrix, 3));
  PetscCall(MatDiagonalSet(matrix, diagonal, ADD_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(0);
}

static PetscErrorCode plant_nan(Mat matrix, PetscInt target) {
  PetscInt first, end;
  PetscMPIInt rank;
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(MatGetOwnershipRange(matrix, &first, &end));
  if (rank == target && first < end) PetscCall(MatSetValue(matrix, first, first, NAN, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

/* The time at which the last rank gets here. */
static double synchronized_time(void) {
  MPI_Barrier(PETSC_COMM_WORLD);
  return MPI_Wtime();
}

static PetscErrorCode solve(KSP ksp, const Dealt *dealt, PetscBool transpose, Outcome *outcome) {
  PetscReal rhs_norm;
  Vec x, r;
  PetscFunctionBeginUser;
  *outcome = (Outcome){.residual = INFINITY};
  PetscCall(MatCreateVecs(dealt->matrix, &x, &r));
  PetscCall(VecNorm(dealt->rhs, NORM_2, &rhs_norm));
  double start = synchronized_time();
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPSetUpOnBlocks(ksp));
  outcome->set_up_seconds = synchronized_time() - start;
  for (int solves = 0; solves < MOST_SOLVES && outcome->reason >= 0 && outcome->residual > tolerance; solves++) {
    PetscInt iterations;
    PetscCall(KSPSetInitialGuessNonzero(ksp, solves > 0));
    start = synchronized_time();
    PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(ksp, dealt->rhs, x));
    outcome->solve_seconds += synchronized_time() - start;
    PetscCall(KSPGetConvergedReason(ksp, &outcome->reason));
    PetscCall(KSPGetIterationNumber(ksp, &iterations));
    outcome->iterations += iterations;
    int extremes[] = {outcome->reason, -outcome->reason};
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, extremes, 2, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
    PetscCheck(extremes[0] == -extremes[1], PETSC_COMM_WORLD, PETSC_ERR_PLIB, "The ranks ended with %s and with %s",
               KSPConvergedReasons[extremes[0]], KSPConvergedReasons[-extremes[1]]);
    if (outcome->reason == KSP_DIVERGED_PC_FAILED) break;
    PetscCall((transpose ? MatMultTranspose : MatMult)(dealt->matrix, x, r));
    PetscCall(VecAXPY(r, -1, dealt->rhs));
    PetscCall(VecNorm(r, NORM_2, &outcome->residual));
    outcome->residual /= rhs_norm;
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(0);
}

static PetscErrorCode print_outcome(const Outcome *outcome) {
  PetscMPIInt ranks;
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  /* JSON has no NaN. */
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "{\"ranks\": %d, \"iterations\": %" PetscInt_FMT ", \"residual\": %.6e, \"reason\": \"%s\", "
                        "\"setup\": %.6f, \"solve\": %.6f, \"megabytes\": %.0f}\n",
                        ranks, outcome->iterations, isfinite(outcome->residual) ? outcome->residual : 1e300,
                        KSPConvergedReasons[outcome->reason], outcome->set_up_seconds, outcome->solve_seconds,
                        peak_megabytes()));
  PetscFunctionReturn(0);
}

static PetscErrorCode destroy(Dealt *dealt) {
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&dealt->matrix));
  PetscCall(VecDestroy(&dealt->rhs));
  PetscCall(PetscFree(dealt->points));
  PetscFunctionReturn(0);
}

/* Gives the matrix and the right-hand side the values of another file. */
static PetscErrorCode take_values(const char *path, Dealing dealing, Dealt *dealt) {
  System system = system_map(path);
  Dealt next;
  PetscFunctionBeginUser;
  PetscCall(deal_system(PETSC_COMM_WORLD, &system, dealing, &next));
  PetscCall(MatCopy(next.matrix, dealt->matrix, SAME_NONZERO_PATTERN));
  PetscCall(VecCopy(next.rhs, dealt->rhs));
  PetscCall(destroy(&next));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
  Settings settings;
  Outcome outcome;
  Dealt dealt;
  KSP ksp;
  PetscCall(PetscInitialize(&argc, &argv, NULL, HELP));
  PetscCall(read_settings(&settings));
  PetscCall(load(&settings, &dealt));
  alarm((unsigned)ceil(settings.most_seconds));
  PetscCall(create_solver(&settings, &dealt, &ksp));
  if (settings.new_values) {
    PetscCall(solve(ksp, &dealt, settings.transpose, &outcome));
    PetscCheck(outcome.residual <= tolerance, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "The first solve failed");
    PetscCall(change_values(dealt.matrix));
  }
  if (settings.nan_rank >= 0) PetscCall(plant_nan(dealt.matrix, settings.nan_rank));
  PetscCall(KSPSetOperators(ksp, dealt.matrix, dealt.matrix));
  PetscCall(solve(ksp, &dealt, settings.transpose, &outcome));
  PetscCall(print_outcome(&outcome));
  for (PetscInt k = 0; k < settings.next_count; k++) {
    if (outcome.residual <= tolerance) {
      PetscCall(take_values(settings.next_paths[k], settings.dealing, &dealt));
      PetscCall(KSPSetOperators(ksp, dealt.matrix, dealt.matrix));
      PetscCall(solve(ksp, &dealt, settings.transpose, &outcome));
      PetscCall(print_outcome(&outcome));
    }
    PetscCall(PetscFree(settings.next_paths[k]));
  }

  PetscCall(KSPDestroy(&ksp));
  PetscCall(destroy(&dealt));
  PetscCall(PetscFinalize());
  int as_expected = settings.nan_rank >= 0 ? outcome.reason == KSP_DIVERGED_PC_FAILED : outcome.residual <= tolerance;
  return as_expected ? EXIT_SUCCESS : EXIT_FAILURE;
}
