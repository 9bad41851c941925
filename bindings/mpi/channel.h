/* hdgml's messages over MPI. The PETSc plugin includes this too, and so needs no other library. */
#ifndef HDGML_MPI_CHANNEL_H
#define HDGML_MPI_CHANNEL_H

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

/* A PETSc without MPI has no mpi.h, and has declared stand-ins by now. */
#ifndef PETSC_HAVE_MPIUNI
#include <mpi.h>
#endif

#include "hdgml.h"

/* MPI counts in int, so longer messages go in rounds. */
#ifndef HDGML_LONGEST_MESSAGE
#define HDGML_LONGEST_MESSAGE INT_MAX
#endif

typedef struct {
  MPI_Comm comm;
  int rank, ranks, tag;
  /* Two for each rank. */
  MPI_Request *requests;
} Channel;

/* The entries of the i-th message in the round that starts after `done` of them. */
static inline int length_in_round(const int64_t *offsets, int32_t i, int64_t done) {
  int64_t left = offsets[i + 1] - offsets[i] - done;
  return left <= 0 ? 0 : left < HDGML_LONGEST_MESSAGE ? (int)left : HDGML_LONGEST_MESSAGE;
}

/* An hdgml_exchange, whose context starts with a Channel. */
static inline int32_t channel_exchange(int32_t count, const int32_t *ranks, const int64_t *send_offsets,
                                       const double *send, const int64_t *receive_offsets, double *receive,
                                       void *context) {
  const Channel *channel = context;
  for (int64_t done = 0;; done += HDGML_LONGEST_MESSAGE) {
    int posted = 0, failed = 0;
    for (int32_t i = 0; i < count && !failed; i++) {
      int in = length_in_round(receive_offsets, i, done), out = length_in_round(send_offsets, i, done);
      if (in > 0)
        failed = MPI_Irecv(receive + receive_offsets[i] + done, in, MPI_DOUBLE, ranks[i], channel->tag, channel->comm,
                           &channel->requests[posted++]);
      if (out > 0 && !failed)
        failed = MPI_Isend(send + send_offsets[i] + done, out, MPI_DOUBLE, ranks[i], channel->tag, channel->comm,
                           &channel->requests[posted++]);
    }
    for (int i = 0; i < posted && !failed; i++) failed = MPI_Wait(&channel->requests[i], MPI_STATUS_IGNORE);
    if (failed || posted == 0) return failed;
  }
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
