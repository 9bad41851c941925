/* Solves one system file with one solver and prints the measurements as JSON. A process makes one run, so that
 * its peak memory is that run's, and every run pays for its own page faults. */
#include <err.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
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

/* SIGPROF ends the process after so much of the processor's time. A limit of 0 is none. */
static void limit_time(double limit) {
  struct itimerval timer = {.it_value = {(time_t)limit, (suseconds_t)(1e6 * fmod(limit, 1))}};
  if (setitimer(ITIMER_PROF, &timer, NULL) != 0) err(EXIT_FAILURE, "setitimer");
}

int main(int argc, char **argv) {
  if (argc < 3 || argc > 6)
    errx(EXIT_FAILURE, "usage: %s SYSTEM_FILE OPTIONS [TOLERANCE [RIGHT_HAND_SIDES [MOST_SECONDS]]]", argv[0]);
  if (argc > 3) relative_tolerance = atof(argv[3]);
  int count = argc > 4 ? atoi(argv[4]) : 1;
  System system = system_read(argv[1]);
  solver_start(&system, argv[2]);
  size_t len = (size_t)(system.parts * system.n);
  double *x = malloc((size_t)count * len * sizeof *x), *b = malloc((size_t)count * len * sizeof *b);
  if (!x || !b) err(EXIT_FAILURE, "the vectors");
  /* Further right-hand sides are the first one, moved to other unknowns. */
  for (size_t k = 0; k < (size_t)count; k++)
    for (size_t i = 0; i < len; i++) b[k * len + i] = system.rhs[(i + 1014 * k) % len];
  /* Unlike memset, this cannot be turned into a calloc that leaves the pages untouched. */
  explicit_bzero(x, (size_t)count * len * sizeof *x);

  double host_memory = memory("VmRSS:");
  limit_time(argc > 5 ? atof(argv[5]) : 0);
  double cpu_start = seconds(CLOCK_PROCESS_CPUTIME_ID), start = seconds(CLOCK_MONOTONIC);
  solver_set_up(&system);
  double set_up = seconds(CLOCK_MONOTONIC);
  int iterations = count == 1 ? solver_solve(&system, x) : solver_solve_many(&system, count, b, x);
  double solved = seconds(CLOCK_MONOTONIC), cpu_end = seconds(CLOCK_PROCESS_CPUTIME_ID);
  limit_time(0);

  double residual = 0;
  for (size_t k = 0; k < (size_t)count; k++) {
    double own = system_remainder(&system, b + k * len, x + k * len, NULL);
    if (!(own <= residual)) residual = own;
  }
  printf("{\"setup\": %.6f, \"solve\": %.6f, \"cpu\": %.6f, \"iterations\": %d, \"residual\": %.6e, "
         "\"peak_bytes\": %.0f, \"held_bytes\": %.0f}\n",
         set_up - start, solved - set_up, cpu_end - cpu_start, iterations, isfinite(residual) ? residual : 1e300,
         memory("VmHWM:") - host_memory, solver_bytes());
  solver_finish();
  return EXIT_SUCCESS;
}
