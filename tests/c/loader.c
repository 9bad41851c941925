/* Loads the library whose path is given, runs threads in it and unloads it, over and over. Not linked against it. */
#include <dlfcn.h>
#include <hdgml.h>
#include <stdio.h>

#define CALL(name, ...) ((__typeof__(&name))dlsym(library, #name))(__VA_ARGS__)

static int solves(void *library) {
    const int32_t diagonal[] = {0, 1};
    double x[] = {4, 16};
    hdgml_mesh *mesh = NULL;
    hdgml_matrix *matrix = NULL;
    hdgml_precond *precond = NULL;
    int failed = CALL(hdgml_mesh_create_blocked, 2, 1, &mesh) ||
                 CALL(hdgml_matrix_create_coo, mesh, 2, 2, diagonal, diagonal, x, 0, &matrix) ||
                 CALL(hdgml_precond_create, matrix, NULL, "threads=3", &precond) ||
                 CALL(hdgml_precond_apply, precond, 2, x, x);
    if (failed) fprintf(stderr, "%s\n", ((__typeof__(&hdgml_last_error))dlsym(library, "hdgml_last_error"))());
    CALL(hdgml_mesh_destroy, mesh);
    CALL(hdgml_matrix_destroy, matrix);
    CALL(hdgml_precond_destroy, precond);
    return !failed && x[0] == 1 && x[1] == 1;
}

int main(int count, char **arguments) {
    enum { TURNS = 50 };
    for (int turn = 0; turn < TURNS; turn++) {
        void *library = count == 2 ? dlopen(arguments[1], RTLD_NOW | RTLD_LOCAL) : NULL;
        if (!library || !solves(library) || dlclose(library) != 0) {
            fprintf(stderr, "loader: turn %d failed\n", turn);
            return 1;
        }
    }
    printf("loader: %d turns\n", TURNS);
    return 0;
}
