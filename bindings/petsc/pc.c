/* The PC type: its registration, its options and the entry points that PETSc calls. */
#include "plugin.h"

#include <strings.h>

/* The keys of hdgml_precond_create. The library checks the values and knows the defaults. */
static const struct {
  const char *key, *help;
} OPTIONS[] = {
    {"method", "aml, light, nd, ml, eml, gmg or bj"},
    {"threads", "Threads on each rank"},
    {"max_memory", "The most bytes that a set-up may take on a rank, such as 800M"},
    {"partition", "How cells are grouped: auto, geometry or graph"},
    {"symmetric", "Whether the matrix is treated as symmetric: auto, yes or no"},
    {"solves", "The solves that one set-up is expected to serve"},
    {"eps", "The threshold below which aml drops a direction"},
    {"precision", "The precision in which factors are stored"},
    {"pre_smooth", "Block-Jacobi steps before the coarse solve"},
    {"post_smooth", "Block-Jacobi steps after the coarse solve"},
    {"damping", "The damping of block Jacobi"},
    {"order", "The polynomial order of ml and eml"},
    {"enrichment_cap", "The highest order of eml"},
    {"verbose", "Print the levels after each set-up"},
};
_Static_assert(PETSC_STATIC_ARRAY_LENGTH(OPTIONS) <= MOST_OPTIONS, "Plugin.option_values is too short");

/* Safe to call twice. */
static PetscErrorCode discard_set_up(PC pc) {
  Plugin *plugin = plugin_of(pc);
  PetscFunctionBegin;
  PetscCall(solver_reset(pc));
  plugin->failure[0] = '\0';
  PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc calls the set-up only when the matrix has changed, unless it is told that there has been none. */
static PetscErrorCode require_new_set_up(PC pc) {
  PetscFunctionBegin;
  PetscCall(discard_set_up(pc));
  pc->setupcalled = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets *changed unless `object`, which may be NULL, is the one that *id remembers. */
static PetscErrorCode track(PetscObject object, PetscObjectId *id, PetscBool *changed) {
  PetscObjectId now = 0;
  PetscFunctionBegin;
  if (object) PetscCall(PetscObjectGetId(object, &now));
  if (now != *id) *changed = PETSC_TRUE;
  *id = now;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only a set-up reads the values, so the copy of a nested matrix can go after it. */
static PetscErrorCode set_up_on_flat_matrix(PC pc) {
  Plugin *plugin = plugin_of(pc);
  PetscBool is_nested;
  Mat copy = NULL;
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc->pmat, MATNEST, &is_nested));
  if (is_nested) PetscCall(MatConvert(pc->pmat, MATAIJ, MAT_INITIAL_MATRIX, &copy));
  plugin->flat = is_nested ? copy : pc->pmat;
  PetscErrorCode error = solver_set_up(pc);
  plugin->flat = NULL;
  PetscCall(MatDestroy(&copy));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_HDGML(PC pc) {
  Plugin *plugin = plugin_of(pc);
  PetscBool changed = pc->flag == SAME_NONZERO_PATTERN ? PETSC_FALSE : PETSC_TRUE;
  PetscObject mesh, coarse_space;
  PetscObjectState state = 0;
  MatNullSpace near_null_space;
  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)pc, PCHDGML_MESH_KEY, &mesh));
  PetscCall(MatGetNearNullSpace(pc->pmat, &near_null_space));
  PetscCall(track(mesh, &plugin->mesh_id, &changed));
  PetscCall(track((PetscObject)near_null_space, &plugin->near_null_space_id, &changed));
  PetscCall(PetscObjectQuery((PetscObject)pc, PCHDGML_COARSE_SPACE_KEY, &coarse_space));
  PetscCall(track(coarse_space, &plugin->coarse_space_id, &changed));
  if (coarse_space) PetscCall(PetscObjectStateGet(coarse_space, &state));
  if (state != plugin->coarse_space_state) changed = PETSC_TRUE;
  plugin->coarse_space_state = state;
  /* Meshes are attached rank by rank, and the ranks have to agree on what they keep. */
  int anew = changed || !plugin->solver;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &anew, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)pc)));
  if (anew) PetscCall(discard_set_up(pc));
  /* PETSc does not repeat a set-up that raised an error, so that has to count as a failure too. */
  PetscCall(PetscStrncpy(plugin->failure, "it raised an error", sizeof plugin->failure));
  PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  PetscCall(set_up_on_flat_matrix(pc));
  if (pc->failedreason == PC_NOERROR) plugin->failure[0] = '\0';
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool is_usable(PC pc) {
  return plugin_of(pc)->solver && !plugin_of(pc)->failure[0] ? PETSC_TRUE : PETSC_FALSE;
}

/* A NaN carries the failure to the KSP's next norm. Unlike an infinity, it does not trip -fp_trap on its way. */
static PetscErrorCode fill_with_nan(Vec z) {
  PetscScalar *values;
  PetscInt n;
  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(z, &n));
  PetscCall(VecGetArrayWrite(z, &values));
  PetscCall(record_apply_status(HDGML_ERROR_NOT_FINITE, n, values));
  PetscCall(VecRestoreArrayWrite(z, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_HDGML(PC pc, Vec r, Vec z) {
  PetscFunctionBegin;
  PetscCall(is_usable(pc) ? solver_apply(pc, PETSC_FALSE, r, z) : fill_with_nan(z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApplyTranspose_HDGML(PC pc, Vec r, Vec z) {
  PetscFunctionBegin;
  PetscCall(is_usable(pc) ? solver_apply(pc, PETSC_TRUE, r, z) : fill_with_nan(z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCMatApply_HDGML(PC pc, Mat r, Mat z) {
  PetscInt columns;
  PetscFunctionBegin;
  if (is_usable(pc)) {
    PetscCall(solver_apply_many(pc, r, z));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetSize(r, NULL, &columns));
  for (PetscInt column = 0; column < columns; column++) {
    Vec from, to;
    PetscCall(MatDenseGetColumnVecRead(r, column, &from));
    PetscCall(MatDenseGetColumnVecWrite(z, column, &to));
    PetscCall(PCApply_HDGML(pc, from, to));
    PetscCall(MatDenseRestoreColumnVecWrite(z, column, &to));
    PetscCall(MatDenseRestoreColumnVecRead(r, column, &from));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc has more ways to write a boolean than the library: on, off, and no value at all. */
static const char *in_library_terms(const char *value) {
  if (!value[0] || strcasecmp(value, "on") == 0) return "true";
  return strcasecmp(value, "off") == 0 ? "false" : value;
}

#if PETSC_VERSION_GE(3, 23, 0)
static PetscErrorCode PCSetFromOptions_HDGML(PC pc, PetscOptionItems PetscOptionsObject) {
#else
static PetscErrorCode PCSetFromOptions_HDGML(PC pc, PetscOptionItems *PetscOptionsObject) {
#endif
  Plugin *plugin = plugin_of(pc);
  char options[sizeof plugin->options] = "";
  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "hdgml options");
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(OPTIONS); i++) {
    /* As everywhere in PETSc, an option that is not given again keeps its value. */
    char name[64], value[OPTION_VALUE_BYTES] = "", *kept = plugin->option_values[i];
    PetscBool given;
    PetscCall(PetscSNPrintf(name, sizeof name, "-pc_hdgml_%s", OPTIONS[i].key));
    PetscCall(
        PetscOptionsString(name, OPTIONS[i].help, "PCHDGML", kept[0] ? kept : "default", value, sizeof value, &given));
    if (given) PetscCall(PetscStrncpy(kept, in_library_terms(value), OPTION_VALUE_BYTES));
    size_t used = strlen(options);
    if (kept[0])
      PetscCall(PetscSNPrintf(options + used, sizeof options - used, "%s%s=%s", used ? " " : "", OPTIONS[i].key, kept));
  }
  PetscCall(PetscOptionsBool("-pc_hdgml_refresh", "Keep the coarse spaces when only the values change", "PCHDGML",
                             plugin->refreshes, &plugin->refreshes, NULL));
  PetscOptionsHeadEnd();
  /* A rank that set up alone would wait for ever. */
  int differ = strcmp(options, plugin->options) != 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &differ, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)pc)));
  if (differ) PetscCall(require_new_set_up(pc));
  PetscCall(PetscStrncpy(plugin->options, options, sizeof plugin->options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetCoordinates_HDGML(PC pc, PetscInt dim, PetscInt count, PetscReal values[]) {
  Coordinates *kept = &plugin_of(pc)->coordinates;
  MPI_Comm comm = PetscObjectComm((PetscObject)pc);
  PetscFunctionBegin;
  PetscCheck(dim >= 0 && dim <= 3 && count >= 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "PCSetCoordinates got %" PetscInt_FMT " points of dimension %" PetscInt_FMT ", which must be 1, 2 or 3",
             count, dim);
  if (!values || dim == 0) count = 0;
  size_t length = (size_t)dim * (size_t)count;
  /* A rank without points may not know their dimension. */
  PetscInt common_dim = dim;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &common_dim, 1, MPIU_INT, MPI_MAX, comm));
  if (count == 0) dim = common_dim;
  /* That is what field split passes on to a field that was defined after the coordinates were given. */
  if (dim == 0) PetscFunctionReturn(PETSC_SUCCESS);
  /* Field split passes the same coordinates on at every set-up. */
  int differ = dim != kept->dim || count != kept->count ||
               (length && memcmp(values, kept->values, length * sizeof *values) != 0);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &differ, 1, MPI_INT, MPI_MAX, comm));
  if (!differ) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(require_new_set_up(pc));
  PetscCall(PetscFree(kept->values));
  *kept = (Coordinates){0};
  PetscCall(PetscMalloc1(length, &kept->values));
  PetscCall(PetscArraycpy(kept->values, values, length));
  kept->dim = dim;
  kept->count = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_HDGML(PC pc, PetscViewer viewer) {
  const Plugin *plugin = plugin_of(pc);
  PetscBool ascii;
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPushTab(viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer, "version %s, options: %s\n", hdgml_version(),
                                   plugin->options[0] ? plugin->options : "the defaults"));
  if (plugin->failure[0]) PetscCall(PetscViewerASCIIPrintf(viewer, "the set-up failed: %s\n", plugin->failure));
  if (is_usable(pc)) PetscCall(solver_view(pc, viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The next matrix may have another size, so whatever describes this one goes. The options stay. */
static PetscErrorCode PCReset_HDGML(PC pc) {
  Plugin *plugin = plugin_of(pc);
  PetscFunctionBegin;
  PetscCall(discard_set_up(pc));
  PetscCall(PetscFree(plugin->coordinates.values));
  plugin->coordinates = (Coordinates){0};
  PetscCall(PetscObjectCompose((PetscObject)pc, PCHDGML_MESH_KEY, NULL));
  PetscCall(PCHDGMLSetCoarseSpace(pc, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_HDGML(PC pc) {
  PetscFunctionBegin;
  PetscCall(discard_set_up(pc));
  PetscCall(PetscFree(plugin_of(pc)->coordinates.values));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", NULL));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCCreate_HDGML(PC pc) {
  Plugin *plugin;
  PetscFunctionBegin;
  PetscCall(PetscNew(&plugin));
  pc->data = plugin;
  pc->ops->setup = PCSetUp_HDGML;
  pc->ops->apply = PCApply_HDGML;
  pc->ops->applytranspose = PCApplyTranspose_HDGML;
  pc->ops->matapply = PCMatApply_HDGML;
  pc->ops->setfromoptions = PCSetFromOptions_HDGML;
  pc->ops->view = PCView_HDGML;
  pc->ops->reset = PCReset_HDGML;
  pc->ops->destroy = PCDestroy_HDGML;
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", PCSetCoordinates_HDGML));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCHDGMLRegister(void) {
  PetscFunctionBegin;
  PetscCall(PCRegister(PCHDGML, PCCreate_HDGML));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For Python, which cannot call an inline function. */
PETSC_EXTERN PetscErrorCode PCHDGMLSetMesh_Private(PC pc, hdgml_mesh **mesh);
PetscErrorCode PCHDGMLSetMesh_Private(PC pc, hdgml_mesh **mesh) { return PCHDGMLSetMesh(pc, mesh); }

/* What -dll_append calls. PETSc derives the name from that of the file. */
PETSC_EXTERN PetscErrorCode PetscDLLibraryRegister_hdgml_petsc(void);
PetscErrorCode PetscDLLibraryRegister_hdgml_petsc(void) { return PCHDGMLRegister(); }
