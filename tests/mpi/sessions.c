/* The layer in a host that uses only sessions, and never calls MPI_Init. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "hdgml_mpi.h"

enum { N = 50 };

static void succeeds(hdgml_status status) {
  if (status == HDGML_OK) return;
  puts(hdgml_last_error());
  exit(EXIT_FAILURE);
}

/* A chain with the entries -1, 3, -1, whose solution is the number of each row. Returns the largest error. */
static double solve_chain(MPI_Comm comm) {
  int rank, ranks;
  int64_t offsets[N + 1] = {0}, columns[3 * N];
  double values[3 * N], b[N] = {0}, x[N] = {0}, error = 0;
  hdgml_mesh *mesh;
  hdgml_matrix *matrix;
  hdgml_precond *precond;
  MPI_Comm_rank(comm, &rank);
  MPI_Comm_size(comm, &ranks);
  for (int i = 0, at = 0; i < N; offsets[++i] = at)
    for (int row = rank * N + i, column = row - 1; column <= row + 1; column++) {
      if (column < 0 || column == ranks * N) continue;
      columns[at] = column;
      values[at] = column == row ? 3 : -1;
      b[i] += values[at++] * column;
    }
  succeeds(hdgml_mesh_create_blocked(N, 1, &mesh));
  succeeds(hdgml_mpi_matrix_create_rows(comm, mesh, N, offsets, columns, values, 0, &matrix));
  succeeds(hdgml_precond_create(matrix, NULL, "", &precond));
  succeeds(hdgml_solve(precond, "rtol=1e-12", N, b, x, NULL, NULL));
  for (int i = 0; i < N; i++) error = fmax(error, fabs(x[i] - (rank * N + i)));
  hdgml_precond_destroy(precond);
  hdgml_matrix_destroy(matrix);
  hdgml_mesh_destroy(mesh);
  return error;
}

int main(void) {
  MPI_Session session;
  MPI_Group group;
  MPI_Comm comm;
  int refuses_the_world = hdgml_mpi_agree(MPI_COMM_WORLD, HDGML_OK) == HDGML_ERROR_ARGUMENT;
  MPI_Session_init(MPI_INFO_NULL, MPI_ERRORS_ARE_FATAL, &session);
  MPI_Group_from_session_pset(session, "mpi://WORLD", &group);
  MPI_Comm_create_from_group(group, "hdgml-test", MPI_INFO_NULL, MPI_ERRORS_ARE_FATAL, &comm);
  int passed = solve_chain(comm) < 1e-9 && refuses_the_world;
  MPI_Comm_free(&comm);
  MPI_Group_free(&group);
  MPI_Session_finalize(&session);
  puts(passed ? "passed" : "failed");
  return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
