/* PT-Scotch as an hdgml_partitioner, whose context is a Channel. */
#ifndef HDGML_MPI_SCOTCH_H
#define HDGML_MPI_SCOTCH_H

#include "channel.h"

#ifdef HDGML_MPI_PTSCOTCH

#include <ptscotch.h>

static SCOTCH_Num *as_scotch_numbers(const int64_t *numbers, int64_t count) {
  SCOTCH_Num *copy = malloc((size_t)(count + 1) * sizeof *copy);
  for (int64_t i = 0; copy && i < count; i++) copy[i] = (SCOTCH_Num)numbers[i];
  return copy;
}

/* Its own threads would call MPI, which the host need not allow. */
static int partition_on_one_thread(SCOTCH_Dgraph *graph, const Channel *channel, SCOTCH_Num *parts) {
  SCOTCH_Context context;
  SCOTCH_Dgraph bound;
  SCOTCH_Strat strategy;
  if (SCOTCH_contextInit(&context) || SCOTCH_stratInit(&strategy) || SCOTCH_dgraphInit(&bound, channel->comm)) return 1;
  int failed = SCOTCH_contextOptionSetNum(&context, SCOTCH_OPTIONNUMDETERMINISTIC, 1) ||
               SCOTCH_contextOptionSetNum(&context, SCOTCH_OPTIONNUMRANDOMFIXEDSEED, 1) ||
               SCOTCH_contextRandomClone(&context) || SCOTCH_contextThreadSpawn(&context, 1, NULL) ||
               SCOTCH_contextBindDgraph(&context, graph, &bound) ||
               SCOTCH_stratDgraphMapBuild(&strategy, SCOTCH_STRATSPEED, channel->ranks, channel->ranks, 0.03) ||
               SCOTCH_dgraphPart(&bound, channel->ranks, &strategy, parts);
  SCOTCH_dgraphExit(&bound);
  SCOTCH_stratExit(&strategy);
  SCOTCH_contextExit(&context);
  return failed;
}

static int32_t partition_by_scotch(const int64_t *first_vertices, const int64_t *offsets, const int64_t *neighbours,
                                   const int64_t *weights, int32_t *parts, void *context) {
  const Channel *channel = context;
  int64_t count = first_vertices[channel->rank + 1] - first_vertices[channel->rank], edges = offsets[count];
  SCOTCH_Num *starts = as_scotch_numbers(offsets, count + 1), *ends = as_scotch_numbers(neighbours, edges);
  SCOTCH_Num *loads = as_scotch_numbers(weights, count), *found = as_scotch_numbers(weights, count);
  /* The ranks that lack memory, and the sums that Scotch's integers have to hold. */
  int64_t own[] = {!starts || !ends || !loads || !found, edges, 0}, all[3];
  for (int64_t i = 0; i < count; i++) own[2] += weights[i];
  SCOTCH_Dgraph graph;
  int failed = MPI_Allreduce(own, all, 3, MPI_INT64_T, MPI_SUM, channel->comm) || all[0] > 0 ||
               all[1] > SCOTCH_NUMMAX || all[2] > SCOTCH_NUMMAX || SCOTCH_dgraphInit(&graph, channel->comm);
  if (!failed) {
    failed = SCOTCH_dgraphBuild(&graph, 0, (SCOTCH_Num)count, (SCOTCH_Num)count, starts, NULL, loads, NULL,
                                (SCOTCH_Num)edges, (SCOTCH_Num)edges, ends, NULL, NULL) ||
             partition_on_one_thread(&graph, channel, found);
    SCOTCH_dgraphExit(&graph);
  }
  for (int64_t i = 0; i < count && !failed; i++) parts[i] = (int32_t)found[i];
  free(starts), free(ends), free(loads), free(found);
  return failed;
}

#define PARTITIONER partition_by_scotch
#else
#define PARTITIONER NULL
#endif

#endif
