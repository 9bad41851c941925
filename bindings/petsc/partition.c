/* PETSc's MatPartitioning, for a matrix whose rows are dealt out with too much surface. */
#include "plugin.h"

/* PETSc frees the copy. */
static PetscErrorCode copy_numbers(const int64_t *numbers, int64_t count, PetscInt **copy) {
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count + 1, copy));
  for (int64_t i = 0; i < count; i++) (*copy)[i] = (PetscInt)numbers[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode apply(MatPartitioning partitioning, const Channel *channel, const int64_t *first_vertices,
                            const int64_t *offsets, const int64_t *neighbours, const int64_t *weights, int32_t *parts) {
  PetscInt count = (PetscInt)(first_vertices[channel->rank + 1] - first_vertices[channel->rank]);
  PetscInt *starts, *ends, *loads;
  const PetscInt *found;
  Mat graph;
  IS result;
  PetscFunctionBegin;
  PetscCall(copy_numbers(offsets, count + 1, &starts));
  PetscCall(copy_numbers(neighbours, offsets[count], &ends));
  PetscCall(copy_numbers(weights, count, &loads));
  PetscCall(
      MatCreateMPIAdj(channel->comm, count, (PetscInt)first_vertices[channel->ranks], starts, ends, NULL, &graph));
  PetscCall(MatPartitioningSetAdjacency(partitioning, graph));
  PetscCall(MatPartitioningSetVertexWeights(partitioning, loads));
  PetscCall(MatPartitioningApply(partitioning, &result));
  PetscCall(ISGetIndices(result, &found));
  for (PetscInt i = 0; i < count; i++) parts[i] = (int32_t)found[i];
  PetscCall(ISRestoreIndices(result, &found));
  PetscCall(ISDestroy(&result));
  PetscCall(MatDestroy(&graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A PETSc with 64-bit indices may have been linked to a Scotch with 32, as Debian's is, and would crash in it. */
static PetscErrorCode is_unfit_scotch(MatPartitioning partitioning, PetscBool *is_unfit) {
  union {
    void *address;
    int (*function)(void);
  } width = {NULL};
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)partitioning, MATPARTITIONINGPTSCOTCH, is_unfit));
  if (*is_unfit) PetscCall(PetscDLSym(NULL, "SCOTCH_numSizeof", &width.address));
  *is_unfit = width.address && width.function() != (int)sizeof(PetscInt) ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The type `current` would change nothing. It is the default of a PETSc that has no partitioner. */
static PetscErrorCode choose(PC pc, MatPartitioning *partitioning, PetscBool *is_idle) {
  PetscObject object = (PetscObject)pc;
  PetscFunctionBegin;
  PetscCall(MatPartitioningCreate(PetscObjectComm(object), partitioning));
  PetscCall(PetscObjectSetOptions((PetscObject)*partitioning, object->options));
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)*partitioning, object->prefix));
  PetscCall(PetscObjectAppendOptionsPrefix((PetscObject)*partitioning, "pc_hdgml_"));
#if defined(PETSC_HAVE_PTSCOTCH) && !defined(PETSC_HAVE_PARMETIS)
  PetscCall(MatPartitioningSetType(*partitioning, MATPARTITIONINGPTSCOTCH));
  /* Its default would take longer than the whole solve. */
  PetscCall(MatPartitioningPTScotchSetStrategy(*partitioning, MP_PTSCOTCH_SPEED));
#endif
  PetscCall(MatPartitioningSetFromOptions(*partitioning));
  PetscCall(PetscObjectTypeCompare((PetscObject)*partitioning, MATPARTITIONINGCURRENT, is_idle));
  if (!*is_idle) PetscCall(is_unfit_scotch(*partitioning, is_idle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int32_t partition_by_petsc(const int64_t *first_vertices, const int64_t *offsets, const int64_t *neighbours,
                           const int64_t *weights, int32_t *parts, void *context) {
  const Peers *peers = context;
  MatPartitioning partitioning = NULL;
  PetscBool is_idle = PETSC_TRUE;
  int failed = choose(peers->pc, &partitioning, &is_idle) || is_idle ||
               apply(partitioning, &peers->channel, first_vertices, offsets, neighbours, weights, parts);
  return MatPartitioningDestroy(&partitioning) || failed;
}
