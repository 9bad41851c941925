/* The coarse space that a program has attached to the PC as a Mat. */
#include "plugin.h"

/* This rank's rows with their global columns. The coarse spaces are real, so it takes the real parts. */
static PetscErrorCode copy_rows(Mat space, PetscInt *offsets, PetscInt *columns, PetscReal *values) {
  PetscInt first, end;
  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(space, &first, &end));
  for (PetscInt row = 0; row < end - first; row++) {
    PetscInt length;
    const PetscInt *row_columns;
    const PetscScalar *row_values;
    PetscCall(MatGetRow(space, first + row, &length, &row_columns, &row_values));
    for (PetscInt k = 0; columns && k < length; k++) {
      columns[offsets[row] + k] = row_columns[k];
      values[offsets[row] + k] = PetscRealPart(row_values[k]);
    }
    offsets[row + 1] = offsets[row] + length;
    PetscCall(MatRestoreRow(space, first + row, &length, &row_columns, &row_values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode add_coarse_space(PC pc, PetscInt n, hdgml_mesh *mesh, hdgml_status *status) {
  Mat space;
  PetscInt rows, n_coarse, components, *offsets, *columns;
  PetscReal *values;
  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)pc, PCHDGML_COARSE_SPACE_KEY, (PetscObject *)&space));
  if (!space) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLocalSize(space, &rows, NULL));
  PetscCheck(rows == n, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
             "The coarse space has %" PetscInt_FMT " rows on this rank, but Pmat has %" PetscInt_FMT, rows, n);
  PetscCall(MatGetSize(space, NULL, &n_coarse));
  PetscCall(MatGetBlockSizes(space, NULL, &components));
  PetscCall(PetscCalloc1(n + 1, &offsets));
  /* The first pass only counts. */
  PetscCall(copy_rows(space, offsets, NULL, NULL));
  PetscCall(PetscMalloc2(offsets[n], &columns, offsets[n], &values));
  PetscCall(copy_rows(space, offsets, columns, values));
  *status =
      WITH_PETSC_INT(hdgml_mesh_set_coarse_space)(mesh, n_coarse, (int32_t)components, offsets, columns, values, 0);
  PetscCall(PetscFree2(columns, values));
  PetscCall(PetscFree(offsets));
  PetscFunctionReturn(PETSC_SUCCESS);
}
