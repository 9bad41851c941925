// Complex numbers from C++ against a dense solve, and the calls that lag, refresh and borrow in both kinds of number.

#include "expect.hpp"

#include <algorithm>
#include <array>
#include <complex>
#include <filesystem>
#include <fstream>
#include <vector>

namespace {

using Complex = std::complex<double>;
using Vector = std::vector<Complex>;
// A chain of faces with two unknowns each.
constexpr int FACES = 20, N = 2 * FACES;
const std::string DIRECT = "method=nd precision=double";

bool coupled(int i, int j) { return std::abs(i / 2 - j / 2) <= 1; }
Complex entry(int i, int j) {
    return coupled(i, j) ? Complex(std::sin(3 * i + j * j + 1) + 7 * (i == j), std::cos(i * i + 5 * j)) : 0;
}
Complex transposed(int i, int j) { return entry(j, i); }
Complex adjoint(int i, int j) { return std::conj(entry(j, i)); }
Complex symmetric(int i, int j) { return entry(i, j) + transposed(i, j); }
Complex hermitian(int i, int j) { return entry(i, j) + adjoint(i, j); }
double real_part(int i, int j) { return entry(i, j).real(); }
double real_transposed(int i, int j) { return real_part(j, i); }

template <class T> std::vector<T> load(int count = 1) {
    std::vector<T> b;
    for (int i = 0; i < count * N; i++) b.push_back(std::cos(i) + std::sqrt(T(std::is_same_v<T, double> ? i : -i)));
    return b;
}

/// Gauss-Jordan elimination, for each vector in b. The diagonal dominates.
template <class T> std::vector<T> dense_solve(T (*matrix)(int, int), std::vector<T> b) {
    std::vector<T> a(N * N);
    for (int k = 0; k < N * N; k++) a[k] = matrix(k / N, k % N);
    for (int pivot = 0; pivot < N; pivot++)
        for (int i = 0; i < N; i++) {
            const T factor = (a[i * N + pivot] - T(i == pivot)) / a[pivot * N + pivot];
            for (int j = 0; j < N; j++) a[i * N + j] -= factor * a[pivot * N + j];
            for (std::size_t start = 0; start < b.size(); start += N) b[start + i] -= factor * b[start + pivot];
        }
    return b;
}

template <class T> bool same(const std::vector<T> &got, const std::vector<T> &wanted) {
    const auto near = [](T a, T b) { return std::abs(a - b) < 1e-10; };
    return std::equal(got.begin(), got.end(), wanted.begin(), wanted.end(), near);
}

bool holds(const hdgml::Matrix &matrix, Complex (*wanted)(int, int)) {
    const Vector b = load<Complex>(), exact = dense_solve(wanted, b);
    Vector x(N), y(N);
    hdgml::Precond(matrix, DIRECT).solve(b, x, "rtol=1e-13");
    matrix.multiply(exact, y);
    return same(x, exact) && same(y, b);
}

/// Square blocks of `size`, by rows.
template <class T, class Index = int> struct Sparse {
    std::vector<Index> offsets{0}, rows, columns;
    std::vector<T> values;
    explicit Sparse(T (*matrix)(int, int), int size = 1, bool is_upper = false) {
        for (int i = 0; i < N; i += size) {
            for (int j = is_upper ? i : 0; j < N; j += size) {
                if (!coupled(i, j)) continue;
                rows.push_back(i / size);
                columns.push_back(j / size);
                for (int k = 0; k < size * size; k++) values.push_back(matrix(i + k / size, j + k % size));
            }
            offsets.push_back(Index(columns.size()));
        }
    }
    hdgml::Matrix csr(int flags = 0) const {
        return hdgml::Matrix::csr(hdgml::Mesh::blocked(FACES, 2), offsets, columns, values, flags);
    }
};

template <class Index> void test_forms() {
    const auto mesh = hdgml::Mesh::blocked(FACES, 2);
    const Sparse<Complex, Index> a(entry), blocks(entry, 2);
    auto matrix = a.csr();
    EXPECT(holds(matrix, entry));
    matrix.update_csc(a.offsets, a.columns, a.values);
    EXPECT(holds(matrix, transposed));
    matrix.update_bsr(2, blocks.offsets, blocks.columns, blocks.values);
    EXPECT(holds(matrix, entry));
    matrix.update_coo(a.columns, a.rows, a.values);
    EXPECT(holds(matrix, transposed));
    matrix.update_csr(a.offsets, a.columns, {a.values.data(), a.values.size()});
    EXPECT(holds(matrix, entry));
    EXPECT(holds(hdgml::Matrix::csc(mesh, a.offsets, a.columns, a.values), transposed));
    EXPECT(holds(hdgml::Matrix::coo(mesh, a.rows, a.columns, a.values), entry));
    EXPECT(holds(hdgml::Matrix::bsr(mesh, 2, blocks.offsets, blocks.columns, blocks.values), entry));
    EXPECT(holds(Sparse<Complex, Index>(symmetric, 1, true).csr(HDGML_UPPER), symmetric));
    EXPECT(holds(Sparse<Complex, Index>(hermitian, 1, true).csr(HDGML_UPPER | HDGML_HERMITIAN), hermitian));
    EXPECT_REFUSED(matrix.update_csr(a.offsets, a.columns, {a.values.data(), a.values.size() - 1}), "values has");

    std::vector<Index> map;
    for (int i = 0; i < N; i++) map.push_back(i);
    const Sparse<Complex, Index> whole(entry, N);
    hdgml::Assembly assembly(mesh);
    assembly.add(map, whole.values, 0, std::vector<double>(N, -1));
    matrix = hdgml::Matrix::elements(mesh, assembly);
    EXPECT(holds(matrix, entry));
    assembly.clear();
    assembly.add(map, whole.values, HDGML_COLUMN_MAJOR);
    EXPECT_REFUSED(assembly.add(map, std::vector<double>(N * N)), "is real, but those before it are complex");
    matrix.update_elements(assembly);
    EXPECT(holds(matrix, transposed));
}

void test_applications() {
    const hdgml::Precond precond(Sparse<Complex>(entry).csr(), DIRECT);
    const Vector r = load<Complex>();
    Vector z(N), many = load<Complex>(9);
    precond.apply(r, z);
    EXPECT(same(z, dense_solve(entry, r)));
    precond.apply_transpose(r, z);
    EXPECT(same(z, dense_solve(transposed, r)));
    precond.apply_adjoint(r, z);
    EXPECT(same(z, dense_solve(adjoint, r)));
    precond.initial_guess(r, {z.data(), N});
    EXPECT(same(z, dense_solve(entry, r)));
    precond.apply_many(N, many, many);
    EXPECT(same(many, dense_solve(entry, load<Complex>(9))));
}

template <class T> void test_solves(T (*first)(int, int), T (*second)(int, int)) {
    hdgml::Precond precond(Sparse<T>(first).csr(), DIRECT);
    const auto other = Sparse(second).csr();
    const auto b = load<T>(), loads = load<T>(9);
    std::vector<T> x(N), many(9 * N);
    EXPECT(precond.solve_many(N, loads, many, "rtol=1e-13").iterations == 1 && same(many, dense_solve(first, loads)));
    EXPECT_REFUSED(precond.solve_many(N + 1, loads, many), "no multiple of 41");
    EXPECT_REFUSED(precond.solve_many(N, loads, x), "x has 40 entries, but needs 360");
    EXPECT_REFUSED(precond.solve_with(other, b, many), "x has 360 entries, but needs 40");
    int reached = 0;
    try {
        precond.solve_with(other, b, x, "max_iterations=2");
    } catch (const hdgml::NotConverged &error) {
        reached = error.reached().iterations;
    }
    EXPECT(reached == 2);
    EXPECT(precond.solve_with(other, b, x, "rtol=1e-13").iterations > 1 && same(x, dense_solve(second, b)));
    precond.refresh(other);
    precond.apply({loads.data() + N, N}, x);
    EXPECT(same(x, dense_solve(second, {loads.begin() + N, loads.begin() + 2 * N})));
}

// The bytes of the matrix show whether it holds a copy.
template <class T> void test_borrowing(T (*entries)(int, int)) {
    const auto mesh = hdgml::Mesh::blocked(FACES, 2);
    const Sparse<T> a(entries);
    const double copied = a.csr().get("bytes"), lent = copied - static_cast<double>(sizeof(T) * a.values.size());
    auto matrix = a.csr(HDGML_BORROW);
    EXPECT(matrix.get("bytes") == lent);
    std::vector<T> x(N);
    hdgml::Precond(matrix).solve(load<T>(), x, "rtol=1e-13");
    EXPECT(same(x, dense_solve(entries, load<T>())));

    matrix.update_csr(a.offsets, a.columns, std::vector<T>(a.values), HDGML_BORROW);
    EXPECT(matrix.get("bytes") == copied);
    matrix.update_csr(a.offsets, a.columns, hdgml::Span<const T>(a.values), HDGML_BORROW);
    EXPECT(matrix.get("bytes") == lent);
    EXPECT(hdgml::Matrix::csr(mesh, a.offsets, std::vector(a.columns), a.values, HDGML_BORROW).get("bytes") == copied);
    EXPECT(hdgml::Input(std::array<T, 1>{}).is_temporary());
}

void test_refusals(const std::string &folder) {
    const Sparse a(entry);
    const Sparse reals(real_part);
    auto matrix = a.csr(), real_matrix = reals.csr();
    const hdgml::Precond precond(matrix), real_precond(real_matrix);
    std::vector<double> u = load<double>();
    Vector z = load<Complex>();
    const std::string too_real = " is real, but the matrix is complex";
    const std::string too_complex = " is complex, but the matrix is real";
    EXPECT_REFUSED(reals.csr(HDGML_COMPLEX), "values is real, but the flags say HDGML_COMPLEX");
    EXPECT_REFUSED(matrix.update_csr(a.offsets, a.columns, reals.values), "update_csr: values" + too_real);
    EXPECT_REFUSED(real_matrix.update_coo(a.rows, a.columns, a.values), "values" + too_complex);
    EXPECT_REFUSED(matrix.multiply(z, u), "y" + too_real);
    EXPECT_REFUSED(real_matrix.multiply(z, z), "x" + too_complex);
    EXPECT_REFUSED(precond.apply(u, u), "hdgml_precond_apply: r" + too_real);
    EXPECT_REFUSED(precond.apply_many(N, z, u), "z" + too_real);
    EXPECT_REFUSED(real_precond.apply_adjoint(z, z), "r" + too_complex);
    EXPECT_REFUSED(precond.solve(u, u), "b" + too_real);
    EXPECT_REFUSED(precond.solve_many(N, z, u), "x" + too_real);
    EXPECT_REFUSED(real_precond.solve_with(matrix, z, z), "b" + too_complex);
    EXPECT_REFUSED(precond.solve_with(real_matrix, z, z), "real");
    EXPECT_REFUSED(matrix.dump(folder, "", z, u), "x" + too_real);
    EXPECT_REFUSED(hdgml::Mesh::blocked(FACES, 2).set_smooth_vectors(z), "takes only real numbers");
    EXPECT(u == load<double>() && z == load<Complex>() && holds(matrix, entry) && !std::filesystem::exists(folder));
}

void test_dump(const std::string &folder) {
    Sparse(entry).csr().dump(folder, "", load<Complex>());
    std::ifstream file(folder + "/rhs.mtx");
    std::string line;
    EXPECT(std::getline(file, line) && line.find("complex") != std::string::npos && std::getline(file, line));
    Vector b;
    for (double re, im; file >> re >> im;) b.emplace_back(re, im);
    EXPECT(b == load<Complex>());
}

} // namespace

int main(int, char **argv) {
    const std::string folder = std::string(argv[0]) + ".dump";
    std::filesystem::remove_all(folder);
    test_forms<int>();
    test_forms<std::size_t>();
    test_applications();
    test_solves(entry, adjoint);
    test_solves(real_part, real_transposed);
    test_borrowing(entry);
    test_borrowing(real_part);
    test_refusals(folder);
    test_dump(folder);
}
