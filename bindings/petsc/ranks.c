/* What a communicator of several ranks adds: the entries in other ranks' columns, and a common status. */
#include "plugin.h"

PetscErrorCode peers_open(PC pc, Peers *peers) {
  Channel *channel = &peers->channel;
  PetscFunctionBegin;
  peers->pc = pc;
  channel->comm = PetscObjectComm((PetscObject)pc);
  PetscCallMPI(MPI_Comm_rank(channel->comm, &channel->rank));
  PetscCallMPI(MPI_Comm_size(channel->comm, &channel->ranks));
  PetscCall(PetscObjectGetNewTag((PetscObject)pc, &channel->tag));
  PetscCall(PetscMalloc1(2 * (size_t)channel->ranks, &channel->requests));
  PetscCall(raise_status(hdgml_ranks_create(channel->rank, channel->ranks, channel_exchange, partition_by_petsc, NULL,
                                            peers, &peers->ranks)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode peers_close(Peers *peers) {
  PetscFunctionBegin;
  hdgml_ranks_destroy(peers->ranks);
  PetscCall(PetscFree(peers->channel.requests));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An AIJ matrix keeps these entries apart, with columns of its own. */
static PetscErrorCode get_aij_rest(Mat pmat, Rest *rest) {
  PetscInt count;
  const PetscInt *offsets, *columns, *global_columns;
  PetscBool done;
  PetscFunctionBegin;
  PetscCall(MatMPIAIJGetSeqAIJ(pmat, NULL, &rest->lender, &global_columns));
  PetscCall(MatGetRowIJ(rest->lender, 0, PETSC_FALSE, PETSC_FALSE, &count, &offsets, &columns, &done));
  PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_SUP, "A matrix of type %s does not show its rows",
             ((PetscObject)rest->lender)->type_name);
  PetscCall(PetscMalloc1(offsets[count], &rest->columns));
  for (PetscInt row = 0; row <= count; row++) rest->offsets[row] = offsets[row];
  for (PetscInt k = 0; k < offsets[count]; k++) rest->columns[k] = global_columns[columns[k]];
  PetscCall(MatRestoreRowIJ(rest->lender, 0, PETSC_FALSE, PETSC_FALSE, &count, &offsets, &columns, &done));
  PetscCall(MatSeqAIJGetArrayRead(rest->lender, &rest->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts a row's entries outside the rank's columns, and copies them unless the arrays are NULL. */
static PetscErrorCode read_row(Mat pmat, PetscInt row, int64_t *count, int64_t *to_columns, PetscScalar *to_values) {
  PetscInt first, end, length;
  const PetscInt *columns;
  const PetscScalar *values;
  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(pmat, &first, &end));
  PetscCall(MatGetRow(pmat, first + row, &length, &columns, &values));
  *count = 0;
  for (PetscInt k = 0; k < length; k++) {
    if (columns[k] >= first && columns[k] < end) continue;
    if (to_columns) to_columns[*count] = columns[k];
    if (to_values) to_values[*count] = values[k];
    ++*count;
  }
  PetscCall(MatRestoreRow(pmat, first + row, &length, &columns, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first row of a block tells how many entries the others have. */
static PetscErrorCode get_block_rest(Mat pmat, PetscInt n, Rest *rest) {
  PetscInt size;
  PetscScalar *values;
  int64_t count = 0, *offsets = rest->offsets;
  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(pmat, &size));
  for (PetscInt row = 0; row < n; row++) {
    if (row % size == 0) PetscCall(read_row(pmat, row, &count, NULL, NULL));
    offsets[row + 1] = offsets[row] + count;
  }
  PetscCall(PetscMalloc1(offsets[n], &rest->columns));
  PetscCall(PetscMalloc1(offsets[n], &values));
  rest->values = values;
  for (PetscInt row = 0; row < n; row++)
    if (offsets[row] < offsets[row + 1])
      PetscCall(read_row(pmat, row, &count, rest->columns + offsets[row], values + offsets[row]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether MAT_GETROW_UPPERTRIANGULAR is set. MatGetOption does not know it, so the only way is to ask for a row. */
static PetscErrorCode shows_upper_rows(Mat pmat, PetscBool *shows) {
  PetscInt n, length;
  Mat block;
  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(pmat, &n, NULL));
  /* The parallel matrix would not recover from a refusal. */
  PetscCall(MatGetDiagonalBlock(pmat, &block));
  *shows = PETSC_TRUE;
  if (n == 0) PetscFunctionReturn(PETSC_SUCCESS);
#if defined(PETSC_USE_DEBUG) && !defined(PETSC_HAVE_THREADSAFETY)
  int depth = petscstack.currentsize;
#endif
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  if (MatGetRow(block, 0, &length, NULL, NULL)) *shows = PETSC_FALSE;
#if defined(PETSC_USE_DEBUG) && !defined(PETSC_HAVE_THREADSAFETY)
  /* A call that fails leaves its frames there. */
  petscstack.currentsize = depth;
#endif
  PetscCall(PetscPopErrorHandler());
  if (*shows) PetscCall(MatRestoreRow(block, 0, &length, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode rest_get(Mat pmat, Rest *rest) {
  PetscInt n;
  PetscBool is_aij, upper, shows_rows = PETSC_TRUE;
  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)pmat, MATMPIAIJ, &is_aij));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)pmat, MATMPISBAIJ, &upper));
  PetscCall(MatGetLocalSize(pmat, &n, NULL));
  PetscCall(PetscCalloc1(n + 1, &rest->offsets));
  if (upper) PetscCall(get_triangle_flags(pmat, &rest->flags));
  if (upper) PetscCall(shows_upper_rows(pmat, &shows_rows));
  if (!shows_rows) PetscCall(MatGetRowUpperTriangular(pmat));
  PetscCall(is_aij ? get_aij_rest(pmat, rest) : get_block_rest(pmat, n, rest));
  if (!shows_rows) PetscCall(MatRestoreRowUpperTriangular(pmat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode rest_restore(Rest *rest) {
  PetscScalar *copy = rest->lender ? NULL : (PetscScalar *)rest->values;
  PetscFunctionBegin;
  if (rest->lender) PetscCall(MatSeqAIJRestoreArrayRead(rest->lender, &rest->values));
  PetscCall(PetscFree(copy));
  PetscCall(PetscFree(rest->offsets));
  PetscCall(PetscFree(rest->columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode agree_on_status(const Channel *channel, PetscErrorCode error, hdgml_status *status) {
  int first = error ? channel->rank : channel->ranks;
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, channel->comm));
  PetscCall(error);
  PetscCheck(first == channel->ranks, PETSC_COMM_SELF, PETSC_ERR_LIB, "PC type hdgml raised an error on rank %d", first);
  *status = first_bad_status(channel->comm, *status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
