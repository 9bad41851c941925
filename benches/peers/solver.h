/* What main.c measures. Each *_solver.c implements it; an error ends the process. */
#ifndef SOLVER_H
#define SOLVER_H

#include "system.h"

extern double relative_tolerance;

/* Starts the library. Neither timed nor counted as memory. */
void solver_start(const System *system, const char *options);

/* From the host's CSR arrays to a preconditioner that is ready to apply. */
void solver_set_up(const System *system);

/* Solves from x = 0 and returns the number of iterations. Not converging is no error: main.c checks the residual. */
int solver_solve(const System *system, double *x);

/* The same for `count` right-hand sides, one after another. */
int solver_solve_many(const System *system, int count, double *b, double *x);

/* The bytes that the preconditioner says it holds, or 0 where the library does not tell. */
double solver_bytes(void);

void solver_finish(void);

#endif
