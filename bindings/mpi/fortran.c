/* What hdgml_mpi.f90 calls: Fortran's communicators, and arrays whose lengths are checked on all ranks together. */
#include <inttypes.h>
#include <stdio.h>

#include "hdgml_mpi.h"
#include "running.h"

/* A handle may be converted only while MPI runs. */
static MPI_Comm from_fortran(int comm) {
  if (!world_is_running() && !sessions_may_be_running()) return MPI_COMM_NULL;
#ifdef MPI_ABI_VERSION
  return MPI_Comm_fromint(comm);
#else
  return MPI_Comm_f2c((MPI_Fint)comm);
#endif
}

static hdgml_status refuse_length(const char *function, const char *array, int64_t count, int64_t needed) {
  char cause[160];
  snprintf(cause, sizeof cause, "%s has %" PRId64 " entries, but needs %" PRId64, array, count, needed);
  hdgml_set_last_error(function, cause);
  return HDGML_ERROR_ARGUMENT;
}

hdgml_status hdgml_mpi_fortran_agree(int comm, hdgml_status status) {
  return hdgml_mpi_agree(from_fortran(comm), status);
}

hdgml_status hdgml_mpi_fortran_create_elements(int comm, const hdgml_mesh *mesh, int64_t count, const int64_t *numbers,
                                               const hdgml_assembly *assembly, int32_t loads, hdgml_matrix **out) {
  double faces = 0;
  hdgml_status status = hdgml_mesh_get(mesh, "faces", &faces);
  if (status == HDGML_OK && count != (int64_t)faces)
    status = refuse_length("hdgml_mpi_matrix_create_elements", "face_numbers", count, (int64_t)faces);
  status = hdgml_mpi_fortran_agree(comm, status);
  return status ? status : hdgml_mpi_matrix_create_elements(from_fortran(comm), mesh, numbers, assembly, loads, out);
}

hdgml_status hdgml_mpi_fortran_create_sum(int comm, const hdgml_matrix *part, int64_t count, const int64_t *numbers,
                                          int32_t loads, hdgml_matrix **out) {
  double faces = 0;
  hdgml_status status = hdgml_matrix_get(part, "faces", &faces);
  if (status == HDGML_OK && count != (int64_t)faces)
    status = refuse_length("hdgml_mpi_matrix_create_sum", "face_numbers", count, (int64_t)faces);
  status = hdgml_mpi_fortran_agree(comm, status);
  return status ? status : hdgml_mpi_matrix_create_sum(from_fortran(comm), part, numbers, loads, out);
}

/* `count` is the length of the shorter of `columns` and `values`. */
hdgml_status hdgml_mpi_fortran_create_rows(int comm, const hdgml_mesh *mesh, int64_t n, const int64_t *row_offsets,
                                           int64_t count, const int64_t *columns, const double *values, int32_t flags,
                                           hdgml_matrix **out) {
  hdgml_status status = HDGML_OK;
  if (n >= 0 && row_offsets[n] > count + 1)
    status = refuse_length("hdgml_mpi_matrix_create_rows", "columns or values", count, row_offsets[n] - 1);
  status = hdgml_mpi_fortran_agree(comm, status);
  if (status != HDGML_OK) return status;
  return hdgml_mpi_matrix_create_rows(from_fortran(comm), mesh, n, row_offsets, columns, values, flags, out);
}
