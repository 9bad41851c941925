/* Interior-penalty HDG. On each cell, with the trace t and the test functions v and s, the form is
 *   (grad u, grad v) - <du/dn, v - s> - <dv/dn, u - t> + <penalty / h (u - t), v - s>.
 * With nodes at the Gauss points, that is a sum of one-dimensional forms along the lines of nodes. */
#include "poisson.h"

enum { NODES = UNKNOWNS_PER_FACE, INNER = NODES * NODES, TRACE = 4 * NODES, ALL = INNER + TRACE };

static const double NODE[NODES] = {0.1127016653792583, 0.5, 0.8872983346207417};
static const double WEIGHT[NODES] = {5.0 / 18, 8.0 / 18, 5.0 / 18};
static const double PENALTY = 2 * NODES * NODES;

static double bubble(double x) { return x * (1 - x); }

/* The Lagrange polynomial of node i, and its derivative. */
static double shape(int i, double x) {
  double a = NODE[(i + 1) % NODES], b = NODE[(i + 2) % NODES];
  return (x - a) * (x - b) / ((NODE[i] - a) * (NODE[i] - b));
}

static double slope(int i, double x) { return (shape(i, x + 1) - shape(i, x - 1)) / 2; }

/* The form on [0, 1] between two of: the nodes, then the traces at 0 and at 1. */
static double line_form(int i, int j) {
  double sum = 0;
  for (int q = 0; q < NODES && i < NODES && j < NODES; q++) sum += WEIGHT[q] * slope(i, NODE[q]) * slope(j, NODE[q]);
  for (int end = 0; end < 2; end++) {
    double jump[2], flux[2];
    for (int side = 0; side < 2; side++) {
      int k = side ? j : i;
      jump[side] = k < NODES ? shape(k, end) : -(k == NODES + end);
      flux[side] = k < NODES ? (2 * end - 1) * slope(k, end) : 0;
    }
    sum += PENALTY * jump[0] * jump[1] - flux[0] * jump[1] - flux[1] * jump[0];
  }
  return sum;
}

/* The cell's unknown at place k of a line along `axis`. Its faces are left, right, bottom and top. */
static int on_line(int axis, int line, int k) {
  if (k >= NODES) return INNER + (2 * axis + k - NODES) * NODES + line;
  return axis == 0 ? line * NODES + k : k * NODES + line;
}

/* The matrix and the load that are left on the faces of cell (i, j) once its inner unknowns are eliminated. */
static void condense(PetscInt i, PetscInt j, double h, double matrix[TRACE][TRACE], double load[TRACE]) {
  double system[ALL][ALL + 1] = {{0}};
  for (int line = 0; line < NODES; line++) {
    for (int a = 0; a < NODES + 2; a++)
      for (int b = 0; b < NODES + 2; b++)
        for (int axis = 0; axis < 2; axis++)
          system[on_line(axis, line, a)][on_line(axis, line, b)] += WEIGHT[line] * line_form(a, b);
    for (int k = 0; k < NODES; k++) {
      double source = 2 * bubble((i + NODE[k]) * h) + 2 * bubble((j + NODE[line]) * h);
      system[on_line(0, line, k)][ALL] = h * h * WEIGHT[k] * WEIGHT[line] * source;
    }
  }
  for (int pivot = 0; pivot < INNER; pivot++)
    for (int row = pivot + 1; row < ALL; row++)
      for (int column = ALL; column > pivot; column--)
        system[row][column] -= system[row][pivot] / system[pivot][pivot] * system[pivot][column];
  for (int row = 0; row < TRACE; row++) {
    memcpy(matrix[row], &system[INNER + row][INNER], sizeof matrix[row]);
    load[row] = system[INNER + row][ALL];
  }
}

/* Each row of cells numbers the faces between its cells, then those above them. A boundary face is -1, which PETSc
 * skips. */
static PetscInt right_face(PetscInt cells, PetscInt i, PetscInt j) {
  return i < 0 || i == cells - 1 ? -1 : j * (2 * cells - 1) + i;
}

static PetscInt top_face(PetscInt cells, PetscInt i, PetscInt j) {
  return j < 0 || j == cells - 1 ? -1 : j * (2 * cells - 1) + cells - 1 + i;
}

static PetscErrorCode create_matrix(MPI_Comm comm, PetscInt faces, PetscInt all_faces, Mat *matrix) {
  PetscInt *near, *far;
  PetscFunctionBeginUser;
  PetscCall(MatCreate(comm, matrix));
  PetscCall(MatSetSizes(*matrix, faces * NODES, faces * NODES, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetBlockSize(*matrix, NODES));
  PetscCall(MatSetFromOptions(*matrix));
  /* A face meets itself and the other faces of its two cells. */
  PetscCall(PetscMalloc2(faces, &near, faces, &far));
  for (PetscInt face = 0; face < faces; face++) {
    near[face] = PetscMin(7, faces);
    far[face] = PetscMin(6, all_faces - faces);
  }
  PetscCall(MatXAIJSetPreallocation(*matrix, NODES, near, far, near, far));
  PetscCall(PetscFree2(near, far));
  PetscBool upper;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)*matrix, &upper, MATSEQSBAIJ, MATMPISBAIJ, ""));
  if (upper) PetscCall(MatSetOption(*matrix, MAT_IGNORE_LOWER_TRIANGULAR, PETSC_TRUE));
  PetscFunctionReturn(0);
}

static PetscErrorCode sample_exact_solution(PetscInt cells, Poisson *poisson) {
  PetscInt first, end;
  PetscScalar *exact;
  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(poisson->exact, &first, &end));
  PetscCall(PetscMalloc1(2 * (end - first), &poisson->points));
  PetscCall(VecGetArrayWrite(poisson->exact, &exact));
  for (PetscInt row = first; row < end; row++) {
    PetscInt j = row / NODES / (2 * cells - 1), place = row / NODES % (2 * cells - 1);
    PetscReal *point = &poisson->points[2 * (row - first)], along = NODE[row % NODES];
    point[0] = (place < cells - 1 ? place + 1 : place - (cells - 1) + along) / cells;
    point[1] = (place < cells - 1 ? j + along : j + 1) / cells;
    exact[row - first] = bubble(point[0]) * bubble(point[1]);
  }
  PetscCall(VecRestoreArrayWrite(poisson->exact, &exact));
  PetscFunctionReturn(0);
}

PetscErrorCode poisson_assemble(MPI_Comm comm, PetscInt cells, Poisson *poisson) {
  PetscMPIInt rank, ranks;
  PetscFunctionBeginUser;
  PetscCheck(cells >= 2, comm, PETSC_ERR_ARG_OUTOFRANGE, "The grid needs at least 2 cells a side");
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscInt first = cells * rank / ranks, end = cells * (rank + 1) / ranks, all_faces = 2 * cells * (cells - 1);
  PetscInt faces = PetscMin(end * (2 * cells - 1), all_faces) - first * (2 * cells - 1);
  PetscCall(create_matrix(comm, faces, all_faces, &poisson->matrix));
  PetscCall(MatCreateVecs(poisson->matrix, &poisson->exact, &poisson->rhs));
  PetscCall(VecSetOption(poisson->rhs, VEC_IGNORE_NEGATIVE_INDICES, PETSC_TRUE));
  for (PetscInt j = first; j < end; j++)
    for (PetscInt i = 0; i < cells; i++) {
      PetscInt of_cell[] = {right_face(cells, i - 1, j), right_face(cells, i, j), top_face(cells, i, j - 1),
                            top_face(cells, i, j)};
      double matrix[TRACE][TRACE], load[TRACE];
      condense(i, j, 1.0 / cells, matrix, load);
      PetscCall(MatSetValuesBlocked(poisson->matrix, 4, of_cell, 4, of_cell, &matrix[0][0], ADD_VALUES));
      PetscCall(VecSetValuesBlocked(poisson->rhs, 4, of_cell, load, ADD_VALUES));
    }
  PetscCall(MatAssemblyBegin(poisson->matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(poisson->matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(poisson->rhs));
  PetscCall(VecAssemblyEnd(poisson->rhs));
  PetscCall(sample_exact_solution(cells, poisson));
  PetscFunctionReturn(0);
}

PetscErrorCode poisson_solve_and_check(const Poisson *poisson, KSP ksp) {
  MPI_Comm comm = PetscObjectComm((PetscObject)ksp);
  KSPConvergedReason reason;
  PetscInt n, iterations;
  PetscReal error;
  Vec x;
  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(poisson->rhs, &x));
  PetscCall(KSPSolve(ksp, poisson->rhs, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCheck(reason > 0, comm, PETSC_ERR_NOT_CONVERGED, "The solve ended with %s", KSPConvergedReasons[reason]);
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(VecGetSize(x, &n));
  PetscCall(VecAXPY(x, -1, poisson->exact));
  PetscCall(VecNorm(x, NORM_INFINITY, &error));
  PetscCall(VecDestroy(&x));
  PetscCall(PetscPrintf(comm, "%" PetscInt_FMT " unknowns, %" PetscInt_FMT " iterations, largest error %.1e\n", n,
                        iterations, error));
  PetscCheck(error < 1e-8, comm, PETSC_ERR_NOT_CONVERGED, "The solution is not the exact one");
  PetscFunctionReturn(0);
}

PetscErrorCode poisson_destroy(Poisson *poisson) {
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&poisson->matrix));
  PetscCall(VecDestroy(&poisson->rhs));
  PetscCall(VecDestroy(&poisson->exact));
  PetscCall(PetscFree(poisson->points));
  PetscFunctionReturn(0);
}
