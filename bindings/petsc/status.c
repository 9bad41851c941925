/* hdgml's statuses as PETSc's errors and failed reasons. */
#include "plugin.h"

static PetscErrorCode error_code(hdgml_status status) {
  switch (status) {
    case HDGML_ERROR_ARGUMENT:
    case HDGML_ERROR_OPTION: return PETSC_ERR_ARG_WRONG;
    case HDGML_ERROR_MISSING_DATA: return PETSC_ERR_ARG_WRONGSTATE;
    case HDGML_ERROR_TOO_LARGE: return PETSC_ERR_ARG_OUTOFRANGE;
    case HDGML_ERROR_NOT_FINITE: return PETSC_ERR_FP;
    case HDGML_ERROR_SINGULAR: return PETSC_ERR_MAT_LU_ZRPVT;
    case HDGML_ERROR_MEMORY: return PETSC_ERR_MEM;
    default: return PETSC_ERR_LIB;
  }
}

/* Never PC_SETUP_ERROR: it is negative, and PETSc takes the maximum over the ranks. */
static PCFailedReason failed_reason(hdgml_status status) {
  switch (status) {
    case HDGML_ERROR_NOT_FINITE: return PC_FACTOR_OTHER;
    case HDGML_ERROR_SINGULAR: return PC_FACTOR_NUMERIC_ZEROPIVOT;
    case HDGML_ERROR_MEMORY: return PC_FACTOR_OUTMEMORY;
    default: return PC_NOERROR;
  }
}

PetscErrorCode raise_status(hdgml_status status) {
  const char *hint = status == HDGML_ERROR_MISSING_DATA
                         ? ". In PETSc, call PCSetCoordinates with a point for each row, or PCHDGMLSetMesh"
                         : "";
  PetscFunctionBegin;
  PetscCheck(status == HDGML_OK, PETSC_COMM_SELF, error_code(status), "%s%s", hdgml_last_error(), hint);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode record_set_up_status(PC pc, hdgml_status status) {
  Plugin *plugin = plugin_of(pc);
  PetscFunctionBegin;
  if (status == HDGML_OK) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrncpy(plugin->failure, hdgml_last_error(), sizeof plugin->failure));
  PetscCall(PetscInfo(pc, "%s\n", plugin->failure));
  PetscCall(PCSetFailedReason(pc, failed_reason(status)));
  if (failed_reason(status) == PC_NOERROR || pc->erroriffailure) PetscCall(raise_status(status));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode record_apply_status(hdgml_status status, PetscInt64 count, PetscScalar *z) {
  PetscFunctionBegin;
  /* A failed reason would last until the matrix changes, and so fail later solves with sound right-hand sides. */
  if (status == HDGML_ERROR_NOT_FINITE)
    for (PetscInt64 i = 0; i < count; i++) z[i] = NAN;
  else
    PetscCall(raise_status(status));
  PetscFunctionReturn(PETSC_SUCCESS);
}
