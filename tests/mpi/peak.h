/* The most memory that any rank holds, on Linux. */
#ifndef PEAK_H
#define PEAK_H

#include <mpi.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "system.h"

/* Unmaps a system of system_map, and starts the measurement from what is left. */
static inline void peak_start(const System *system) {
  uintptr_t start = (uintptr_t)system->values / (uintptr_t)getpagesize() * (uintptr_t)getpagesize();
  munmap((void *)start, (uintptr_t)(system->face_offsets + system->n_faces + 1) - start);
  FILE *file = fopen("/proc/self/clear_refs", "w");
  if (!file) return;
  fputs("5", file);
  fclose(file);
}

/* Collective. It counts the whole process, the host's own arrays too. */
static inline double peak_megabytes(void) {
  char line[256];
  double own = 0, most = 0;
  FILE *file = fopen("/proc/self/status", "r");
  while (file && fgets(line, sizeof line, file)) sscanf(line, "VmHWM: %lf", &own);
  if (file) fclose(file);
  MPI_Allreduce(&own, &most, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
  return most * 1024 / 1e6;
}

#endif
