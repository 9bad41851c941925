/* What a communicator of several ranks adds: the entries in other ranks' columns, messages, and a common status. */
#include "plugin.h"

static int32_t exchange(int32_t count, const int32_t *ranks, const int64_t *send_offsets, const double *send,
                        const int64_t *receive_offsets, double *receive, void *context) {
  const Channel *channel = context;
  int posted = 0, failed = 0;
  for (int32_t i = 0; i < count && !failed; i++) {
    int64_t in = receive_offsets[i + 1] - receive_offsets[i], out = send_offsets[i + 1] - send_offsets[i];
    failed = in > PETSC_MPI_INT_MAX || out > PETSC_MPI_INT_MAX;
    if (in > 0 && !failed)
      failed = MPI_Irecv(receive + receive_offsets[i], (int)in, MPI_DOUBLE, ranks[i], channel->tag, channel->comm,
                         &channel->requests[posted++]);
    if (out > 0 && !failed)
      failed = MPI_Isend(send + send_offsets[i], (int)out, MPI_DOUBLE, ranks[i], channel->tag, channel->comm,
                         &channel->requests[posted++]);
  }
  return failed || MPI_Waitall(posted, channel->requests, MPI_STATUSES_IGNORE);
}

PetscErrorCode channel_open(PC pc, Channel *channel) {
  PetscFunctionBegin;
  channel->comm = PetscObjectComm((PetscObject)pc);
  PetscCallMPI(MPI_Comm_rank(channel->comm, &channel->rank));
  PetscCallMPI(MPI_Comm_size(channel->comm, &channel->ranks));
  PetscCall(PetscObjectGetNewTag((PetscObject)pc, &channel->tag));
  PetscCall(PetscMalloc1(2 * (size_t)channel->ranks, &channel->requests));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows, columns and values. */
typedef struct {
  PetscSegBuffer lists[3];
  int64_t count;
} Entries;

static PetscErrorCode add_row(Mat pmat, PetscInt row, Entries *entries) {
  PetscInt first, end, length;
  const PetscInt *columns;
  const PetscScalar *values;
  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(pmat, &first, &end));
  PetscCall(MatGetRow(pmat, row, &length, &columns, &values));
  size_t outside = 0;
  for (PetscInt k = 0; k < length; k++) outside += columns[k] < first || columns[k] >= end;
  int64_t *to_row, *to_column;
  double *to_value;
  PetscCall(PetscSegBufferGet(entries->lists[0], outside, &to_row));
  PetscCall(PetscSegBufferGet(entries->lists[1], outside, &to_column));
  PetscCall(PetscSegBufferGet(entries->lists[2], outside, &to_value));
  for (PetscInt k = 0; k < length; k++) {
    if (columns[k] >= first && columns[k] < end) continue;
    *to_row++ = row;
    *to_column++ = columns[k];
    *to_value++ = values[k];
  }
  entries->count += (int64_t)outside;
  PetscCall(MatRestoreRow(pmat, row, &length, &columns, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Most rows have no such entries, and an AIJ matrix tells which. */
static PetscErrorCode add_aij_rows(Mat pmat, Entries *entries) {
  PetscInt first, count;
  const PetscInt *offsets, *columns;
  PetscBool done;
  Mat outside;
  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(pmat, &first, NULL));
  PetscCall(MatMPIAIJGetSeqAIJ(pmat, NULL, &outside, NULL));
  PetscCall(MatGetRowIJ(outside, 0, PETSC_FALSE, PETSC_FALSE, &count, &offsets, &columns, &done));
  PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_SUP, "A matrix of type %s does not show its rows",
             ((PetscObject)outside)->type_name);
  for (PetscInt row = 0; row < count; row++)
    if (offsets[row] < offsets[row + 1]) PetscCall(add_row(pmat, first + row, entries));
  PetscCall(MatRestoreRowIJ(outside, 0, PETSC_FALSE, PETSC_FALSE, &count, &offsets, &columns, &done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first row of a block tells whether the others have any. */
static PetscErrorCode add_block_rows(Mat pmat, Entries *entries) {
  PetscInt first, end, size;
  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(pmat, &first, &end));
  PetscCall(MatGetBlockSize(pmat, &size));
  for (PetscInt block = first; block < end; block += size) {
    int64_t before = entries->count;
    PetscCall(add_row(pmat, block, entries));
    for (PetscInt k = 1; k < size && entries->count > before; k++) PetscCall(add_row(pmat, block + k, entries));
  }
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

PetscErrorCode distribute_matrix(Mat pmat, Channel *channel, hdgml_matrix *matrix, hdgml_status *status) {
  Entries entries = {0};
  const PetscInt *ranges;
  int64_t *first_rows;
  void *lists[3];
  PetscBool is_aij, upper, shows_rows = PETSC_TRUE;
  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)pmat, MATMPIAIJ, &is_aij));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)pmat, MATMPISBAIJ, &upper));
  for (int k = 0; k < 3; k++) PetscCall(PetscSegBufferCreate(sizeof(int64_t), 1 << 12, &entries.lists[k]));
  if (upper) PetscCall(shows_upper_rows(pmat, &shows_rows));
  if (!shows_rows) PetscCall(MatGetRowUpperTriangular(pmat));
  PetscCall((is_aij ? add_aij_rows : add_block_rows)(pmat, &entries));
  if (!shows_rows) PetscCall(MatRestoreRowUpperTriangular(pmat));
  for (int k = 0; k < 3; k++) PetscCall(PetscSegBufferExtractInPlace(entries.lists[k], &lists[k]));

  PetscCall(MatGetOwnershipRanges(pmat, &ranges));
  PetscCall(PetscMalloc1(channel->ranks + 1, &first_rows));
  for (PetscMPIInt rank = 0; rank <= channel->ranks; rank++) first_rows[rank] = ranges[rank];
  *status = hdgml_matrix_distribute(matrix, channel->rank, channel->ranks, first_rows, entries.count, lists[0],
                                    lists[1], lists[2], upper ? HDGML_UPPER : 0, exchange, channel);
  PetscCall(PetscFree(first_rows));
  for (int k = 0; k < 3; k++) PetscCall(PetscSegBufferDestroy(&entries.lists[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode agree_on_status(const Channel *channel, PetscErrorCode error, hdgml_status *status) {
  /* The first rank that raised an error, and the first with a bad status. */
  int first[] = {error ? channel->rank : channel->ranks, *status != HDGML_OK ? channel->rank : channel->ranks};
  struct {
    hdgml_status status;
    char message[1024];
  } failure = {*status, ""};
  char place[32];
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, first, 2, MPI_INT, MPI_MIN, channel->comm));
  PetscCall(error);
  PetscCheck(first[0] == channel->ranks, PETSC_COMM_SELF, PETSC_ERR_LIB, "PC type hdgml raised an error on rank %d",
             first[0]);
  if (first[1] == channel->ranks || channel->ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrncpy(failure.message, hdgml_last_error(), sizeof failure.message));
  PetscCallMPI(MPI_Bcast(&failure, (int)sizeof failure, MPI_BYTE, first[1], channel->comm));
  PetscCall(PetscSNPrintf(place, sizeof place, "on rank %d", first[1]));
  hdgml_set_last_error(place, failure.message);
  *status = failure.status;
  PetscFunctionReturn(PETSC_SUCCESS);
}
