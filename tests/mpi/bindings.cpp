// hdgml_mpi.hpp on two or more ranks. Each rank has one cell of a chain, or the row of its first face.
#include <hdgml_mpi.hpp>

#include <cmath>
#include <complex>
#include <iostream>
#include <vector>

namespace {

using Numbers = std::vector<std::int64_t>;
using Vector = std::vector<double>;
using hdgml::mpi::Loads;

void expect(bool holds, const std::string &what) {
    if (holds) return;
    std::cerr << "failed: " << what << '\n';
    MPI_Abort(MPI_COMM_WORLD, 1);
}

template <class Work> void expect_refused(const std::string &words, Work work) {
    try {
        work();
    } catch (const hdgml::Error &error) {
        return expect(std::string(error.what()).find(words) != std::string::npos, error.what());
    }
    expect(false, "a refusal with " + words);
}

void expect_ones(const hdgml::Matrix &matrix, const Vector &b) {
    Vector x(b.size());
    hdgml::Precond(matrix).solve(b, x);
    for (double entry : x) expect(std::abs(entry - 1) < 1e-7, "a solution of ones");
}

} // namespace

int main(int argc, char **argv) {
    int rank = 0, ranks = 0;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    const MPI_Comm world = MPI_COMM_WORLD;
    const std::size_t two_but_one = rank == 1 ? 1 : 2;

    const hdgml::Mesh mesh = hdgml::Mesh::blocked(2, 1);
    const Numbers numbers{rank, rank + 1};
    hdgml::Assembly assembly(mesh);
    assembly.add(Numbers{0, 1}, Vector{3, -1, -1, 3});
    hdgml::Matrix matrix = hdgml::mpi::from_elements(world, mesh, numbers, assembly, Loads::in_parts);
    const hdgml::Matrix part = hdgml::Matrix::elements(mesh, assembly);
    const hdgml::Precond precond(matrix);

    Vector b{2, 2}, x(two_but_one);
    expect_refused("x has 1 entries", [&] { precond.solve(b, x); });
    expect_refused("z has 1 entries", [&] { precond.apply(b, x); });
    expect_refused("y has 1 entries", [&] { matrix.multiply(b, x); });
    expect_refused("rows has 1 entries", [&] { matrix.update_coo(Numbers(two_but_one), Numbers(2), b); });
    expect_refused("face_numbers has 1", [&] { hdgml::mpi::from_sum(world, part, Numbers(two_but_one), Loads::summed); });
    expect_ones(matrix, b);
    expect_ones(hdgml::mpi::from_sum(world, part, numbers, Loads::summed),
                {rank == 0 ? 2.0 : 4.0, rank == ranks - 1 ? 2.0 : 4.0});

    const hdgml::Mesh one = hdgml::Mesh::blocked(1, 1);
    const Numbers columns{rank, (rank + 1) % ranks};
    expect_refused("values has 1", [&] { hdgml::mpi::from_rows(world, one, Numbers{0, 2}, columns, x); });
    expect_ones(hdgml::mpi::from_rows(world, one, Numbers{0, 2}, columns, Vector{3, -1}), {2});

    using Waves = std::vector<std::complex<double>>;
    Waves z(1);
    hdgml::Precond(hdgml::mpi::from_rows(world, one, Numbers{0, 2}, columns, Waves{{3, 1}, -1})).solve(Waves(1, {-1, 2}), z);
    expect(std::abs(z[0] - std::complex<double>(0, 1)) < 1e-7, "a solution of i");

    if (rank == 0) std::cout << "passed\n";
    MPI_Finalize();
}
