/* Whether MPI may be called. */
#ifndef HDGML_MPI_RUNNING_H
#define HDGML_MPI_RUNNING_H

#include <mpi.h>

static inline int world_is_running(void) {
  int has_started = 0, has_ended = 0;
  MPI_Initialized(&has_started);
  MPI_Finalized(&has_ended);
  return has_started && !has_ended;
}

/* A host that uses only sessions never calls MPI_Init, and MPI cannot be asked whether a session is open. */
static inline int sessions_may_be_running(void) {
#if MPI_VERSION >= 4 || defined(MPI_SESSION_NULL)
  int has_started = 0;
  MPI_Initialized(&has_started);
  return !has_started;
#else
  return 0;
#endif
}

#endif
