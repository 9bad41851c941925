#include "owners.h"

#include <err.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include <scotch/scotch.h>

const char *const LAYOUT_NAMES[LAYOUTS] = {"strips", "boxes", "slanted", "scotch", "directions", "random"};

typedef struct {
  /* Single precision, so that rounding errors do not scatter the faces of one grid line over two ranks. */
  float centre[3], key;
  int index, rank;
} Face;

static void *zeros(int64_t count, size_t size) {
  void *array = calloc((size_t)count + 1, size);
  if (!array) err(EXIT_FAILURE, "calloc");
  return array;
}

/* In a modal basis, the multiple of the constant that is nearest to the coordinate. */
static float centre(const System *system, int face, int axis) {
  double sum = 0, weight = 0;
  for (int64_t i = system->face_offsets[face]; i < system->face_offsets[face + 1]; i++) {
    double one = system->nodal ? 1 : system->smooth_vectors[i];
    sum += one * (system->nodal ? system->points[i * system->dim + axis]
                                : system->smooth_vectors[(axis + 1) * system->components * system->n + i]);
    weight += one * one;
  }
  return (float)(sum / weight);
}

/* The axis along which the points of a grid's face do not vary. */
static int direction(const System *system, int face) {
  if (!system->nodal) errx(EXIT_FAILURE, "the layout by directions needs a nodal basis");
  const double *first = system->points + system->face_offsets[face] * system->dim;
  const double *last = system->points + (system->face_offsets[face + 1] - 1) * system->dim;
  int best = 0;
  for (int axis = 1; axis < system->dim; axis++)
    if (fabs(last[axis] - first[axis]) < fabs(last[best] - first[best])) best = axis;
  return best;
}

static void slant(float point[3]) {
  float x = point[0], y = point[1], z = point[2];
  point[0] = x + 0.31f * y - 0.23f * z;
  point[1] = y + 0.17f * z - 0.31f * x;
  point[2] = z + 0.23f * x - 0.17f * y;
}

static int by_key_and_index(const void *left, const void *right) {
  const Face *a = left, *b = right;
  return a->key != b->key ? (a->key < b->key ? -1 : 1) : (a->index > b->index) - (a->index < b->index);
}

/* The last of them, if several are about as long. */
static int longest_axis(const Face *faces, int count, int dim) {
  int best = 0;
  float longest = 0;
  for (int axis = 0; axis < dim && count > 0; axis++) {
    float low = faces[0].centre[axis], high = low;
    for (int f = 0; f < count; f++) {
      low = fminf(low, faces[f].centre[axis]);
      high = fmaxf(high, faces[f].centre[axis]);
    }
    if (high - low >= 0.95f * longest) best = axis;
    longest = fmaxf(longest, high - low);
  }
  return best;
}

/* Recursive coordinate bisection over `ranks` ranks from `first` on. All but boxes are cut across the last axis. */
static void bisect(Face *faces, int count, int dim, Layout layout, int first, int ranks) {
  int axis = layout == BOXES || layout == SLANTED ? longest_axis(faces, count, dim) : dim - 1;
  for (int f = 0; f < count; f++) {
    faces[f].rank = first;
    faces[f].key = faces[f].centre[axis];
  }
  if (ranks == 1) return;
  qsort(faces, (size_t)count, sizeof *faces, by_key_and_index);
  int lower = (int)((int64_t)count * (ranks / 2) / ranks);
  bisect(faces, lower, dim, layout, first, ranks / 2);
  bisect(faces + lower, count - lower, dim, layout, first + ranks / 2, ranks - ranks / 2);
}

/* A cell goes with its first face. */
static void deal_faces(const System *system, Layout layout, int ranks, int *of_face, int *of_cell) {
  int count = (int)system->n_faces, dim = (int)system->dim;
  Face *faces = zeros(count, sizeof *faces);
  unsigned short seed[3] = {1, 2, 3};
  for (int f = 0; f < count; f++) {
    faces[f].index = f;
    for (int axis = 0; axis < dim; axis++) faces[f].centre[axis] = centre(system, f, axis);
    if (layout == SLANTED) slant(faces[f].centre);
    if (layout == DIRECTIONS) faces[f].centre[dim - 1] = (float)direction(system, f);
    if (layout == RANDOM) faces[f].centre[dim - 1] = (float)erand48(seed);
  }
  bisect(faces, count, dim, layout, 0, ranks);
  for (int f = 0; f < count; f++) of_face[faces[f].index] = faces[f].rank;
  for (int c = 0; c < system->n_cells; c++) of_cell[c] = of_face[system->cell_faces[system->cell_offsets[c]]];
  free(faces);
}

/* A face goes with its last cell. */
static void deal_cells(const System *system, int ranks, int *of_face, int *of_cell) {
  int cells = (int)system->n_cells, *sum_of_cells = zeros(system->n_faces, sizeof(int));
  SCOTCH_Num *starts = zeros(cells + 1, sizeof *starts), *parts = zeros(cells, sizeof *parts);
  SCOTCH_Num *edges = zeros(system->cell_offsets[cells], sizeof *edges), count = 0;
  for (int c = 0; c < cells; c++)
    for (int k = system->cell_offsets[c]; k < system->cell_offsets[c + 1]; k++)
      sum_of_cells[system->cell_faces[k]] += c + 1;
  for (int c = 0; c < cells; starts[++c] = count) {
    for (int k = system->cell_offsets[c]; k < system->cell_offsets[c + 1]; k++) {
      int other = sum_of_cells[system->cell_faces[k]] - (c + 1);
      if (other > 0) edges[count++] = other - 1;
    }
  }
  SCOTCH_Context context;
  SCOTCH_Graph graph, bound;
  SCOTCH_Strat strategy;
  /* The same cells get the same parts in every call. */
  SCOTCH_randomReset();
  if (SCOTCH_contextInit(&context) || SCOTCH_contextOptionSetNum(&context, SCOTCH_OPTIONNUMDETERMINISTIC, 1) ||
      SCOTCH_contextThreadSpawn(&context, 1, NULL) || SCOTCH_graphInit(&graph) || SCOTCH_graphInit(&bound) ||
      SCOTCH_stratInit(&strategy) || SCOTCH_graphBuild(&graph, 0, cells, starts, NULL, NULL, NULL, count, edges, NULL) ||
      SCOTCH_contextBindGraph(&context, &graph, &bound) || SCOTCH_graphPart(&bound, ranks, &strategy, parts))
    errx(EXIT_FAILURE, "Scotch failed");
  for (int c = 0; c < cells; c++) {
    of_cell[c] = (int)parts[c];
    for (int k = system->cell_offsets[c]; k < system->cell_offsets[c + 1]; k++)
      of_face[system->cell_faces[k]] = of_cell[c];
  }
  SCOTCH_stratExit(&strategy);
  SCOTCH_graphExit(&bound);
  SCOTCH_graphExit(&graph);
  SCOTCH_contextExit(&context);
  free(sum_of_cells), free(starts), free(parts), free(edges);
}

static int skipping(int empty_rank, int rank) { return rank + (empty_rank >= 0 && rank >= empty_rank); }

Owners owners_of(const System *system, Layout layout, int ranks, int empty_rank) {
  if (empty_rank >= 0 && (ranks < 2 || empty_rank >= ranks))
    errx(EXIT_FAILURE, "the empty rank must be one of at least two");
  Owners owners = {zeros(system->n, sizeof(int)), zeros(system->n_cells, sizeof(int))};
  int *of_face = zeros(system->n_faces, sizeof(int));
  if (layout == SCOTCH)
    deal_cells(system, ranks - (empty_rank >= 0), of_face, owners.of_cell);
  else
    deal_faces(system, layout, ranks - (empty_rank >= 0), of_face, owners.of_cell);
  for (int c = 0; c < system->n_cells; c++) owners.of_cell[c] = skipping(empty_rank, owners.of_cell[c]);
  for (int f = 0; f < system->n_faces; f++)
    for (int row = system->face_offsets[f]; row < system->face_offsets[f + 1]; row++)
      owners.of_unknown[row] = skipping(empty_rank, of_face[f]);
  /* An unknown on no face goes with the first that it is coupled to. */
  for (int64_t row = system->face_offsets[system->n_faces]; row < system->n; row++)
    owners.of_unknown[row] = owners.of_unknown[system->columns[system->row_offsets[row]]];
  free(of_face);
  return owners;
}
