/* hdgml's messages over MPI. The PETSc plugin includes this too, and so needs no other library. */
#ifndef HDGML_MPI_CHANNEL_H
#define HDGML_MPI_CHANNEL_H

#include <limits.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

#include "hdgml.h"

typedef struct {
  MPI_Comm comm;
  int rank, ranks, tag;
  /* Two for each rank. */
  MPI_Request *requests;
} Channel;

/* An hdgml_exchange, whose context starts with a Channel. */
static inline int32_t channel_exchange(int32_t count, const int32_t *ranks, const int64_t *send_offsets,
                                       const double *send, const int64_t *receive_offsets, double *receive,
                                       void *context) {
  const Channel *channel = context;
  int posted = 0, failed = 0;
  for (int32_t i = 0; i < count && !failed; i++) {
    int64_t in = receive_offsets[i + 1] - receive_offsets[i], out = send_offsets[i + 1] - send_offsets[i];
    failed = in > INT_MAX || out > INT_MAX;
    if (in > 0 && !failed)
      failed = MPI_Irecv(receive + receive_offsets[i], (int)in, MPI_DOUBLE, ranks[i], channel->tag, channel->comm,
                         &channel->requests[posted++]);
    if (out > 0 && !failed)
      failed = MPI_Isend(send + send_offsets[i], (int)out, MPI_DOUBLE, ranks[i], channel->tag, channel->comm,
                         &channel->requests[posted++]);
  }
  for (int i = 0; i < posted && !failed; i++) failed = MPI_Wait(&channel->requests[i], MPI_STATUS_IGNORE);
  return failed;
}

/* Gives all ranks the first status that is not HDGML_OK, with that rank's hdgml_last_error. */
static inline hdgml_status first_bad_status(MPI_Comm comm, hdgml_status status) {
  struct {
    hdgml_status status;
    char message[1024];
  } failure = {status, ""};
  char place[32];
  int rank = 0, ranks = 0, failed = MPI_Comm_rank(comm, &rank) || MPI_Comm_size(comm, &ranks);
  int own = status == HDGML_OK ? ranks : rank, first = ranks;
  failed = failed || MPI_Allreduce(&own, &first, 1, MPI_INT, MPI_MIN, comm);
  if (!failed && (first == ranks || ranks == 1)) return status;
  snprintf(failure.message, sizeof failure.message, "%s", hdgml_last_error());
  if (failed || MPI_Bcast(&failure, (int)sizeof failure, MPI_BYTE, first, comm)) {
    hdgml_set_last_error("MPI", "the ranks could not agree on a status");
    return HDGML_ERROR_IO;
  }
  snprintf(place, sizeof place, "on rank %d", first);
  hdgml_set_last_error(place, failure.message);
  return failure.status;
}

#endif
