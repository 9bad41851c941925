#include "system_folder.h"

#include <math.h>

#include "check.h"

/* Every number of a text file, apart from lines that start with %. */
static double *read_numbers(const char *folder, const char *name, int32_t *count) {
    char path[4096];
    snprintf(path, sizeof path, "%s/%s", folder, name);
    FILE *file = fopen(path, "r");
    REQUIRE(file != NULL, "cannot open %s", path);
    fseek(file, 0, SEEK_END);
    /* A number and its separator take at least two characters. */
    double *numbers = allocate(ftell(file) / 2 + 3, sizeof *numbers);
    rewind(file);
    int next;
    while ((next = fgetc(file)) == '%') {
        do next = fgetc(file);
        while (next != '\n' && next != EOF);
    }
    ungetc(next, file);
    for (*count = 0; fscanf(file, "%lf", &numbers[*count]) == 1;) ++*count;
    REQUIRE(feof(file) && *count > 0, "%s: cannot read number %d", path, *count + 1);
    fclose(file);
    return numbers;
}

/* A Matrix Market array with n rows, column after column. */
static double *read_columns(const char *folder, const char *name, int32_t n, int32_t *n_columns) {
    int32_t count;
    double *numbers = read_numbers(folder, name, &count);
    REQUIRE(numbers[0] == n && numbers[1] >= 1 && count == 2 + n * numbers[1], "%s does not have %d rows", name, n);
    if (n_columns) *n_columns = (int32_t)numbers[1];
    for (int32_t i = 2; i < count; i++) numbers[i - 2] = numbers[i];
    return numbers;
}

/* Turns the lengths of lists, given from offsets[2] on, into the start of list k at offsets[k + 1]. Appending to list k
 * at offsets[k + 1]++ then leaves the finished offsets. */
static void accumulate(int32_t n_lists, int32_t *offsets) {
    for (int32_t k = 2; k <= n_lists; k++) offsets[k] += offsets[k - 1];
}

static void read_matrix(const char *folder, trace_system *system) {
    int32_t count;
    double *numbers = read_numbers(folder, "matrix.mtx", &count), *end = numbers + count;
    REQUIRE(numbers[0] >= 1 && numbers[0] <= count && count == 3 + 3 * numbers[2], "matrix.mtx has the wrong size");
    int32_t n = system->n = (int32_t)numbers[0];
    system->row_offsets = allocate(n + 2, sizeof(int32_t));
    system->columns = allocate(count / 3, sizeof(int32_t));
    system->values = allocate(count / 3, sizeof(double));
    for (const double *entry = numbers + 3; entry < end; entry += 3) {
        REQUIRE(entry[0] >= 1 && entry[0] <= n && entry[1] >= 1 && entry[1] <= n,
                "matrix.mtx has an entry in row %g, column %g", entry[0], entry[1]);
        system->row_offsets[(int32_t)entry[0] + 1]++;
    }
    accumulate(n, system->row_offsets);
    for (const double *entry = numbers + 3; entry < end; entry += 3) {
        int32_t at = system->row_offsets[(int32_t)entry[0]]++;
        system->columns[at] = (int32_t)entry[1] - 1;
        system->values[at] = entry[2];
    }
    free(numbers);
}

/* The file has the cells of each face, and the library takes the faces of each cell. */
static void read_cells(const char *folder, trace_system *system) {
    int32_t count;
    double *cells = read_numbers(folder, "cells.txt", &count);
    REQUIRE(count % 2 == 0, "cells.txt does not have two cells for each face");
    system->n_faces = count / 2;
    system->cell_offsets = allocate(count + 2, sizeof(int32_t));
    system->cell_faces = allocate(count, sizeof(int32_t));
    for (int32_t k = 0; k < count; k++) {
        REQUIRE(cells[k] >= 0 && cells[k] < count, "cells.txt gives face %d the cell %g", k / 2, cells[k]);
        if (cells[k] >= system->n_cells) system->n_cells = (int32_t)cells[k] + 1;
        if (k % 2 == 0 || cells[k] != cells[k - 1]) system->cell_offsets[(int32_t)cells[k] + 2]++;
    }
    accumulate(system->n_cells, system->cell_offsets);
    for (int32_t k = 0; k < count; k++) {
        if (k % 2 == 0 || cells[k] != cells[k - 1])
            system->cell_faces[system->cell_offsets[(int32_t)cells[k] + 1]++] = k / 2;
    }
    free(cells);
}

trace_system read_system(const char *folder) {
    trace_system system = {0};
    read_matrix(folder, &system);
    read_cells(folder, &system);
    system.rhs = read_columns(folder, "rhs.mtx", system.n, NULL);
    system.solution = read_columns(folder, "solution.mtx", system.n, NULL);
    system.smooth = read_columns(folder, "smooth.mtx", system.n, &system.n_smooth);
    int32_t count;
    system.vertices = read_numbers(folder, "vertices.txt", &count);
    system.dim = count == 4 * system.n_faces ? 2 : 3;
    REQUIRE(count == system.dim * system.dim * system.n_faces, "vertices.txt has neither edges nor triangles");
    system.unknowns_per_face = system.n / system.n_faces;
    system.components = system.n_smooth / (system.dim + 1);
    return system;
}

void free_system(trace_system *system) {
    void *arrays[] = {system->row_offsets, system->columns,    system->values, system->rhs,     system->solution,
                      system->cell_offsets, system->cell_faces, system->smooth, system->vertices};
    for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++) free(arrays[k]);
    *system = (trace_system){0};
}

static double legendre(int degree, double t) {
    double lower = 0, value = 1;
    for (int k = 0; k < degree; k++) {
        double next = ((2 * k + 1) * t * value - k * lower) / (k + 1);
        lower = value;
        value = next;
    }
    return value;
}

/* Point j of the Gauss rule with q points on [-1, 1], by Newton's method. */
static double gauss_point(int q, int j, double *weight) {
    double t = -cos(acos(-1) * (j + 0.75) / (q + 0.5)), slope = 1;
    for (int step = 0; step < 8; step++) {
        slope = q * (legendre(q - 1, t) - t * legendre(q, t)) / (1 - t * t);
        t -= legendre(q, t) / slope;
    }
    *weight = 2 / ((1 - t * t) * slope * slope);
    return t;
}

/* Every edge gets its own Gauss points, and all share the matrix of the L2 projection from values there. */
static void set_legendre_basis(const trace_system *system, hdgml_mesh *mesh) {
    int32_t rows = system->unknowns_per_face, q = rows / system->components, n_faces = system->n_faces;
    int32_t *offsets = allocate(n_faces + 1, sizeof *offsets), *starts = allocate(n_faces, sizeof *starts);
    double *points = allocate(2 * q * n_faces, sizeof *points), *matrix = allocate(rows * q, sizeof *matrix);
    for (int j = 0; j < q; j++) {
        double weight, t = gauss_point(q, j, &weight);
        for (int row = 0; row < rows; row++) matrix[row * q + j] = (row % q + 0.5) * weight * legendre(row % q, t);
        for (int32_t face = 0; face < n_faces; face++) {
            const double *first = system->vertices + 4 * face, *second = first + 2;
            for (int axis = 0; axis < 2; axis++)
                points[2 * (face * q + j) + axis] = ((1 - t) * first[axis] + (1 + t) * second[axis]) / 2;
        }
    }
    for (int32_t face = 0; face <= n_faces; face++) offsets[face] = face * q;
    CHECK(hdgml_mesh_set_modal_basis(mesh, 2, offsets, points, starts, rows * q, matrix, 0));
    free(offsets);
    free(starts);
    free(points);
    free(matrix);
}

hdgml_mesh *create_system_mesh(const trace_system *system) {
    int32_t *offsets = allocate(system->n_faces + 1, sizeof *offsets), *unknowns = allocate(system->n, sizeof *unknowns);
    for (int32_t face = 0; face <= system->n_faces; face++) offsets[face] = face * system->unknowns_per_face;
    for (int32_t i = 0; i < system->n; i++) unknowns[i] = i;
    hdgml_mesh *mesh;
    CHECK(hdgml_mesh_create(system->n, system->n_faces, offsets, unknowns, 0, &mesh));
    free(offsets);
    free(unknowns);
    CHECK(hdgml_mesh_set_cells(mesh, system->n_cells, system->cell_offsets, system->cell_faces, 0));
    CHECK(hdgml_mesh_set_components(mesh, system->components, 0));
    CHECK(hdgml_mesh_set_smooth_vectors(mesh, system->n_smooth, system->smooth));
    if (system->dim == 2) set_legendre_basis(system, mesh);
    return mesh;
}

hdgml_matrix *create_system_matrix(const trace_system *system) {
    hdgml_mesh *mesh = create_system_mesh(system);
    hdgml_matrix *matrix;
    CHECK(hdgml_matrix_create_csr(mesh, system->n, system->row_offsets, system->columns, system->values, 0, &matrix));
    hdgml_mesh_destroy(mesh);
    return matrix;
}

void multiply_system(const trace_system *system, const double *x, double *y) {
    for (int32_t row = 0; row < system->n; row++) {
        y[row] = 0;
        for (int32_t at = system->row_offsets[row]; at < system->row_offsets[row + 1]; at++)
            y[row] += system->values[at] * x[system->columns[at]];
    }
}

double relative_residual(const trace_system *system, const double *x) {
    double *product = allocate(system->n, sizeof *product);
    multiply_system(system, x, product);
    double residual = relative_error(system->n, product, system->rhs);
    free(product);
    return residual;
}

double relative_error(int64_t n, const double *x, const double *exact) {
    double error = 0, size = 0;
    for (int64_t i = 0; i < n; i++) {
        error += (x[i] - exact[i]) * (x[i] - exact[i]);
        size += exact[i] * exact[i];
    }
    return sqrt(error / size);
}
