// Every way into the library from C++, on a small nonsymmetric system whose entries are known by a formula.

#include "expect.hpp"

#include <hdgml_model.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <filesystem>
#include <valarray>

namespace {

using Vector = std::vector<double>;
// A chain of faces with two unknowns each.
constexpr int FACES = 40, N = 2 * FACES;

template <class Action> bool throws_42(Action action) {
    try {
        action();
    } catch (int thrown) {
        return thrown == 42;
    }
    return false;
}

double entry(int i, int j) { return std::abs(i / 2 - j / 2) > 1 ? 0 : std::sin(3 * i + j * j + 1) + 7 * (i == j); }
double transposed(int i, int j) { return entry(j, i); }

Vector probe() {
    Vector x(N);
    for (int i = 0; i < N; i++) x[i] = std::cos(i);
    return x;
}

Vector image(double (*matrix)(int, int)) {
    Vector x = probe(), y(N);
    for (int k = 0; k < N * N; k++) y[k / N] += matrix(k / N, k % N) * x[k % N];
    return y;
}

bool same(hdgml::Input got, const Vector &wanted) {
    const auto near = [](double a, double b) { return std::abs(a - b) < 1e-6; };
    return std::equal(got.begin(), got.end(), wanted.begin(), wanted.end(), near);
}

bool holds(const hdgml::Matrix &matrix, double (*wanted)(int, int)) {
    Vector y(N);
    matrix.multiply(probe(), y);
    return same(y, image(wanted));
}

/// Square blocks of `size`, by rows, with indices from `base`.
template <class Index> struct Sparse {
    std::vector<Index> offsets, rows, columns;
    Vector values;
    Sparse(double (*matrix)(int, int), int size, int base) : offsets{Index(base)} {
        for (int i = 0; i < N; i += size) {
            for (int j = 0; j < N; j += size) {
                if (matrix(i, j) == 0) continue;
                rows.push_back(i / size + base);
                columns.push_back(j / size + base);
                for (int k = 0; k < size * size; k++) values.push_back(matrix(i + k / size, j + k % size));
            }
            offsets.push_back(Index(columns.size() + base));
        }
    }
};

template <class Index> std::vector<Index> sequence(int count, int first, int step) {
    std::vector<Index> list;
    for (int i = 0; i < count; i++) list.push_back(first + i * step);
    return list;
}

template <class Index> hdgml::Mesh test_mesh() {
    const auto offsets = sequence<Index>(FACES + 1, 0, 2), unknowns = sequence<Index>(N, 0, 1);
    EXPECT_REFUSED(hdgml::Mesh(N, offsets, {unknowns.data(), N - 1}), "face_unknowns has 79 entries, but needs 80");
    hdgml::Mesh mesh(N, offsets, unknowns);
    EXPECT(mesh.faces() == FACES && mesh.unknowns() == N);

    const Index cell_offsets[] = {0, 2};
    EXPECT_REFUSED(mesh.set_cells(cell_offsets, std::array<Index, 1>{0}), "cell_faces has 1 entries");
    mesh.set_cells(cell_offsets, std::array<Index, 2>{0, 1});
    EXPECT_REFUSED(mesh.set_components(3, HDGML_INTERLEAVED), "face 0 has 2 unknowns");
    EXPECT_REFUSED(mesh.set_free_unknowns(std::vector<bool>(3)), "is_free has 3 entries");
    mesh.set_free_unknowns(std::vector<bool>(N, true));
    EXPECT_REFUSED(mesh.set_smooth_vectors(Vector(N + 1)), "no multiple of 80");
    mesh.set_smooth_vectors(std::valarray<double>(1.0, N));
    EXPECT_REFUSED(mesh.set_points(2, probe()), "points has 80 entries, but needs 160");
    mesh.set_points(1, probe());
    const Vector legendre{0.5, 0.5, -0.5, 0.5};
    EXPECT_REFUSED(mesh.set_modal_basis(2, offsets, probe(), std::vector<Index>(FACES), legendre), "has 40 entries");
    mesh.set_modal_basis(1, offsets, probe(), std::vector<Index>(FACES), legendre);
    return mesh;
}

template <class Index> void test_forms(int base) {
    const hdgml::Mesh mesh = test_mesh<Index>();
    const Sparse<Index> a(entry, 1, base), blocks(entry, 2, base);
    const int flags = base == 1 ? HDGML_ONE_BASED : 0;
    const hdgml::Input cut{a.values.data(), a.values.size() - 1};
    EXPECT_REFUSED(hdgml::Matrix::csr(mesh, a.offsets, a.columns, cut, flags), "create_csr: values has");
    EXPECT_REFUSED(hdgml::Matrix::csc(mesh, a.offsets, blocks.rows, a.values, flags), "rows has");
    EXPECT_REFUSED(hdgml::Matrix::coo(mesh, a.rows, a.columns, cut, flags), "rows has");
    EXPECT_REFUSED(hdgml::Matrix::bsr(mesh, 2, blocks.offsets, blocks.columns, Vector(8), flags), "has 2 entries");
    EXPECT_REFUSED(hdgml::Matrix::csr(mesh, std::vector<Index>(), a.columns, a.values, flags), "n is -1");

    auto matrix = hdgml::Matrix::csr(mesh, a.offsets, a.columns, a.values, flags);
    EXPECT(holds(matrix, entry));
    matrix.update_csc(a.offsets, a.columns, a.values, flags);
    EXPECT(holds(matrix, transposed));
    matrix.update_bsr(2, blocks.offsets, blocks.columns, blocks.values, flags);
    EXPECT(holds(matrix, entry));
    matrix.update_coo(a.columns, a.rows, a.values, flags);
    EXPECT(holds(matrix, transposed));
    matrix.update_csr(a.offsets, a.columns, a.values, flags);
    EXPECT(holds(matrix, entry));
    EXPECT(holds(hdgml::Matrix::csc(mesh, a.offsets, a.columns, a.values, flags), transposed));
    EXPECT(holds(hdgml::Matrix::coo(mesh, a.rows, a.columns, a.values, flags), entry));
    EXPECT(holds(hdgml::Matrix::bsr(mesh, 2, blocks.offsets, blocks.columns, blocks.values, flags), entry));

    const Sparse<Index> whole(entry, N, base);
    const auto map = sequence<Index>(N, base, 1);
    hdgml::Assembly assembly(mesh);
    EXPECT_REFUSED(assembly.add(map, a.values, flags), "but needs 6400");
    EXPECT_REFUSED(assembly.add(map, whole.values, flags, Vector(2)), "signs has 2 entries");
    assembly.add(map, whole.values, flags, Vector(N, -1));
    matrix = hdgml::Matrix::elements(mesh, assembly);
    EXPECT(holds(matrix, entry));
    assembly.clear();
    assembly.add(map, whole.values, flags | HDGML_COLUMN_MAJOR);
    matrix.update_elements(assembly);
    EXPECT(holds(matrix, transposed));
}

hdgml::Matrix matrix_of(double (*entries)(int, int)) {
    const Sparse<int> a(entries, 1, 0);
    return hdgml::Matrix::csr(hdgml::Mesh::blocked(FACES, 2), a.offsets, a.columns, a.values);
}

void test_precond() {
    const hdgml::Matrix matrix = matrix_of(transposed);
    const std::string direct = "method=nd precision=double";
    EXPECT(hdgml::Precond::estimate_bytes(matrix, direct) > 0);
    hdgml::Precond first(matrix, direct, hdgml::Hierarchy(matrix, "partition=graph"));
    first.update(matrix_of(entry));
    const hdgml::Precond precond = std::move(first);
    Vector z(N), many = image(entry);
    EXPECT_REFUSED(first.apply(probe(), z), "precond is NULL");
    EXPECT_REFUSED(precond.apply(Vector(3), z), "z has 80 entries, but needs 3");

    precond.vmult(z, image(entry));
    EXPECT(same(z, probe()));
    z = image(transposed);
    precond.Tvmult(z, z);
    EXPECT(same(z, probe()));
    z = image(entry);
    precond.initial_guess(z, z);
    EXPECT(same(z, probe()));
    many.insert(many.begin(), N, 0);
    precond.apply_many(N, many, many);
    EXPECT(same({many.data(), N}, Vector(N)) && same({many.data() + N, N}, probe()));
    EXPECT(precond.get("faces") == FACES);
    EXPECT(precond.report().find("nd") != std::string::npos && precond.report().find('\0') == std::string::npos);
}

void test_solve() {
    const hdgml::Precond precond(matrix_of(entry), "method=bj");
    const Vector b = image(entry);
    Vector x(N);
    const hdgml::Convergence stopped = precond.solve(b, x, "", [](int iteration, double) { return iteration == 2; });
    EXPECT(stopped.stopped && stopped.iterations == 2);
    EXPECT(throws_42([&] { precond.solve(b, x, "", [](int, double) -> bool { throw 42; }); }));
    int caught = 0;
    try {
        precond.solve(b, x, "max_iterations=1");
    } catch (const hdgml::NotConverged &error) {
        EXPECT(std::string(error.status_name()) == "HDGML_NOT_CONVERGED" && error.reached().residual > 1e-8);
        caught = error.reached().iterations;
    }
    EXPECT(caught == 1);
    const hdgml::Convergence solved = precond.solve(b, x);
    EXPECT(!solved.stopped && solved.residual <= 1e-8 && same(x, probe()));
}

void test_dump(const std::string &folder) {
    std::filesystem::remove_all(folder);
    EXPECT_REFUSED(matrix_of(entry).dump(folder, "", {}, Vector(3)), "x has 3 entries");
    matrix_of(entry).dump(folder, "method=nd", probe());
    EXPECT(std::filesystem::exists(folder + "/rhs.mtx"));
}

void test_coarse_space() {
    hdgml::Mesh mesh = hdgml::Mesh::blocked(2, 1);
    const std::vector<long long> offsets{0, 1, 2}, columns{0, 2};
    EXPECT_REFUSED(mesh.set_coarse_space(3, 1, offsets, columns, Vector{1}), "values has 1");
    EXPECT_REFUSED(mesh.set_coarse_space(3, 1, columns, columns, Vector{1, 1}), "row_offsets has 2");
    EXPECT_REFUSED(mesh.set_coarse_space(2, 1, offsets, columns, Vector{1, 1}), "row 1 has column 2");
    mesh.set_coarse_space(3, 1, offsets, columns, Vector{1, 1});
}

void test_faces_from_the_pattern() {
    const std::vector<int> offsets{0, 2, 3, 5}, columns{0, 2, 1, 0, 2};
    EXPECT(hdgml::Mesh::from_csr(offsets, columns, Vector(5, 1)).faces() == 2);
    EXPECT_REFUSED(hdgml::Mesh::from_csr(offsets, columns, Vector(4, 1)), "values has 4");
}

// u = x² + xy solves -div(K grad u) + div(beta u) = f with K = diag(2, 3) and beta = (1, 0), and order 2 holds it.
void test_model() {
    const auto u = [](const double *x, double *value) { *value = x[0] * (x[0] + x[1]); };
    const auto flux = [](const double *x, double *q) { q[0] = -2 * (2 * x[0] + x[1]), q[1] = -3 * x[0]; };
    hdgml::Model::Fields fields;
    fields.diffusion = [](const double *, double *k) { k[0] = 2, k[3] = 3; };
    fields.velocity = [](const double *, double *beta) { beta[0] = 1; };
    fields.source = [](const double *x, double *f) { *f = 2 * x[0] + x[1] - 4; };
    fields.boundary_values = u;
    hdgml::Model model = hdgml::Model::example("I", 0, 2, 2, 1);
    model = hdgml::Model(2, 1.0, 4, 2, fields, "diffusion=tensor");

    const auto csr = model.csr<std::int64_t>();
    const auto cells = model.cells<std::int64_t>();
    EXPECT(cells.offsets.size() == 17 && cells.faces.size() == 48 && model.points().size() == 2 * 72);
    const Vector b = model.rhs();
    Vector traces(b.size()), image(b.size());
    hdgml::Precond(model.matrix()).solve(b, traces, "rtol=1e-12");
    hdgml::Matrix::csr(model.mesh(), csr.offsets, csr.columns, csr.values).multiply(traces, image);
    EXPECT(same(image, b));
    model.recover(traces);
    EXPECT(model.l2_error(u) < 1e-9 && model.flux_l2_error(flux) < 1e-9);
    Vector value(1), q(2);
    EXPECT_REFUSED(model.evaluate(Vector{0.3, 0.6}, value, value), "flux has 1 entries");
    model.evaluate(Vector{0.3, 0.6}, value, q);
    EXPECT(same(value, {0.27}) && same(q, {-2.4, -0.9}));

    fields.source = [](const double *, double *) { throw 42; };
    EXPECT(throws_42([&] { hdgml::Model(2, 1.0, 4, 2, fields, "diffusion=tensor threads=2"); }));
    EXPECT(throws_42([&] { model.l2_error(fields.source); }));
}

} // namespace

int main(int, char **argv) {
    EXPECT(hdgml::version().find(std::to_string(HDGML_VERSION_MAJOR) + '.') == 0);
    test_forms<int>(0);
    test_forms<unsigned>(1);
    test_forms<long long>(1);
    test_forms<std::size_t>(0);
    EXPECT_REFUSED(hdgml::Mesh(0, std::vector<int>{0}, std::vector<long long>()), "mix 32-bit and 64-bit");
    test_precond();
    test_solve();
    test_dump(std::string(argv[0]) + ".dump");
    test_coarse_space();
    test_faces_from_the_pattern();
    test_model();
}
