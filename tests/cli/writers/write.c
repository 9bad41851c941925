/* Writes systems with the solution 1, 2, 3, ... from each of PETSc's matrix types, or 1 + i, 2 + i, ... if its
 * numbers are complex. Given a file, it checks that this holds the solution. */
#include <petscmat.h>

enum { N = 12 };
static PetscInt block_size = 2;
static PetscBool hermitian = PETSC_FALSE;

#ifdef PETSC_USE_COMPLEX
#define UNIT PETSC_i
#else
#define UNIT 0
#endif

static PetscErrorCode assemble(MatType type, Mat *matrix, Vec *b) {
    PetscBool symmetric;
    Vec x;
    PetscFunctionBeginUser;
    PetscCall(PetscStrcmp(type, MATSBAIJ, &symmetric));
    PetscCall(MatCreate(PETSC_COMM_SELF, matrix));
    PetscCall(MatSetSizes(*matrix, N, N, N, N));
    PetscCall(MatSetBlockSize(*matrix, block_size));
    PetscCall(MatSetType(*matrix, type));
    PetscCall(MatSetUp(*matrix));
    PetscCall(MatCreateVecs(*matrix, &x, b));
    for (PetscInt i = 0; i < N; i++) {
        for (PetscInt j = symmetric ? i - i % block_size : 0; j < N; j++) {
            PetscScalar value = ((i + (symmetric ? j : 2 * j)) % 5 - 2.5) / 3 + (i == j ? 12 : 0);
            value += UNIT * (hermitian ? i - j : i + j + 2) / 4.0;
            if (PetscAbsInt(i / 2 - j / 2) <= 1) PetscCall(MatSetValue(*matrix, i, j, value, INSERT_VALUES));
        }
        PetscCall(VecSetValue(x, i, i + 1.0 + UNIT, INSERT_VALUES));
    }
    PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY));
    if (hermitian) PetscCall(MatSetOption(*matrix, MAT_HERMITIAN, PETSC_TRUE));
    PetscCall(VecAssemblyBegin(x));
    PetscCall(VecAssemblyEnd(x));
    PetscCall(MatMult(*matrix, x, *b));
    PetscCall(VecDestroy(&x));
    PetscFunctionReturn(0);
}

/* Without a file of its own, the right-hand side follows the matrix. */
static PetscErrorCode write_system(MatType type, PetscViewerFormat format, const char *file, const char *rhs_file) {
    Mat matrix;
    Vec b;
    PetscViewer viewer;
    PetscFunctionBeginUser;
    PetscCall(assemble(type, &matrix, &b));
    if (format == PETSC_VIEWER_ASCII_COMMON) PetscCall(PetscViewerASCIIOpen(PETSC_COMM_SELF, file, &viewer));
    else PetscCall(PetscViewerBinaryOpen(PETSC_COMM_SELF, file, FILE_MODE_WRITE, &viewer));
    PetscCall(PetscViewerPushFormat(viewer, format));
    PetscCall(MatView(matrix, viewer));
    if (rhs_file) {
        PetscCall(PetscViewerDestroy(&viewer));
        PetscCall(PetscViewerBinaryOpen(PETSC_COMM_SELF, rhs_file, FILE_MODE_WRITE, &viewer));
    }
    PetscCall(VecView(b, viewer));
    PetscCall(PetscViewerDestroy(&viewer));
    PetscCall(MatDestroy(&matrix));
    PetscCall(VecDestroy(&b));
    PetscFunctionReturn(0);
}

static PetscErrorCode check_solution(const char *file) {
    Vec x;
    PetscViewer viewer;
    PetscFunctionBeginUser;
    PetscCall(PetscViewerBinaryOpen(PETSC_COMM_SELF, file, FILE_MODE_READ, &viewer));
    PetscCall(VecCreateSeq(PETSC_COMM_SELF, N, &x));
    PetscCall(VecLoad(x, viewer));
    for (PetscInt i = 0; i < N; i++) {
        PetscScalar value;
        PetscCall(VecGetValues(x, 1, &i, &value));
        PetscCheck(PetscAbsScalar(value - (i + 1.0 + UNIT)) < 1e-9, PETSC_COMM_SELF, PETSC_ERR_USER, "a wrong entry");
    }
    PetscCall(PetscViewerDestroy(&viewer));
    PetscCall(VecDestroy(&x));
    PetscFunctionReturn(0);
}

static PetscErrorCode write_systems(void) {
    PetscFunctionBeginUser;
    PetscCall(write_system(MATAIJ, PETSC_VIEWER_DEFAULT, "aij.A", "aij.b"));
    PetscCall(write_system(MATBAIJ, PETSC_VIEWER_DEFAULT, "baij.A", "baij.b"));
    PetscCall(write_system(MATSBAIJ, PETSC_VIEWER_DEFAULT, "sbaij", NULL));
    PetscCall(write_system(MATDENSE, PETSC_VIEWER_DEFAULT, "dense.A", "dense.b"));
    PetscCall(write_system(MATDENSE, PETSC_VIEWER_NATIVE, "native.A", "native.b"));
    PetscCall(write_system(MATAIJ, PETSC_VIEWER_DEFAULT, "both", NULL));
    PetscCall(write_system(MATAIJ, PETSC_VIEWER_ASCII_COMMON, "text", NULL));
    block_size = 1;
    PetscCall(write_system(MATSBAIJ, PETSC_VIEWER_DEFAULT, "sbaij-scalar", NULL));
    hermitian = PETSC_TRUE;
    PetscCall(write_system(MATSBAIJ, PETSC_VIEWER_DEFAULT, "hermitian", NULL));
    PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(argc > 1 ? check_solution(argv[1]) : write_systems());
    PetscCall(PetscFinalize());
    return 0;
}
