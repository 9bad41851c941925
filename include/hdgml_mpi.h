/* hdgml across MPI ranks. This layer is compiled against the host's own MPI; link with -lhdgml_mpi -lhdgml.
 *
 * Each rank describes its own faces with an ordinary hdgml_mesh, and one of the functions below joins the ranks' pieces
 * into one matrix. The functions of hdgml.h then take it as they take any matrix, with each rank's own unknowns in the
 * vectors. What holds across ranks:
 * - All ranks make these calls together, in the same order and from the thread that may use MPI: those of this header,
 *   updates of the matrix, products, dumps, and creating, updating, refreshing, applying and solving with its
 *   preconditioners. Figures and reports need no other rank.
 * - All ranks get the same status from them, and a message that names the rank at fault. Only a bad communicator, or a
 *   bad handle as the first argument, leaves the others waiting.
 * - Where the partition has too much surface, faces move to other ranks, and vectors follow them in each call.
 * - A matrix is complex if its elements or its parts are, or with the flag HDGML_COMPLEX.
 * - The matrix has its own copy of the communicator. Destroying the last of the matrix and its preconditioners frees
 *   that copy, which MPI counts as collective, so all ranks destroy them in the same order. They may be destroyed after
 *   MPI_Finalize, but not after the MPI_Session_finalize of a host that uses sessions.
 */
#ifndef HDGML_MPI_H
#define HDGML_MPI_H

#include <mpi.h>

#include "hdgml.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The sum of all ranks' element matrices. Each rank has added those of its own cells to `assembly`, with the unknowns of
 * its own `mesh`.
 *
 * `face_numbers` has a number for each face of the mesh. Ranks share the faces whose numbers are equal, and list such a
 * face's unknowns in the same order, with the same mask. The numbers may start anywhere and have gaps. An unknown on no
 * face is the rank's own, and none may be on two faces.
 *
 * `loads` is HDGML_LOADS_SUMMED or HDGML_LOADS_IN_PARTS, and says how right-hand sides, residuals and products hold a
 * shared face. Solutions and guesses have its whole value on each rank. A solve refuses copies of a summed load, or of a
 * masked entry of x, that differ by more than rounding.
 *
 * Any hdgml_matrix_update_* then takes the rank's new entries, in its own numbering. The caller owns `*out`.
 * Errors: ARGUMENT, TOO_LARGE, NOT_FINITE, MEMORY, IO. */
hdgml_status hdgml_mpi_matrix_create_elements(MPI_Comm comm, const hdgml_mesh *mesh, const int64_t *face_numbers,
                                              const hdgml_assembly *assembly, int32_t loads, hdgml_matrix **out);

/* The same for a rank that has summed its elements: `part` comes from any hdgml_matrix_create_*, and is copied, so it can
 * be destroyed afterwards. A rank that could not create its part passes NULL, or calls hdgml_mpi_agree first. */
hdgml_status hdgml_mpi_matrix_create_sum(MPI_Comm comm, const hdgml_matrix *part, const int64_t *face_numbers,
                                         int32_t loads, hdgml_matrix **out);

/* A matrix of which each rank owns the n rows of its `mesh`, and so whole faces. The arrays are compressed sparse rows.
 * The columns are global, and count the unknowns of one rank after another.
 *
 * hdgml_matrix_update_csr and its _i64 twin then take such rows too. The caller owns `*out`.
 * Flags: ONE_BASED, UPPER, LOWER, COMPLEX, HERMITIAN. Errors: ARGUMENT, TOO_LARGE, NOT_FINITE, MEMORY, IO. */
hdgml_status hdgml_mpi_matrix_create_rows(MPI_Comm comm, const hdgml_mesh *mesh, int64_t n, const int64_t *row_offsets,
                                          const int64_t *columns, const double *values, int32_t flags,
                                          hdgml_matrix **out);

/* For calls that each rank makes alone, such as those of a mesh or an assembly: gives all ranks the first `status` that
 * is not HDGML_OK, with that rank's hdgml_last_error(). */
hdgml_status hdgml_mpi_agree(MPI_Comm comm, hdgml_status status);

#ifdef __cplusplus
}
#endif

#endif /* HDGML_MPI_H */
