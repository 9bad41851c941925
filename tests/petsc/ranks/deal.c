#include "deal.h"

typedef struct {
  /* Single precision, so that rounding errors do not scatter the faces of one grid line over two ranks. */
  float centre[3], key;
  PetscInt index;
  PetscMPIInt rank;
} Face;

/* The new numbering of the unknowns, in which this rank has those from `first` up to `end`. */
typedef struct {
  PetscInt *new_of_old, *old_of_new, first, end;
} Numbering;

/* In a modal basis, the multiple of the constant that is nearest to the coordinate. */
static float centre(const System *system, PetscInt face, int axis) {
  double sum = 0, weight = 0;
  for (int64_t i = face * system->unknowns_per_face; i < (face + 1) * system->unknowns_per_face; i++) {
    double one = system->nodal ? 1 : system->smooth_vectors[i];
    sum += one * (system->nodal ? system->points[i * system->dim + axis]
                                : system->smooth_vectors[(axis + 1) * system->components * system->n + i]);
    weight += one * one;
  }
  return (float)(sum / weight);
}

/* Cuts across the new axes are staircases on a grid, as ragged as those of a graph partitioner. */
static void slant(float point[3]) {
  float x = point[0], y = point[1], z = point[2];
  point[0] = x + 0.31f * y - 0.23f * z;
  point[1] = y + 0.17f * z - 0.31f * x;
  point[2] = z + 0.23f * x - 0.17f * y;
}

static int by_rank_key_and_index(const void *left, const void *right) {
  const Face *a = left, *b = right;
  if (a->rank != b->rank) return a->rank - b->rank;
  return a->key != b->key ? (a->key < b->key ? -1 : 1) : (a->index > b->index) - (a->index < b->index);
}

/* The last of them, if several are about as long. */
static int longest_axis(const Face *faces, PetscInt count, int dim) {
  int best = 0;
  float longest = 0;
  for (int axis = 0; axis < dim && count > 0; axis++) {
    float low = faces[0].centre[axis], high = low;
    for (PetscInt f = 0; f < count; f++) {
      low = PetscMin(low, faces[f].centre[axis]);
      high = PetscMax(high, faces[f].centre[axis]);
    }
    if (high - low >= 0.95f * longest) best = axis;
    longest = PetscMax(longest, high - low);
  }
  return best;
}

/* Recursive coordinate bisection over `ranks` ranks from `first` on. Strips are always cut across the last axis. */
static void bisect(Face *faces, PetscInt count, int dim, Layout layout, PetscMPIInt first, PetscMPIInt ranks) {
  int axis = layout == STRIPS ? dim - 1 : longest_axis(faces, count, dim);
  for (PetscInt f = 0; f < count; f++) {
    faces[f].rank = first;
    faces[f].key = ranks > 1 ? faces[f].centre[axis] : 0;
  }
  qsort(faces, (size_t)count, sizeof *faces, by_rank_key_and_index);
  if (ranks == 1) return;
  PetscInt lower = (PetscInt)((int64_t)count * (ranks / 2) / ranks);
  bisect(faces, lower, dim, layout, first, ranks / 2);
  bisect(faces + lower, count - lower, dim, layout, first + ranks / 2, ranks - ranks / 2);
}

/* Each rank's unknowns keep their order. */
static PetscErrorCode number_by_owner(PetscInt n, const PetscMPIInt *owners, PetscMPIInt rank, PetscMPIInt ranks,
                                      Numbering *numbering) {
  PetscInt next = 0;
  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(n, &numbering->new_of_old, n, &numbering->old_of_new));
  for (PetscMPIInt owner = 0; owner < ranks; owner++) {
    if (owner == rank) numbering->first = next;
    for (PetscInt old = 0; old < n; old++) {
      if (owners[old] != owner) continue;
      numbering->old_of_new[next] = old;
      numbering->new_of_old[old] = next++;
    }
    if (owner == rank) numbering->end = next;
  }
  PetscFunctionReturn(0);
}

static PetscErrorCode renumber(MPI_Comm comm, const System *system, Dealing dealing, Numbering *numbering) {
  PetscInt count = (PetscInt)system->n_faces, size = (PetscInt)system->unknowns_per_face;
  PetscMPIInt rank, ranks;
  Face *faces;
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  int one_is_empty = dealing.empty_rank >= 0;
  PetscCheck(!one_is_empty || (ranks > 1 && dealing.empty_rank < ranks), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-empty_rank must name one of at least two ranks");
  PetscCall(PetscCalloc1(count, &faces));
  for (PetscInt f = 0; f < count; f++) {
    faces[f].index = f;
    for (int axis = 0; axis < system->dim; axis++) faces[f].centre[axis] = centre(system, f, axis);
    if (dealing.layout == SLANTED) slant(faces[f].centre);
  }
  bisect(faces, count, (int)system->dim, dealing.layout, 0, ranks - one_is_empty);
  PetscMPIInt *owners;
  PetscCall(PetscCalloc1(system->n, &owners));
  for (PetscInt row = 0; row < count * size; row++) {
    const Face *face = &faces[row / size];
    owners[face->index * size + row % size] = face->rank + (one_is_empty && face->rank >= dealing.empty_rank);
  }
  /* An unknown on no face goes with the first that it is coupled to. */
  for (PetscInt row = count * size; row < system->n; row++)
    owners[row] = owners[system->columns[system->row_offsets[row]]];
  PetscCall(number_by_owner((PetscInt)system->n, owners, rank, ranks, numbering));
  PetscCall(PetscFree(owners));
  PetscCall(PetscFree(faces));
  PetscFunctionReturn(0);
}

static PetscErrorCode preallocate(const System *system, const Numbering *numbering, PetscInt size, Mat matrix) {
  PetscInt first = numbering->first / size, end = numbering->end / size, count = end - first;
  PetscInt *near, *far, *upper_near, *upper_far, *seen_until;
  PetscFunctionBeginUser;
  PetscCall(PetscCalloc5(count, &near, count, &far, count, &upper_near, count, &upper_far, system->n, &seen_until));
  for (PetscInt row = numbering->first; row < numbering->end; row++) {
    PetscInt old = numbering->old_of_new[row], block_row = row / size;
    for (int32_t k = system->row_offsets[old]; k < system->row_offsets[old + 1]; k++) {
      PetscInt column = numbering->new_of_old[system->columns[k]] / size;
      if (seen_until[column] > block_row) continue;
      seen_until[column] = block_row + 1;
      int own = column >= first && column < end;
      (own ? near : far)[block_row - first]++;
      (own ? upper_near : upper_far)[block_row - first] += column >= block_row;
    }
  }
  PetscCall(MatXAIJSetPreallocation(matrix, size, near, far, upper_near, upper_far));
  PetscCall(PetscFree5(near, far, upper_near, upper_far, seen_until));
  PetscFunctionReturn(0);
}

static PetscErrorCode fill_matrix(const System *system, const Numbering *numbering, Mat matrix) {
  PetscInt *columns;
  PetscBool upper, mpibaij;
  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)matrix, &upper, MATSEQSBAIJ, MATMPISBAIJ, ""));
  PetscCheck(!upper || system->symmetry != GENERAL, PetscObjectComm((PetscObject)matrix), PETSC_ERR_ARG_WRONG,
             "sbaij needs a symmetric system");
  if (upper) PetscCall(MatSetOption(matrix, MAT_IGNORE_LOWER_TRIANGULAR, PETSC_TRUE));
  PetscCall(PetscMalloc1(system->n, &columns));
  for (PetscInt row = numbering->first; row < numbering->end; row++) {
    const int32_t *span = &system->row_offsets[numbering->old_of_new[row]];
    for (int32_t k = span[0]; k < span[1]; k++) columns[k - span[0]] = numbering->new_of_old[system->columns[k]];
    PetscCall(MatSetValues(matrix, 1, &row, span[1] - span[0], columns, system->values + span[0], INSERT_VALUES));
  }
  PetscCall(PetscFree(columns));
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  if (system->symmetry != GENERAL) {
    PetscCall(MatSetOption(matrix, MAT_SYMMETRIC, PETSC_TRUE));
    PetscCall(MatSetOption(matrix, MAT_SYMMETRY_ETERNAL, PETSC_TRUE));
  }
  /* The mpibaij of PETSc 3.18 refuses this option. */
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATMPIBAIJ, &mpibaij));
  if (system->symmetry == POSITIVE_DEFINITE && !mpibaij) PetscCall(MatSetOption(matrix, MAT_SPD, PETSC_TRUE));
  PetscFunctionReturn(0);
}

static void gather(const Numbering *numbering, const double *whole, PetscInt width, double *part) {
  for (PetscInt row = numbering->first; row < numbering->end; row++, part += width)
    memcpy(part, whole + width * numbering->old_of_new[row], (size_t)width * sizeof *part);
}

static PetscErrorCode deal_vector(const Numbering *numbering, Mat matrix, const double *whole, Vec *vector) {
  PetscScalar *part;
  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(matrix, vector, NULL));
  PetscCall(VecGetArrayWrite(*vector, &part));
  gather(numbering, whole, 1, part);
  PetscCall(VecRestoreArrayWrite(*vector, &part));
  PetscFunctionReturn(0);
}

/* The constant of each component. They share no unknown, so they are orthogonal. */
static PetscErrorCode attach_constants(const System *system, const Numbering *numbering, Mat matrix) {
  PetscInt count = system->nodal ? 0 : (PetscInt)system->components;
  MatNullSpace space;
  Vec *vectors;
  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(count, &vectors));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(deal_vector(numbering, matrix, system->smooth_vectors + k * system->n, &vectors[k]));
    PetscCall(VecNormalize(vectors[k], NULL));
  }
  PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)matrix), count == 0, count, vectors, &space));
  PetscCall(MatSetNearNullSpace(matrix, space));
  PetscCall(MatNullSpaceDestroy(&space));
  for (PetscInt k = 0; k < count; k++) PetscCall(VecDestroy(&vectors[k]));
  PetscCall(PetscFree(vectors));
  PetscFunctionReturn(0);
}

PetscErrorCode deal_system(MPI_Comm comm, const System *system, Dealing dealing, Dealt *dealt) {
  int has_only_faces = system->n == system->n_faces * system->unknowns_per_face;
  PetscInt block_size = dealing.blocked && has_only_faces ? (PetscInt)system->unknowns_per_face : 1;
  Numbering numbering = {0};
  PetscFunctionBeginUser;
  PetscCall(renumber(comm, system, dealing, &numbering));
  *dealt = (Dealt){.dim = (PetscInt)system->dim, .rows = numbering.end - numbering.first};
  PetscCall(MatCreate(comm, &dealt->matrix));
  PetscCall(MatSetSizes(dealt->matrix, dealt->rows, dealt->rows, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetFromOptions(dealt->matrix));
  PetscCall(preallocate(system, &numbering, block_size, dealt->matrix));
  PetscCall(fill_matrix(system, &numbering, dealt->matrix));
  PetscCall(deal_vector(&numbering, dealt->matrix, system->rhs, &dealt->rhs));
  if (system->nodal) {
    PetscCall(PetscMalloc1(dealt->dim * dealt->rows, &dealt->points));
    gather(&numbering, system->points, dealt->dim, dealt->points);
  }
  if (dealing.near_null_space) PetscCall(attach_constants(system, &numbering, dealt->matrix));
  PetscCall(PetscFree2(numbering.new_of_old, numbering.old_of_new));
  PetscFunctionReturn(0);
}
