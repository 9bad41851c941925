/* Solves one system file with one solver and prints the measurements as JSON. A process makes one run, so that
 * its peak memory is that run's, and every run pays for its own page faults. */
#include <err.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "solver.h"

double relative_tolerance = 1e-8;

static double seconds(clockid_t clock) {
  struct timespec now;
  clock_gettime(clock, &now);
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* A line of /proc/self/status, in bytes. */
static double memory(const char *field) {
  FILE *status = fopen("/proc/self/status", "r");
  if (!status) err(EXIT_FAILURE, "/proc/self/status");
  char line[256];
  double kibibytes = 0;
  while (fgets(line, sizeof line, status))
    if (strncmp(line, field, strlen(field)) == 0) kibibytes = atof(line + strlen(field));
  fclose(status);
  return 1024 * kibibytes;
}

int main(int argc, char **argv) {
  if (argc != 3 && argc != 4) errx(EXIT_FAILURE, "usage: %s SYSTEM_FILE OPTIONS [TOLERANCE]", argv[0]);
  if (argc == 4) relative_tolerance = atof(argv[3]);
  solver_start(argv[2]);
  System system = system_read(argv[1]);
  double *x = malloc((size_t)system.n * sizeof *x);
  if (!x) err(EXIT_FAILURE, "the solution");
  /* Unlike memset, this cannot be turned into a calloc that leaves the pages untouched. */
  explicit_bzero(x, (size_t)system.n * sizeof *x);

  double host_memory = memory("VmRSS:");
  double cpu_start = seconds(CLOCK_PROCESS_CPUTIME_ID), start = seconds(CLOCK_MONOTONIC);
  solver_set_up(&system);
  double set_up = seconds(CLOCK_MONOTONIC);
  int iterations = solver_solve(&system, x);
  double solved = seconds(CLOCK_MONOTONIC), cpu_end = seconds(CLOCK_PROCESS_CPUTIME_ID);

  double residual = system_residual(&system, x);
  printf("{\"setup\": %.6f, \"solve\": %.6f, \"cpu\": %.6f, \"iterations\": %d, \"residual\": %.6e, "
         "\"peak_bytes\": %.0f, \"held_bytes\": %.0f}\n",
         set_up - start, solved - set_up, cpu_end - cpu_start, iterations, isfinite(residual) ? residual : 1e300,
         memory("VmHWM:") - host_memory, solver_bytes());
  solver_finish();
  return EXIT_SUCCESS;
}
