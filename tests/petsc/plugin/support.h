/* What the tests of the plugin share. Only `any_ranks_tests` run on more than one rank. */
#ifndef SUPPORT_H
#define SUPPORT_H

#include "hdgml_petsc.h"
#include "poisson.h"

/* Runs a PETSc call, and ends the program at this line if it fails. */
#define DO(...) PetscCallAbort(PETSC_COMM_SELF, __VA_ARGS__)
#define EXPECT(condition) expect(condition, #condition, __FILE__, __LINE__)
/* The call must raise the error `code`, with `words` in its message. */
#define EXPECT_ERROR(call, code, words) \
  do { \
    catch_errors(); \
    PetscErrorCode raised = call; \
    EXPECT(caught(words) && raised == (code)); \
  } while (0)

void expect(int holds, const char *condition, const char *file, int line);
void catch_errors(void);
/* Stops catching, and says whether the message had the words. */
int caught(const char *words);
const char *caught_message(void);

typedef struct {
  const char *name;
  void (*run)(void);
} Test;
#define TEST(function) {#function, function}
/* Each list ends with an entry without a name. */
extern const Test input_tests[], use_tests[], failure_tests[], any_ranks_tests[];

/* A fresh system and its size, for each test. */
extern Poisson poisson;
extern PetscInt n;

/* A KSP with the prefix t_ and PC type hdgml. `options` are written without the prefix, and replace those of the last
 * call. */
KSP solver(Mat matrix, const char *options);
void set_options(const char *prefix, const char *options);
PC pc_of(KSP ksp);
int view_has(KSP ksp, const char *words);
/* The number after the words; 0 on all ranks but the first. */
double view_number(KSP ksp, const char *words);

Vec random_vector(Mat matrix);
/* |a - b| / |b|. Destroys both. */
PetscReal take_difference(Vec a, Vec b);
/* Solves for a random solution, which must be found, and returns the iterations. */
PetscInt iterations_to_solve(KSP ksp);
/* A copy with another type and block size. */
Mat copy_as(Mat matrix, MatType type, PetscInt block_size);
/* Scales the rows at random, so that no block is symmetric. */
void make_nonsymmetric(Mat matrix);
void set_entry(Mat matrix, PetscInt row, PetscInt column, PetscScalar value);

#endif
