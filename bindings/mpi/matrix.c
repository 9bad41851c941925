/* The functions of hdgml_mpi.h. The library does the work, and this gives it a way to reach the other ranks. */
#include <string.h>

#include "channel.h"
#include "hdgml_mpi.h"
#include "running.h"
#include "scotch.h"

static hdgml_status refuse(const char *function, hdgml_status status, const char *cause) {
  hdgml_set_last_error(function, cause);
  return status;
}

static hdgml_status check_comm(const char *function, MPI_Comm comm) {
  int is_inter = 0, is_of_session = sessions_may_be_running() && comm != MPI_COMM_WORLD && comm != MPI_COMM_SELF;
  if (!world_is_running() && !is_of_session) return refuse(function, HDGML_ERROR_ARGUMENT, "MPI is not running");
  if (comm == MPI_COMM_NULL) return refuse(function, HDGML_ERROR_ARGUMENT, "comm is MPI_COMM_NULL");
  if (MPI_Comm_test_inter(comm, &is_inter) || is_inter)
    return refuse(function, HDGML_ERROR_ARGUMENT, "comm is not an intracommunicator");
  return HDGML_OK;
}

static void close_channel(void *context) {
  Channel *channel = context;
  int has_ended = 0;
  MPI_Finalized(&has_ended);
  if (!has_ended) MPI_Comm_free(&channel->comm);
  free(channel->requests);
  free(channel);
}

/* The caller destroys `*ranks` whatever the status. */
static hdgml_status open_ranks(const char *function, MPI_Comm comm, hdgml_ranks **ranks) {
  Channel opened = {0};
  hdgml_status status = check_comm(function, comm);
  if (status != HDGML_OK) return status;
  if (MPI_Comm_rank(comm, &opened.rank) || MPI_Comm_size(comm, &opened.ranks) || MPI_Comm_dup(comm, &opened.comm))
    return refuse(function, HDGML_ERROR_IO, "MPI could not duplicate the communicator");
  Channel *channel = malloc(sizeof *channel);
  opened.requests = malloc(2 * (size_t)opened.ranks * sizeof *opened.requests);
  if (channel && opened.requests) {
    *channel = opened;
    status = hdgml_ranks_create(opened.rank, opened.ranks, channel_exchange, PARTITIONER, close_channel, channel, ranks);
  } else {
    status = refuse(function, HDGML_ERROR_MEMORY, "there is no memory for the messages");
  }
  if (status != HDGML_OK) {
    MPI_Comm_free(&opened.comm);
    free(opened.requests);
    free(channel);
  }
  return first_bad_status(comm, status);
}

/* Puts the name that the host called in the place of the library's own. */
static hdgml_status as_from(const char *function, hdgml_status status) {
  const char *cause = strstr(hdgml_last_error(), ": ");
  if (status != HDGML_OK && cause) hdgml_set_last_error(function, cause + 2);
  return status;
}

static hdgml_status join_parts(const char *function, MPI_Comm comm, const hdgml_matrix *part,
                               const int64_t *face_numbers, int32_t loads, hdgml_matrix **out) {
  hdgml_ranks *ranks = NULL;
  hdgml_status status = open_ranks(function, comm, &ranks);
  if (status == HDGML_OK) status = as_from(function, hdgml_ranks_join_parts(ranks, part, face_numbers, loads, out));
  hdgml_ranks_destroy(ranks);
  return status;
}

hdgml_status hdgml_mpi_matrix_create_sum(MPI_Comm comm, const hdgml_matrix *part, const int64_t *face_numbers,
                                         int32_t loads, hdgml_matrix **out) {
  return join_parts(__func__, comm, part, face_numbers, loads, out);
}

hdgml_status hdgml_mpi_matrix_create_elements(MPI_Comm comm, const hdgml_mesh *mesh, const int64_t *face_numbers,
                                              const hdgml_assembly *assembly, int32_t loads, hdgml_matrix **out) {
  hdgml_matrix *part = NULL;
  hdgml_status status = check_comm(__func__, comm);
  if (status == HDGML_OK)
    status = first_bad_status(comm, as_from(__func__, hdgml_matrix_create_elements(mesh, assembly, &part)));
  if (status == HDGML_OK) status = join_parts(__func__, comm, part, face_numbers, loads, out);
  hdgml_matrix_destroy(part);
  return status;
}

hdgml_status hdgml_mpi_matrix_create_rows(MPI_Comm comm, const hdgml_mesh *mesh, int64_t n, const int64_t *row_offsets,
                                          const int64_t *columns, const double *values, int32_t flags,
                                          hdgml_matrix **out) {
  hdgml_ranks *ranks = NULL;
  hdgml_status status = open_ranks(__func__, comm, &ranks);
  if (status == HDGML_OK)
    status = as_from(__func__, hdgml_ranks_join_rows(ranks, mesh, n, row_offsets, columns, values, flags, out));
  hdgml_ranks_destroy(ranks);
  return status;
}

hdgml_status hdgml_mpi_agree(MPI_Comm comm, hdgml_status status) {
  hdgml_status usable = check_comm(__func__, comm);
  return usable == HDGML_OK ? first_bad_status(comm, status) : usable;
}
