/* Deals the faces of a system out to the ranks, in good ways and in bad ones. */
#ifndef OWNERS_H
#define OWNERS_H

#include "system.h"

/* SLANTED boxes have staircases for sides. SCOTCH partitions the graph of the cells. DIRECTIONS are equal runs of the
 * faces of a grid, when those are numbered direction by direction. */
typedef enum { STRIPS, BOXES, SLANTED, SCOTCH, DIRECTIONS, RANDOM, LAYOUTS } Layout;
extern const char *const LAYOUT_NAMES[LAYOUTS];

/* The rank of each unknown, and that of each cell. The caller frees both. */
typedef struct {
  int *of_unknown, *of_cell;
} Owners;

/* Every process gets the same answer. `empty_rank`, unless it is negative, gets nothing. */
Owners owners_of(const System *system, Layout layout, int ranks, int empty_rank);

#endif
