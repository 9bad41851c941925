/* The PETSc preconditioner "hdgml". A program that loads it with -dll_append and gives it no mesh needs nothing from
 * this header. */
#ifndef HDGML_PETSC_H
#define HDGML_PETSC_H

#include <hdgml.h>
#include <petscpc.h>

#define PCHDGML "hdgml"

/* The name under which a PC holds the PetscContainer of its mesh. */
#define PCHDGML_MESH_KEY "PCHDGMLMesh"
/* The name under which it holds the Mat of its coarse space. */
#define PCHDGML_COARSE_SPACE_KEY "PCHDGMLCoarseSpace"

/* Makes the type known, for a program that links libhdgml_petsc.so. Call it after PetscInitialize. */
PETSC_EXTERN PetscErrorCode PCHDGMLRegister(void);

static inline PetscErrorCode PCHDGMLDestroyMesh_Private(
#if PETSC_VERSION_GE(3, 23, 0) && PETSC_VERSION_LT(3, 25, 0)
    void **context
#else
    void *context
#endif
) {
#if PETSC_VERSION_GE(3, 23, 0)
  hdgml_mesh_destroy(*(hdgml_mesh **)context);
#else
  hdgml_mesh_destroy((hdgml_mesh *)context);
#endif
  return (PetscErrorCode)0;
}

/* Describes this rank's rows of Pmat, numbered from 0, in place of the block size, the coordinates, the near null
 * space and the coarse space. It holds from the next set-up on. The PC takes the mesh over, and *mesh becomes NULL; if it is NULL already,
 * the PC drops the mesh that it has. The PC may be of any type, or of none yet, and the program needs to link only
 * libhdgml. Not collective. */
static inline PetscErrorCode PCHDGMLSetMesh(PC pc, hdgml_mesh **mesh) {
  PetscContainer container = NULL;
  PetscFunctionBegin;
  PetscCheck(pc && mesh, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "PCHDGMLSetMesh needs a PC and the address of a mesh");
  if (*mesh) {
    PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
    PetscCall(PetscContainerSetPointer(container, *mesh));
#if PETSC_VERSION_GE(3, 23, 0)
    PetscCall(PetscContainerSetCtxDestroy(container, PCHDGMLDestroyMesh_Private));
#else
    PetscCall(PetscContainerSetUserDestroy(container, PCHDGMLDestroyMesh_Private));
#endif
    *mesh = NULL;
  }
  PetscCall(PetscObjectCompose((PetscObject)pc, PCHDGML_MESH_KEY, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn((PetscErrorCode)0);
}

/* Gives a coarse space, such as the continuous linear functions: a Mat whose rows are dealt out as those of Pmat are.
 * The block size of its columns is the number of components at a node. It holds from the next set-up on, and NULL drops
 * it. The PC keeps a reference. It may be of any type, or of none yet. Call it on all ranks. */
static inline PetscErrorCode PCHDGMLSetCoarseSpace(PC pc, Mat space) {
  return PetscObjectCompose((PetscObject)pc, PCHDGML_COARSE_SPACE_KEY, (PetscObject)space);
}

#endif
