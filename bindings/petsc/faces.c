/* The faces that a pattern shows: runs of consecutive nodes with the same columns. A node is a block of rows, one for
 * each component. */
#include "plugin.h"

/* Rows that look alike beyond this count are a dense part of the matrix, and no face. */
enum { LARGEST_FOUND_FACE = 512 };
/* A stretch of so few faces is no field of its own. */
enum { FEW_FACES = 4 };

/* Run i has the nodes from starts[i] up to starts[i + 1]. */
typedef struct {
  const Rows *rows;
  PetscInt count, *starts;
  /* The length of the runs that hold most of the nodes, or 0. */
  PetscInt usual;
  /* The first node of each node's face, if every stretch of odd runs that usual faces fill were cut into those. */
  PetscInt *cut;
} Runs;

/* The rows of a node in the arrays: a block format has one. */
static PetscInt rows_per_node(const Rows *rows) { return rows->node_size / rows->block_size; }

static PetscInt count_nodes(const Rows *rows) { return rows->count / rows_per_node(rows); }

/* Whether `row` has the columns of the same row of the node before. In an upper triangle, that one has its diagonal
 * as well. */
static int repeats_row(const Rows *rows, PetscInt row) {
  PetscInt earlier = row - rows_per_node(rows);
  PetscInt before = rows->offsets[earlier] + (rows->format == SBAIJ), start = rows->offsets[row];
  PetscInt length = rows->offsets[row + 1] - start;
  return length > 0 && rows->offsets[earlier + 1] - before == length &&
         memcmp(rows->columns + before, rows->columns + start, (size_t)length * sizeof *rows->columns) == 0;
}

/* Component by component, since those that are not coupled need not store zeros. */
static int continues_face(const Rows *rows, PetscInt node) {
  if (node == 0 || node == count_nodes(rows)) return 0;
  for (PetscInt row = node * rows_per_node(rows); row < (node + 1) * rows_per_node(rows); row++)
    if (!repeats_row(rows, row)) return 0;
  return 1;
}

PetscInt surplus_of_alike_nodes(const Rows *rows) {
  PetscInt surplus = 0, step = rows_per_node(rows);
  for (PetscInt node = 0; node < count_nodes(rows); node++) {
    /* A prescribed node may store only its diagonal block, and then says nothing. */
    if (rows->offsets[(node + 1) * step] - rows->offsets[node * step] <= step * step) continue;
    surplus += continues_face(rows, node) || continues_face(rows, node + 1) ? 1 : -1;
  }
  return surplus;
}

static PetscInt length_of(const Runs *runs, PetscInt run) { return runs->starts[run + 1] - runs->starts[run]; }

/* Whether a run is one row whose diagonal is zero up to rounding, as that of a cell's pressure is. */
static int is_constraint(const Runs *runs, PetscInt run) {
  const Rows *rows = runs->rows;
  PetscInt row = runs->starts[run];
  PetscReal diagonal = 0, largest = 0;
  if (rows->node_size > 1 || length_of(runs, run) > 1) return 0;
  for (PetscInt k = rows->offsets[row]; k < rows->offsets[row + 1]; k++) {
    /* The import reports it, and a comparison could trap. */
    if (PetscIsInfOrNanScalar(rows->values[k])) return 0;
    largest = PetscMax(largest, PetscAbsScalar(rows->values[k]));
    if (rows->columns[k] == row) diagonal = PetscAbsScalar(rows->values[k]);
  }
  return diagonal <= 1e-14 * largest;
}

static PetscInt usual_length(const Runs *runs) {
  PetscInt nodes_by_length[LARGEST_FOUND_FACE + 1] = {0}, on_faces = 0;
  for (PetscInt run = 0; run < runs->count; run++) {
    if (is_constraint(runs, run)) continue;
    nodes_by_length[length_of(runs, run)] += length_of(runs, run);
    on_faces += length_of(runs, run);
  }
  for (PetscInt length = 2; length <= LARGEST_FOUND_FACE; length++)
    if (nodes_by_length[length] > on_faces / 2) return length;
  return 0;
}

/* The first run from `run` on that is a constraint or has the usual length. */
static PetscInt end_of_odd_stretch(const Runs *runs, PetscInt run) {
  while (run < runs->count && length_of(runs, run) != runs->usual && !is_constraint(runs, run)) run++;
  return run;
}

static int fits_usual_faces(const Runs *runs, PetscInt run, PetscInt end) {
  return runs->usual > 0 && (runs->starts[end] - runs->starts[run]) % runs->usual == 0;
}

/* A zero that is not stored splits a face, and two faces at a corner look like one. Either leaves a stretch of odd runs
 * that usual faces fill. On a mesh of mixed orders, they do so only by chance. */
static int has_one_order(const Runs *runs) {
  PetscInt stretches = 0, misfits = 0;
  for (PetscInt run = 0, end; run < runs->count; run = end + 1) {
    end = end_of_odd_stretch(runs, run);
    stretches += end > run;
    misfits += !fits_usual_faces(runs, run, end);
  }
  return runs->usual > 0 && misfits <= stretches / 8;
}

static void cut_into_usual_faces(const Runs *runs) {
  for (PetscInt run = 0, end; run < runs->count; run = end) {
    end = PetscMax(end_of_odd_stretch(runs, run), run + 1);
    int fits = fits_usual_faces(runs, run, end);
    for (PetscInt part = run; part < end; part++)
      for (PetscInt node = runs->starts[part]; node < runs->starts[part + 1]; node++)
        runs->cut[node] = fits ? node - (node - runs->starts[run]) % runs->usual : runs->starts[part];
  }
}

/* Whether `other` reaches every face of the cut that `node` reaches, as far as their first rows tell. */
static int reaches_no_more(const Runs *runs, PetscInt node, PetscInt other) {
  const Rows *rows = runs->rows;
  PetscInt step = rows_per_node(rows), at = rows->offsets[other * step], end = rows->offsets[other * step + 1];
  for (PetscInt k = rows->offsets[node * step]; k < rows->offsets[node * step + 1]; k++) {
    PetscInt face = runs->cut[rows->columns[k] / step];
    while (at < end && runs->cut[rows->columns[at] / step] < face) at++;
    if (at == end || runs->cut[rows->columns[at] / step] != face) return 0;
  }
  return 1;
}

/* The pieces of a split face have the same neighbours. The faces of another field, which has another size, do not, and
 * one of its faces is never in need of a cut. */
static int holds_split_faces(const Runs *runs, PetscInt run, PetscInt end) {
  PetscInt faces = (runs->starts[end] - runs->starts[run]) / runs->usual, split = 0, part = run;
  for (PetscInt first = runs->starts[run]; first < runs->starts[end]; first += runs->usual) {
    PetscInt last = first + runs->usual - 1;
    while (runs->starts[part + 1] <= first) part++;
    if (runs->starts[part + 1] > last) continue;
    split += reaches_no_more(runs, first, last) || reaches_no_more(runs, last, first);
  }
  return faces <= FEW_FACES || 2 * split > faces;
}

/* Lists the faces as hdgml_mesh_create takes them, and returns their number. Constraints are on no face. */
static PetscInt list_faces(const Runs *runs, PetscInt *offsets, PetscInt *unknowns) {
  PetscInt faces = 0, listed = 0, size = runs->rows->node_size;
  int mends = has_one_order(runs);
  for (PetscInt run = 0, end; run < runs->count; run = end) {
    end = PetscMax(end_of_odd_stretch(runs, run), run + 1);
    if (is_constraint(runs, run)) continue;
    int is_mended = mends && fits_usual_faces(runs, run, end) && holds_split_faces(runs, run, end);
    for (PetscInt node = runs->starts[run], part = run; node < runs->starts[end]; node++) {
      if (is_mended ? (node - runs->starts[run]) % runs->usual == 0 : node == runs->starts[part])
        offsets[faces++] = listed;
      part += node == runs->starts[part];
      for (PetscInt component = 0; component < size; component++) unknowns[listed++] = node * size + component;
    }
  }
  offsets[faces] = listed;
  return faces;
}

/* Rows with the same columns need not be consecutive. Takes the library's faces if they are clearly fewer. */
static void prefer_scattered_faces(const Rows *rows, PetscInt faces, hdgml_mesh **mesh, hdgml_status *status) {
  hdgml_mesh *scattered = NULL;
  double count = 0;
  /* Blocks of one entry have no order. */
  int32_t flags = rows->flags & ~HDGML_COLUMN_MAJOR;
  *status = WITH_PETSC_INT(hdgml_mesh_create_from_csr)(rows->count, rows->offsets, rows->columns,
                                                       (const double *)rows->values, flags, &scattered);
  if (*status == HDGML_OK) *status = hdgml_mesh_get(scattered, "faces", &count);
  int is_better = *status == HDGML_OK && count < 0.8 * (double)faces;
  hdgml_mesh_destroy(is_better ? *mesh : scattered);
  if (is_better) *mesh = scattered;
}

PetscErrorCode find_faces(const Rows *rows, hdgml_mesh **mesh, hdgml_status *status) {
  Runs runs = {.rows = rows};
  PetscInt nodes = count_nodes(rows), n = nodes * rows->node_size, *offsets, *unknowns;
  PetscInt longest = PetscMax(LARGEST_FOUND_FACE / rows->node_size, 1);
  PetscFunctionBegin;
  PetscCall(PetscMalloc4(nodes + 1, &runs.starts, nodes, &runs.cut, nodes + 1, &offsets, n, &unknowns));
  for (PetscInt node = 0; node < nodes; node++)
    if (!continues_face(rows, node) || node - runs.starts[runs.count - 1] == longest) runs.starts[runs.count++] = node;
  runs.starts[runs.count] = nodes;
  runs.usual = usual_length(&runs);
  cut_into_usual_faces(&runs);
  PetscInt faces = list_faces(&runs, offsets, unknowns);
  *status = WITH_PETSC_INT(hdgml_mesh_create)(n, faces, offsets, unknowns, 0, mesh);
  if (*status == HDGML_OK && rows->node_size == 1) prefer_scattered_faces(rows, faces, mesh, status);
  PetscCall(PetscFree4(runs.starts, runs.cut, offsets, unknowns));
  PetscFunctionReturn(PETSC_SUCCESS);
}
