/* Every wrong call gets a status and a message that names the place, and changes nothing. */
#include "check.h"

#include <math.h>
#include <string.h>

#define INTS(...) ((const int32_t[]){__VA_ARGS__})
#define LONGS(...) ((const int64_t[]){__VA_ARGS__})
#define REALS(...) ((const double[]){__VA_ARGS__})

/* Two faces of two unknowns, with a tridiagonal matrix. */
static const int32_t OFFSETS[] = {0, 2, 5, 8, 10}, COLUMNS[] = {0, 1, 0, 1, 2, 1, 2, 3, 2, 3};
static const int32_t OFFSETS_1[] = {1, 3, 6, 9, 11}, COLUMNS_1[] = {1, 2, 1, 2, 3, 2, 3, 4, 3, 4};
static const int32_t ROWS_1[] = {1, 1, 2, 2, 2, 3, 3, 3, 4, 4};
static const double VALUES[] = {2, -1, -1, 2, -1, -1, 2, -1, -1, 2}, B[] = {1, 0, 0, 1};

static hdgml_mesh *mesh;
static hdgml_matrix *matrix;
static hdgml_hierarchy *hierarchy;
static hdgml_precond *precond;
static hdgml_assembly *assembly;

/* The outputs of the calls that fail are the live handles above, so a call that wrote one would show here. */
static void check_that_nothing_changed(void) {
    double z[4], y[4];
    SUCCEEDS(hdgml_precond_apply(precond, 4, B, z));
    SUCCEEDS(hdgml_matrix_multiply(matrix, 4, z, y));
    for (int i = 0; i < 4; i++) CHECK(fabs(z[i] - 1) < 1e-14 && fabs(y[i] - B[i]) < 1e-14);
}

static void null_pointers(void) {
    double x[4] = {0};
    REFUSED(hdgml_mesh_create_blocked(2, 2, NULL), ARGUMENT, "hdgml_mesh_create_blocked: out is NULL");
    REFUSED(hdgml_mesh_create(4, 2, NULL, COLUMNS, 0, &mesh), ARGUMENT, "face_offsets is NULL");
    REFUSED(hdgml_mesh_create(4, 2, INTS(0, 2, 4), NULL, 0, &mesh), ARGUMENT, "face_unknowns is NULL");
    REFUSED(hdgml_mesh_set_cells(NULL, 1, INTS(0, 2), INTS(0, 1), 0), ARGUMENT, "mesh is NULL");
    REFUSED(hdgml_mesh_set_cells(mesh, 1, INTS(0, 2), NULL, 0), ARGUMENT, "cell_faces is NULL");
    REFUSED(hdgml_mesh_set_points(mesh, 2, NULL), ARGUMENT, "points is NULL, but must have 8 entries");
    REFUSED(hdgml_mesh_set_modal_basis(mesh, 1, INTS(0, 1, 2), B, NULL, 2, B, 0), ARGUMENT, "matrix_starts is NULL");
    REFUSED(hdgml_mesh_set_smooth_vectors(mesh, 1, NULL), ARGUMENT, "vectors is NULL");
    REFUSED(hdgml_mesh_set_free_unknowns(mesh, NULL), ARGUMENT, "is_free is NULL");
    REFUSED(hdgml_matrix_create_csr(NULL, 4, OFFSETS, COLUMNS, VALUES, 0, &matrix), ARGUMENT, "mesh is NULL");
    REFUSED(hdgml_matrix_create_csr(mesh, 4, NULL, COLUMNS, VALUES, 0, &matrix), ARGUMENT, "row_offsets is NULL");
    REFUSED(hdgml_matrix_create_csc(mesh, 4, OFFSETS, NULL, VALUES, 0, &matrix), ARGUMENT, "rows is NULL");
    REFUSED(hdgml_matrix_update_csr(matrix, 4, OFFSETS, COLUMNS, NULL, 0), ARGUMENT, "values is NULL");
    REFUSED(hdgml_matrix_create_elements(mesh, NULL, &matrix), ARGUMENT, "assembly is NULL");
    REFUSED(hdgml_assembly_add(assembly, 2, NULL, NULL, B, 0), ARGUMENT, "map is NULL");
    REFUSED(hdgml_matrix_get(matrix, "bytes", NULL), ARGUMENT, "value is NULL");
    REFUSED(hdgml_hierarchy_create(NULL, NULL, &hierarchy), ARGUMENT, "matrix is NULL");
    REFUSED(hdgml_precond_create(matrix, NULL, NULL, NULL), ARGUMENT, "out is NULL");
    REFUSED(hdgml_precond_estimate_bytes(matrix, NULL, NULL, NULL), ARGUMENT, "bytes is NULL");
    REFUSED(hdgml_precond_update(precond, NULL), ARGUMENT, "matrix is NULL");
    REFUSED(hdgml_precond_apply(NULL, 4, B, x), ARGUMENT, "precond is NULL");
    REFUSED(hdgml_precond_apply(precond, 4, NULL, x), ARGUMENT, "r is NULL");
    REFUSED(hdgml_precond_apply_transpose(precond, 4, B, NULL), ARGUMENT, "z is NULL");
    REFUSED(hdgml_precond_get(precond, NULL, x), ARGUMENT, "name is NULL");
    REFUSED(hdgml_precond_report(precond, NULL, 10, NULL), ARGUMENT, "buffer is NULL");
    REFUSED(hdgml_solve(precond, NULL, 4, B, NULL, NULL, NULL), ARGUMENT, "x is NULL");
    hdgml_mesh_destroy(NULL);
    hdgml_matrix_destroy(NULL);
    hdgml_hierarchy_destroy(NULL);
    hdgml_precond_destroy(NULL);
    hdgml_assembly_destroy(NULL);
}

static void handles_of_the_wrong_kind(void) {
    double x[4] = {0};
    REFUSED(hdgml_precond_apply((void *)matrix, 4, B, x), ARGUMENT, "precond is a hdgml_matrix, not a hdgml_precond");
    REFUSED(hdgml_precond_create((void *)hierarchy, (void *)matrix, "", &precond), ARGUMENT,
            "matrix is a hdgml_hierarchy");
    REFUSED(hdgml_precond_create(matrix, (void *)mesh, "", &precond), ARGUMENT, "hierarchy is a hdgml_mesh");
    REFUSED(hdgml_mesh_set_points((void *)assembly, 1, B), ARGUMENT, "mesh is a hdgml_assembly");
    REFUSED(hdgml_precond_apply((void *)&precond, 4, B, x), ARGUMENT, "precond is not a hdgml_precond");
    hdgml_mesh_destroy((void *)precond);
    CHECK(strstr(hdgml_last_error(), "is a hdgml_precond, not a hdgml_mesh") != NULL);
}

static void sizes_that_disagree(void) {
    double x[8] = {0};
    REFUSED(hdgml_mesh_create_blocked(-1, 2, &mesh), ARGUMENT, "n_faces is -1");
    REFUSED(hdgml_mesh_create_blocked(2, 0, &mesh), ARGUMENT, "unknowns_per_face is 0");
    REFUSED(hdgml_mesh_create(4, 2, INTS(0, 3, 2), COLUMNS, 0, &mesh), ARGUMENT, "face_offsets decreases from 3 to 2");
    REFUSED(hdgml_mesh_set_points(mesh, 4, B), ARGUMENT, "dim is 4");
    REFUSED(hdgml_mesh_set_components(mesh, 3, 0), ARGUMENT, "face 0 has 2 unknowns, which 3 components");
    REFUSED(hdgml_mesh_set_modal_basis(mesh, 1, INTS(0, 2, 2), B, INTS(0, 0), 4, B, 0), ARGUMENT,
            "face 1 has 2 unknowns but no points");
    REFUSED(hdgml_mesh_set_modal_basis(mesh, 1, INTS(0, 2, 4), B, INTS(0, 1), 4, B, 0), ARGUMENT,
            "matrix of face 1 starts at 1");
    REFUSED(hdgml_matrix_create_csr(mesh, 3, OFFSETS, COLUMNS, VALUES, 0, &matrix), ARGUMENT,
            "n is 3, but the mesh has 4");
    REFUSED(hdgml_matrix_create_bsr(mesh, 4, 2, OFFSETS, COLUMNS, VALUES, 0, &matrix), ARGUMENT,
            "4 block rows of size 2");
    REFUSED(hdgml_matrix_create_coo(mesh, 4, -1, COLUMNS, COLUMNS, VALUES, 0, &matrix), ARGUMENT, "n_entries is -1");
    REFUSED(hdgml_matrix_multiply(matrix, 5, B, x), ARGUMENT, "n is 5, but the mesh has 4");
    REFUSED(hdgml_precond_apply(precond, 2, B, x), ARGUMENT, "n is 2, but the mesh has 4");
    REFUSED(hdgml_precond_apply(precond, 4, x, x + 1), ARGUMENT, "r and z overlap");
    REFUSED(hdgml_precond_apply_many(precond, 4, INT64_MAX, B, x), ARGUMENT, "more than any memory holds");
    REFUSED(hdgml_solve(precond, NULL, -4, B, x, NULL, NULL), ARGUMENT, "n is -4");

    hdgml_mesh *other_mesh;
    hdgml_matrix *other;
    SUCCEEDS(hdgml_mesh_create_blocked(4, 1, &other_mesh));
    SUCCEEDS(hdgml_matrix_create_csr(other_mesh, 4, OFFSETS, COLUMNS, VALUES, 0, &other));
    REFUSED(hdgml_precond_create(other, hierarchy, NULL, &precond), ARGUMENT, "hierarchy was built for another mesh");
    REFUSED(hdgml_precond_update(precond, other), ARGUMENT, "built for another mesh");
    REFUSED(hdgml_matrix_update_coo(other, 4, 1, INTS(1), INTS(4), B, HDGML_ONE_BASED), ARGUMENT,
            "row 1, column 4 couples");
    hdgml_matrix_destroy(other);
    hdgml_mesh_destroy(other_mesh);
}

static void sizes_beyond_the_limits(void) {
    REFUSED(hdgml_mesh_create(INT64_C(1) << 31, 0, NULL, NULL, 0, &mesh), TOO_LARGE, "the limit is 2147483647");
    REFUSED(hdgml_mesh_create(4, INT64_MAX, OFFSETS, COLUMNS, 0, &mesh), TOO_LARGE, "the limit is 2147483647");
    REFUSED(hdgml_mesh_create_i64(4, 1, LONGS(0, INT64_MAX), LONGS(0), 0, &mesh), TOO_LARGE, "length of face_unknowns");
    REFUSED(hdgml_mesh_create_blocked(INT64_MAX, 2, &mesh), TOO_LARGE, "n_faces times unknowns_per_face");
    REFUSED(hdgml_mesh_create_blocked(1, 1000000, &mesh), TOO_LARGE, "the limit is 8192");
    REFUSED(hdgml_mesh_set_cells(mesh, INT64_C(1) << 40, OFFSETS, COLUMNS, 0), TOO_LARGE, "the limit is 2147483647");
    REFUSED(hdgml_mesh_set_smooth_vectors(mesh, 257, B), TOO_LARGE, "the limit is 256");
    REFUSED(hdgml_mesh_set_components(mesh, 256, 0), TOO_LARGE, "the limit is 255");
}

static void indices_out_of_range(void) {
    const int one = HDGML_ONE_BASED;
    REFUSED(hdgml_mesh_create(4, 2, INTS(0, 2, 4), INTS(0, 1, 2, 7), 0, &mesh), ARGUMENT, "face 1 has unknown 7");
    REFUSED(hdgml_mesh_create(4, 2, INTS(1, 3, 5), INTS(1, 2, 3, 7), one, &mesh), ARGUMENT, "face 2 has unknown 7");
    REFUSED(hdgml_mesh_create(4, 2, INTS(1, 3, 5), INTS(1, 2, 3, 3), one, &mesh), ARGUMENT,
            "face 2 lists unknown 3 twice");
    REFUSED(hdgml_mesh_set_cells(mesh, 1, INTS(0, 2), INTS(0, -1), 0), ARGUMENT, "cell 0 has face -1");
    REFUSED(hdgml_matrix_update_csr(matrix, 4, INTS(1, 2, 3, 4, 5), INTS(1, 2, 9, 4), B, one), ARGUMENT,
            "row 3 has column 9");
    REFUSED(hdgml_matrix_update_csc(matrix, 4, INTS(0, 1, 2, 3, 4), INTS(0, -1, 2, 3), B, 0), ARGUMENT,
            "column 1 has row -1");
    REFUSED(hdgml_matrix_update_bsr(matrix, 2, 2, INTS(0, 1, 2), INTS(0, 2), VALUES, 0), ARGUMENT,
            "block row 1 has block column 2");
    REFUSED(hdgml_matrix_update_coo_i64(matrix, 4, 1, LONGS(INT64_MIN), LONGS(1), B, one), ARGUMENT,
            "row -9223372036854775808");
    REFUSED(hdgml_matrix_update_coo_i64(matrix, 4, 1, LONGS(0), LONGS(INT64_C(1) << 32), B, 0), ARGUMENT,
            "column 4294967296");
    REFUSED(hdgml_assembly_add(assembly, 2, INTS(1, -5), NULL, B, one | HDGML_SIGNED_MAP), ARGUMENT,
            "element 1 has unknown -5");
}

static void flags_with_their_likely_cause(void) {
    const int one = HDGML_ONE_BASED;
    const int32_t upper_offsets[] = {0, 2, 4, 6, 7}, upper_columns[] = {0, 1, 1, 2, 2, 3, 3};
    const double upper[] = {2, -1, 2, -1, 2, -1, 2};
    REFUSED(hdgml_matrix_update_csr(matrix, 4, OFFSETS_1, COLUMNS_1, VALUES, 0), ARGUMENT,
            "is HDGML_ONE_BASED missing?");
    REFUSED(hdgml_matrix_update_csr(matrix, 4, OFFSETS, COLUMNS, VALUES, one), ARGUMENT,
            "is HDGML_ONE_BASED set by mistake?");
    REFUSED(hdgml_matrix_update_coo(matrix, 4, 10, ROWS_1, COLUMNS_1, VALUES, 0), ARGUMENT,
            "the smallest column is 1 and the largest is 4: is HDGML_ONE_BASED missing?");
    REFUSED(hdgml_matrix_update_csr(matrix, 4, OFFSETS, COLUMNS_1, VALUES, 0), ARGUMENT, "is HDGML_ONE_BASED missing?");
    REFUSED(hdgml_assembly_add(assembly, 2, INTS(3, 4), NULL, B, 0), ARGUMENT, "is HDGML_ONE_BASED missing?");
    REFUSED(hdgml_matrix_update_csr(matrix, 4, upper_offsets, upper_columns, upper, 0), ARGUMENT,
            "is HDGML_UPPER missing?");
    REFUSED(hdgml_matrix_update_csc(matrix, 4, upper_offsets, upper_columns, upper, 0), ARGUMENT,
            "is HDGML_LOWER missing?");
    REFUSED(hdgml_matrix_update_csr(matrix, 4, upper_offsets, upper_columns, upper, HDGML_LOWER), ARGUMENT,
            "row 0, column 1 is above the diagonal");
    REFUSED(hdgml_matrix_update_csr(matrix, 4, OFFSETS, COLUMNS, VALUES, HDGML_UPPER | HDGML_LOWER), ARGUMENT, "both");
    REFUSED(hdgml_matrix_update_csr(matrix, 4, OFFSETS, COLUMNS, VALUES, 512), ARGUMENT,
            "takes only HDGML_ONE_BASED (1)");
    REFUSED(hdgml_matrix_update_csr(matrix, 4, OFFSETS, COLUMNS, VALUES, -2), ARGUMENT, "flags is -2");

    const int64_t wide_offsets[] = {0, 2, 5, 8, 10}, wide_offsets_1[] = {1, 3, 6, 9, 11};
    _Alignas(int64_t) const int32_t narrow_offsets[10] = {0, 2, 5, 8, 10};
    REFUSED(hdgml_matrix_update_csr(matrix, 4, (const void *)wide_offsets, COLUMNS, VALUES, 0), ARGUMENT,
            "need the _i64 function");
    REFUSED(hdgml_matrix_update_csr(matrix, 4, (const void *)wide_offsets_1, COLUMNS_1, VALUES, one), ARGUMENT,
            "need the _i64 function");
    REFUSED(hdgml_matrix_update_csr_i64(matrix, 4, (const void *)narrow_offsets, LONGS(0), VALUES, 0), ARGUMENT,
            "without _i64");
}

static void numbers_that_are_not_finite(void) {
    double values[10], x[4] = {7, 7, 7, 7};
    memcpy(values, VALUES, sizeof values);
    values[4] = NAN;
    REFUSED(hdgml_matrix_create_csr(mesh, 4, OFFSETS, COLUMNS, values, 0, &matrix), NOT_FINITE,
            "row 1, column 2 of the matrix is NaN");
    values[4] = -INFINITY;
    REFUSED(hdgml_matrix_update_csc(matrix, 4, OFFSETS_1, COLUMNS_1, values, HDGML_ONE_BASED), NOT_FINITE,
            "row 3, column 2");
    REFUSED(hdgml_assembly_add(assembly, 2, INTS(0, 1), NULL, REALS(1, 0, NAN, 1), 0), NOT_FINITE,
            "row 1, column 0 of element 0");
    REFUSED(hdgml_mesh_set_points(mesh, 1, REALS(0, 1, NAN, 3)), NOT_FINITE, "point of unknown 2");
    REFUSED(hdgml_mesh_set_smooth_vectors(mesh, 1, REALS(1, 1, 1, INFINITY)), NOT_FINITE,
            "unknown 3 of smooth vector 0");
    REFUSED(hdgml_precond_apply(precond, 4, REALS(0, NAN, 0, 0), x), NOT_FINITE, "entry 1 of the input");
    REFUSED(hdgml_solve(precond, NULL, 4, REALS(0, 0, 0, NAN), x, NULL, NULL), NOT_FINITE, "entry 3 of b");
    CHECK(x[0] == 7 && x[1] == 7 && x[2] == 7 && x[3] == 7);
    x[2] = NAN;
    REFUSED(hdgml_solve(precond, NULL, 4, B, x, NULL, NULL), NOT_FINITE, "entry 2 of x");
}

static void singular_blocks(void) {
    const char *methods[] = {"method=bj", "method=nd", "method=aml"};
    const double dependent[] = {2, -1, -1, 2, 0, 0, 1, 1, 1, 1}, empty_row[] = {2, -1, 0, 0, 0, -1, 2, -1, -1, 2};
    const char *places[] = {"face 2 (its first unknown is 3)", "row 2 holds only zeros"};
    for (int fault = 0; fault < 2; fault++) {
        hdgml_matrix *singular;
        SUCCEEDS(hdgml_matrix_create_csr(mesh, 4, OFFSETS_1, COLUMNS_1, fault ? empty_row : dependent, HDGML_ONE_BASED,
                                         &singular));
        for (int k = 0; k < 3; k++)
            REFUSED(hdgml_precond_create(singular, NULL, methods[k], &precond), SINGULAR, places[fault]);
        REFUSED(hdgml_precond_update(precond, singular), SINGULAR, places[fault]);
        hdgml_matrix_destroy(singular);
    }
}

static void options_and_names(void) {
    double x[4] = {0};
    REFUSED(hdgml_precond_create(matrix, NULL, "metod=nd", &precond), OPTION,
            "\"metod\" for a preconditioner; the valid ones are method");
    REFUSED(hdgml_precond_create(matrix, NULL, "method=amg", &precond), OPTION, "one of aml, light, nd, ml, eml, gmg, bj");
    REFUSED(hdgml_precond_create(matrix, NULL, "method = nd", &precond), OPTION, "key=value");
    REFUSED(hdgml_precond_create(matrix, NULL, "threads=0", &precond), OPTION, "threads=0");
    REFUSED(hdgml_precond_create(matrix, NULL, "max_memory=lots", &precond), OPTION, "max_memory=lots");
    REFUSED(hdgml_precond_create(matrix, NULL, "\xff\xfe=1", &precond), OPTION, "unknown option");
    REFUSED(hdgml_precond_create(matrix, NULL, "method=eml", &precond), MISSING_DATA, "needs points or a modal basis");
    REFUSED(hdgml_hierarchy_create(matrix, "partition=geometry", &hierarchy), MISSING_DATA, "needs points");
    REFUSED(hdgml_solve(precond, "rtol=nan", 4, B, x, NULL, NULL), OPTION, "rtol=nan");
    REFUSED(hdgml_solve(precond, "method=nd", 4, B, x, NULL, NULL), OPTION, "\"method\" for a solve");
    REFUSED(hdgml_precond_get(precond, "size", x), OPTION, "setup_seconds");
    REFUSED(hdgml_matrix_get(matrix, "size", x), OPTION, "symmetric");
}

int main(void) {
    void (*const groups[])(void) = {
        null_pointers,        handles_of_the_wrong_kind,     sizes_that_disagree,         sizes_beyond_the_limits,
        indices_out_of_range, flags_with_their_likely_cause, numbers_that_are_not_finite, singular_blocks,
        options_and_names,
    };
    CHECK(strcmp(hdgml_last_error(), "") == 0);
    SUCCEEDS(hdgml_mesh_create_blocked(2, 2, &mesh));
    SUCCEEDS(hdgml_assembly_create(mesh, &assembly));
    SUCCEEDS(hdgml_matrix_create_csr(mesh, 4, OFFSETS, COLUMNS, VALUES, 0, &matrix));
    SUCCEEDS(hdgml_hierarchy_create(matrix, NULL, &hierarchy));
    SUCCEEDS(hdgml_precond_create(matrix, hierarchy, "method=nd", &precond));
    const void *before[] = {mesh, matrix, hierarchy, precond};
    for (size_t i = 0; i < sizeof groups / sizeof *groups; i++) {
        groups[i]();
        CHECK(mesh == before[0] && matrix == before[1] && hierarchy == before[2] && precond == before[3]);
        check_that_nothing_changed();
    }
    hdgml_mesh_destroy(mesh);
    hdgml_hierarchy_destroy(hierarchy);
    hdgml_assembly_destroy(assembly);
    hdgml_matrix_destroy(matrix);
    hdgml_precond_destroy(precond);
    return checks_done("misuse");
}
