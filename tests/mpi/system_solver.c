/* Solves a system file through hdgml_mpi.h, and prints a line of JSON. It fails unless the true relative residual, which
 * it computes itself, is about 1e-8.
 * Usage: mpi-system FILE rows|sum LAYOUT [PRECONDITIONER'S OPTIONS [SOLVER'S OPTIONS]] */
#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "hdgml_mpi.h"
#include "owners.h"
#include "peak.h"

/* What a host has on one rank: its faces, then its unknowns on no face, and its entries as compressed rows. */
typedef struct {
  int64_t n, faces, *face_offsets, *face_numbers, *row_offsets, *columns;
  /* The file's number of each unknown. */
  int64_t *originals;
  double *values, *b;
} Host;

static int rank, ranks;

static void *zeros(int64_t count, size_t size) {
  void *array = calloc((size_t)count + 1, size);
  if (!array) err(EXIT_FAILURE, "calloc");
  return array;
}

static void require(hdgml_status status) {
  if (status != HDGML_OK) errx(EXIT_FAILURE, "%s: %s", hdgml_status_name(status), hdgml_last_error());
}

/* Takes the unknowns that `is_here` marks. */
static Host host_with(const System *s, const char *is_here) {
  Host host = {.originals = zeros(s->n, 8), .face_offsets = zeros(s->n_faces, 8), .face_numbers = zeros(s->n_faces, 8)};
  int64_t entries = 0;
  for (int64_t row = 0; row < s->n; row++) {
    if (is_here[row]) host.originals[host.n++] = row;
    if (is_here[row]) entries += s->row_offsets[row + 1] - s->row_offsets[row];
  }
  for (int64_t face = 0; face < s->n_faces; face++) {
    if (!is_here[s->face_offsets[face]]) continue;
    host.face_numbers[host.faces++] = face;
    host.face_offsets[host.faces] = host.face_offsets[host.faces - 1] + s->face_offsets[face + 1] - s->face_offsets[face];
  }
  host.row_offsets = zeros(host.n, 8), host.columns = zeros(entries, 8);
  host.values = zeros(entries, 8), host.b = zeros(host.n, 8);
  for (int64_t i = 0; i < host.n; i++) host.b[i] = s->rhs[host.originals[i]];
  return host;
}

static Host own_rows(const System *s, const Owners *owners) {
  char *is_here = zeros(s->n, 1);
  int64_t *global = zeros(s->n, 8), next = 0, count = 0;
  for (int owner = 0; owner < ranks; owner++)
    for (int64_t row = 0; row < s->n; row++)
      if (owners->of_unknown[row] == owner) global[row] = next++, is_here[row] = owner == rank;
  Host host = host_with(s, is_here);
  for (int64_t i = 0; i < host.n; host.row_offsets[++i] = count) {
    for (int64_t k = s->row_offsets[host.originals[i]]; k < s->row_offsets[host.originals[i] + 1]; k++) {
      host.columns[count] = global[s->columns[k]];
      host.values[count++] = s->values[k];
    }
  }
  free(is_here), free(global);
  return host;
}

/* The two cells of an unknown, from 1, which are the same if it has only one. */
typedef struct {
  int first, last;
} Cells;

static int holds(Cells cells, int cell) { return cells.first == cell || cells.last == cell; }

static Cells *cells_of_unknowns(const System *s) {
  Cells *cells = zeros(s->n, sizeof *cells);
  for (int cell = 1; cell <= s->n_cells; cell++)
    for (int k = s->cell_offsets[cell - 1]; k < s->cell_offsets[cell]; k++)
      for (int row = s->face_offsets[s->cell_faces[k]]; row < s->face_offsets[s->cell_faces[k] + 1]; row++)
        cells[row] = (Cells){cells[row].first ? cells[row].first : cell, cell};
  /* A pressure is in the cell that has all the faces in its row. */
  for (int64_t row = s->face_offsets[s->n_faces]; row < s->n; row++) {
    Cells choice = cells[s->columns[s->row_offsets[row]]];
    for (int k = s->row_offsets[row]; k < s->row_offsets[row + 1]; k++)
      if (s->columns[k] != row && !holds(cells[s->columns[k]], choice.first)) choice.first = choice.last;
    cells[row] = (Cells){choice.first, choice.first};
  }
  return cells;
}

/* The file has no element matrices, so the cells that hold an entry share it equally. */
static Host own_term(const System *s, const Owners *owners) {
  Cells *cells = cells_of_unknowns(s);
  char *is_here = zeros(s->n, 1);
  int64_t *local = zeros(s->n, 8), count = 0;
  for (int64_t row = 0; row < s->n; row++)
    is_here[row] = owners->of_cell[cells[row].first - 1] == rank || owners->of_cell[cells[row].last - 1] == rank;
  Host host = host_with(s, is_here);
  for (int64_t i = 0; i < host.n; i++) local[host.originals[i]] = i;
  for (int64_t i = 0; i < host.n; host.row_offsets[++i] = count) {
    int64_t row = host.originals[i];
    int is_own[] = {owners->of_cell[cells[row].first - 1] == rank, owners->of_cell[cells[row].last - 1] == rank};
    for (int64_t k = s->row_offsets[row]; k < s->row_offsets[row + 1]; k++) {
      int in[] = {holds(cells[s->columns[k]], cells[row].first), holds(cells[s->columns[k]], cells[row].last)};
      int own = (in[0] && is_own[0]) + (in[1] && is_own[1]);
      if (own == 0) continue;
      host.columns[count] = local[s->columns[k]];
      host.values[count++] = s->values[k] * own / (in[0] + in[1]);
    }
  }
  free(cells), free(is_here), free(local);
  return host;
}

static hdgml_matrix *create_matrix(const Host *host, int is_sum) {
  hdgml_mesh *mesh = NULL;
  hdgml_matrix *part = NULL, *matrix = NULL;
  int64_t *unknowns = zeros(host->n, 8);
  for (int64_t i = 0; i < host->n; i++) unknowns[i] = i;
  require(hdgml_mesh_create_i64(host->n, host->faces, host->face_offsets, unknowns, 0, &mesh));
  if (is_sum) {
    require(hdgml_matrix_create_csr_i64(mesh, host->n, host->row_offsets, host->columns, host->values, HDGML_BORROW,
                                        &part));
    require(hdgml_mpi_matrix_create_sum(MPI_COMM_WORLD, part, host->face_numbers, HDGML_LOADS_SUMMED, &matrix));
  } else {
    require(hdgml_mpi_matrix_create_rows(MPI_COMM_WORLD, mesh, host->n, host->row_offsets, host->columns, host->values,
                                         0, &matrix));
  }
  hdgml_matrix_destroy(part), hdgml_mesh_destroy(mesh), free(unknowns);
  return matrix;
}

/* Every copy of a shared unknown goes into the mean, so one that is wrong shows. */
static double true_residual(const char *path, const Host *host, const double *x) {
  System s = system_map(path);
  double *sums = zeros(2 * s.n, 8), *copies = sums + s.n;
  for (int64_t i = 0; i < host->n; i++) sums[host->originals[i]] = x[i], copies[host->originals[i]] = 1;
  MPI_Allreduce(MPI_IN_PLACE, sums, (int)(2 * s.n), MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
  for (int64_t row = 0; row < s.n; row++) sums[row] /= copies[row];
  double residual = system_residual(&s, sums);
  free(sums);
  return residual;
}

static double synchronized_time(void) {
  MPI_Barrier(MPI_COMM_WORLD);
  return MPI_Wtime();
}

int main(int argc, char **argv) {
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  Layout layout = 0;
  while (argc > 3 && layout < LAYOUTS && strcmp(argv[3], LAYOUT_NAMES[layout]) != 0) layout++;
  if (argc < 4 || layout == LAYOUTS) errx(EXIT_FAILURE, "usage: mpi-system FILE rows|sum LAYOUT [OPTIONS [OPTIONS]]");
  int is_sum = strcmp(argv[2], "sum") == 0;
  System system = system_map(argv[1]);
  Owners owners = owners_of(&system, layout, ranks, -1);
  Host host = (is_sum ? own_term : own_rows)(&system, &owners);
  free(owners.of_unknown), free(owners.of_cell);
  peak_start(&system);

  double *x = zeros(host.n, 8), times[4] = {synchronized_time()};
  int32_t iterations = 0;
  hdgml_precond *precond = NULL;
  hdgml_matrix *matrix = create_matrix(&host, is_sum);
  times[1] = synchronized_time();
  require(hdgml_precond_create(matrix, NULL, argc > 4 ? argv[4] : NULL, &precond));
  times[2] = synchronized_time();
  require(hdgml_solve(precond, argc > 5 ? argv[5] : NULL, host.n, host.b, x, &iterations, NULL));
  times[3] = synchronized_time();

  char report[8192];
  require(hdgml_precond_report(precond, report, sizeof report, NULL));
  double peak = peak_megabytes(), residual = true_residual(argv[1], &host, x);
  if (rank == 0)
    printf("{\"ranks\": %d, \"iterations\": %d, \"residual\": %.3e, \"matrix\": %.4f, \"setup\": %.4f, \"solve\": %.4f, "
           "\"megabytes\": %.0f, \"moved\": %s}\n",
           ranks, iterations, residual, times[1] - times[0], times[2] - times[1], times[3] - times[2], peak,
           strstr(report, "moved faces") ? "true" : "false");
  hdgml_precond_destroy(precond), hdgml_matrix_destroy(matrix);
  MPI_Finalize();
  return residual <= 1.01e-8 ? EXIT_SUCCESS : EXIT_FAILURE;
}
