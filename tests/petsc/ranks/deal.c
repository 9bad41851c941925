#include "deal.h"

/* The new numbering of the unknowns, in which this rank has those from `first` up to `end`. */
typedef struct {
  PetscInt *new_of_old, *old_of_new, first, end;
} Numbering;

/* An entry of an array whose numbers are `parts` doubles each. */
static PetscScalar scalar(const double *array, int64_t parts, int64_t index) {
  return parts == (int64_t)(sizeof(PetscScalar) / sizeof(double)) ? ((const PetscScalar *)array)[index] : array[index];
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
  PetscMPIInt rank, ranks;
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  Owners owners = owners_of(system, dealing.layout, ranks, (int)dealing.empty_rank);
  PetscCall(number_by_owner((PetscInt)system->n, owners.of_unknown, rank, ranks, numbering));
  free(owners.of_unknown);
  free(owners.of_cell);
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

static PetscErrorCode fill_matrix(const System *system, const Numbering *numbering, PetscScalar shift, Mat matrix) {
  PetscInt *columns;
  PetscScalar *values;
  PetscBool upper, mpibaij;
  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)matrix, &upper, MATSEQSBAIJ, MATMPISBAIJ, ""));
  PetscCheck(!upper || system->symmetry != GENERAL, PetscObjectComm((PetscObject)matrix), PETSC_ERR_ARG_WRONG,
             "sbaij needs a symmetric system");
  if (upper) PetscCall(MatSetOption(matrix, MAT_IGNORE_LOWER_TRIANGULAR, PETSC_TRUE));
  PetscCall(PetscMalloc2(system->n, &columns, system->n, &values));
  for (PetscInt row = numbering->first; row < numbering->end; row++) {
    const int32_t *span = &system->row_offsets[numbering->old_of_new[row]];
    for (int32_t k = span[0]; k < span[1]; k++) {
      PetscInt column = columns[k - span[0]] = numbering->new_of_old[system->columns[k]];
      values[k - span[0]] = scalar(system->values, system->parts, k) * (column == row ? 1 - shift : 1);
    }
    PetscCall(MatSetValues(matrix, 1, &row, span[1] - span[0], columns, values, INSERT_VALUES));
  }
  PetscCall(PetscFree2(columns, values));
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  if (system->symmetry != GENERAL) {
    PetscCall(MatSetOption(matrix, MAT_SYMMETRIC, PETSC_TRUE));
    PetscCall(MatSetOption(matrix, MAT_SYMMETRY_ETERNAL, PETSC_TRUE));
  }
  /* The mpibaij of PETSc 3.18 refuses this option. */
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATMPIBAIJ, &mpibaij));
  if (system->symmetry == POSITIVE_DEFINITE && shift == 0 && !mpibaij)
    PetscCall(MatSetOption(matrix, MAT_SPD, PETSC_TRUE));
  PetscFunctionReturn(0);
}

static void gather(const Numbering *numbering, const double *whole, PetscInt width, double *part) {
  for (PetscInt row = numbering->first; row < numbering->end; row++, part += width)
    memcpy(part, whole + width * numbering->old_of_new[row], (size_t)width * sizeof *part);
}

static PetscErrorCode deal_vector(const Numbering *numbering, Mat matrix, const double *whole, int64_t parts,
                                  Vec *vector) {
  PetscScalar *part;
  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(matrix, vector, NULL));
  PetscCall(VecGetArrayWrite(*vector, &part));
  for (PetscInt row = numbering->first; row < numbering->end; row++)
    part[row - numbering->first] = scalar(whole, parts, numbering->old_of_new[row]);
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
    PetscCall(deal_vector(numbering, matrix, system->smooth_vectors + k * system->n, 1, &vectors[k]));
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
  PetscCheck(system->parts == 1 || PetscDefined(USE_COMPLEX), comm, PETSC_ERR_SUP, "The system is complex");
  PetscCall(renumber(comm, system, dealing, &numbering));
  *dealt = (Dealt){.dim = (PetscInt)system->dim, .rows = numbering.end - numbering.first};
  PetscCall(MatCreate(comm, &dealt->matrix));
  PetscCall(MatSetSizes(dealt->matrix, dealt->rows, dealt->rows, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetFromOptions(dealt->matrix));
  PetscCall(preallocate(system, &numbering, block_size, dealt->matrix));
  PetscCall(fill_matrix(system, &numbering, dealing.shift, dealt->matrix));
  PetscCall(deal_vector(&numbering, dealt->matrix, system->rhs, system->parts, &dealt->rhs));
  if (system->nodal) {
    PetscCall(PetscMalloc1(dealt->dim * dealt->rows, &dealt->points));
    gather(&numbering, system->points, dealt->dim, dealt->points);
  }
  if (dealing.near_null_space) PetscCall(attach_constants(system, &numbering, dealt->matrix));
  PetscCall(PetscFree2(numbering.new_of_old, numbering.old_of_new));
  PetscFunctionReturn(0);
}
