/* In an OpenMP host that binds its threads, the workers may use the cores that the process was started with: no fewer
 * and no others. The argument is their number. */
#define _GNU_SOURCE
#include "check.h"
#include "grid.h"

#include <glob.h>
#include <omp.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int cores_of(pid_t thread) {
    cpu_set_t cores;
    return sched_getaffinity(thread, sizeof cores, &cores) ? -1 : CPU_COUNT(&cores);
}

static int is_worker(const char *name_file) {
    char name[16] = "";
    FILE *file = fopen(name_file, "r");
    if (!file) return 0;
    int is_named = fgets(name, sizeof name, file) != NULL;
    fclose(file);
    return is_named && strncmp(name, "hdgml-", 6) == 0;
}

/* Returns the number of workers. */
static int check_workers(int expected_cores) {
    int workers = 0, thread;
    glob_t names;
    if (glob("/proc/self/task/*/comm", 0, NULL, &names)) return 0;
    for (size_t k = 0; k < names.gl_pathc; k++) {
        if (!is_worker(names.gl_pathv[k]) || sscanf(names.gl_pathv[k], "/proc/self/task/%d", &thread) != 1) continue;
        CHECK(cores_of(thread) == expected_cores);
        workers++;
    }
    globfree(&names);
    return workers;
}

int main(int count, char **arguments) {
    hdgml_mesh *mesh;
    hdgml_matrix *matrix;
    hdgml_precond *precond;
    if (count != 2) return EXIT_FAILURE;
    CHECK(omp_get_proc_bind() != omp_proc_bind_false);
    int own_cores = cores_of(0);
    grid g = grid_create(16, 0);
    SUCCEEDS(grid_hand_over(&g, &mesh, &matrix));
    SUCCEEDS(hdgml_precond_create(matrix, NULL, "threads=2", &precond));
    CHECK(check_workers(atoi(arguments[1])) == 2);
    CHECK(cores_of(0) == own_cores);
    hdgml_precond_destroy(precond);
    hdgml_matrix_destroy(matrix);
    hdgml_mesh_destroy(mesh);
    grid_destroy(&g);
    return checks_done("binding");
}
