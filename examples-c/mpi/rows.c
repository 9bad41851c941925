/* Heat flows across two layers of a square, by HDG of order 0. Each rank assembles a run of rows, with global columns.
 * The faces are numbered direction by direction, so the runs are a bad partition, and hdgml makes a better one.
 * The second layer's conductivity then changes, and the preconditioner first lags behind and then is refreshed.
 * The temperature is linear in each layer, and the method reproduces it at the midpoints of the faces. */
#include <hdgml_mpi.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { SIDE = 96, FACES = 2 * SIDE * (SIDE + 1) };

/* The condensed matrix of a square, times 4, with faces left, right, bottom, top and stabilization 1 / h. */
static const double SQUARE[4][4] = {{7, -5, -1, -1}, {-5, 7, -1, -1}, {-1, -1, 7, -5}, {-1, -1, -5, 7}};

/* The rows from `first` on. Those of the boundary are masked, and x holds their values. */
static int64_t first, n, row_offsets[FACES + 1], columns[8 * FACES];
static double values[8 * FACES], exact[FACES], b[FACES], x[FACES];
static int32_t is_free[FACES];

static void require(hdgml_status status) {
  if (status == HDGML_OK) return;
  fprintf(stderr, "%s: %s\n", hdgml_status_name(status), hdgml_last_error());
  MPI_Abort(MPI_COMM_WORLD, 1);
}

/* The face across `axis` at a grid line, beside cell `along` of the other axis. */
static int64_t face(int axis, int line, int along) { return ((int64_t)axis * (SIDE + 1) + line) * SIDE + along; }

/* A row takes four entries from each cell beside its face. The library sums the duplicates. */
static void assemble(double conductivity) {
  int64_t count = 0;
  for (int64_t row = 0; row < n; row_offsets[++row] = count) {
    int global = (int)(first + row), along = global % SIDE, line = global / SIDE % (SIDE + 1);
    int axis = global >= FACES / 2;
    for (int across = line > 0 ? line - 1 : 0; across <= line && across < SIDE; across++) {
      int i = axis == 0 ? across : along, j = axis == 0 ? along : across;
      int64_t faces[] = {face(0, i, j), face(0, i + 1, j), face(1, j, i), face(1, j + 1, i)};
      for (int k = 0; k < 4; k++) {
        columns[count] = faces[k];
        values[count++] = SQUARE[2 * axis + line - across][k] * (2 * i >= SIDE ? conductivity : 1);
      }
    }
    double distance = (axis == 0 ? line : along + 0.5) / SIDE;
    exact[row] = fmin(distance, 0.5) + fmax(distance - 0.5, 0) / conductivity;
    is_free[row] = line > 0 && line < SIDE;
  }
}

static void solve(const char *how, const hdgml_precond *precond, const hdgml_matrix *matrix, int rank) {
  int32_t iterations = 0;
  double own = 0, error = 0;
  for (int64_t row = 0; row < n; row++) x[row] = is_free[row] ? 0 : exact[row];
  require(hdgml_solve_with(precond, matrix, "rtol=1e-11", n, b, x, &iterations, NULL));
  for (int64_t row = 0; row < n; row++) own = fmax(own, fabs(x[row] - exact[row]));
  MPI_Allreduce(&own, &error, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
  if (rank == 0) printf("%s: %d iterations, largest error %.1e\n", how, iterations, error);
  if (!(error < 1e-7)) MPI_Abort(MPI_COMM_WORLD, 1);
}

int main(int argc, char **argv) {
  int rank, ranks;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  first = (int64_t)FACES * rank / ranks;
  n = (int64_t)FACES * (rank + 1) / ranks - first;

  hdgml_mesh *mesh = NULL;
  hdgml_matrix *matrix = NULL;
  hdgml_precond *precond = NULL;
  assemble(0.1);
  require(hdgml_mesh_create_blocked(n, 1, &mesh));
  require(hdgml_mesh_set_free_unknowns(mesh, is_free));
  require(hdgml_mpi_matrix_create_rows(MPI_COMM_WORLD, mesh, n, row_offsets, columns, values, 0, &matrix));
  require(hdgml_precond_create(matrix, NULL, rank == 0 ? "verbose=true" : "", &precond));
  solve("set up", precond, matrix, rank);

  assemble(0.2);
  require(hdgml_matrix_update_csr_i64(matrix, n, row_offsets, columns, values, 0));
  solve("lagging", precond, matrix, rank);
  require(hdgml_precond_refresh(precond, matrix));
  solve("refreshed", precond, matrix, rank);

  hdgml_precond_destroy(precond);
  hdgml_matrix_destroy(matrix);
  hdgml_mesh_destroy(mesh);
  MPI_Finalize();
  return EXIT_SUCCESS;
}
