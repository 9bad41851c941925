/* A PETSc that was built without MPI has no mpi.h, only stand-ins like these. The plugin's channel has to compile with
 * them alone. */
#define PETSC_HAVE_MPIUNI 1

typedef int MPI_Comm, MPI_Request;
enum { MPI_BYTE, MPI_INT, MPI_DOUBLE, MPI_MIN, MPI_STATUS_IGNORE };
int MPI_Comm_rank(MPI_Comm comm, int *rank);
int MPI_Comm_size(MPI_Comm comm, int *size);
int MPI_Irecv(void *data, int count, int type, int from, int tag, MPI_Comm comm, MPI_Request *request);
int MPI_Isend(const void *data, int count, int type, int to, int tag, MPI_Comm comm, MPI_Request *request);
int MPI_Wait(MPI_Request *request, int status);
int MPI_Allreduce(const void *given, void *result, int count, int type, int operation, MPI_Comm comm);
int MPI_Bcast(void *data, int count, int type, int root, MPI_Comm comm);

#include "channel.h"
