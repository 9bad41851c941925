// Prints a table of the CPU time from deal.II's assembled matrix to a true relative residual of 1e-8.

#include "poisson_hdg.hpp"

#include <deal.II/base/mpi.h>
#include <deal.II/lac/precondition.h>
#include <deal.II/lac/solver_cg.h>
#include <deal.II/lac/sparse_direct.h>
#include <deal.II/lac/trilinos_precondition.h>
#include <hdgml/dealii.hpp>

#include <algorithm>
#include <array>
#include <cstdio>
#include <ctime>

using namespace dealii;

namespace {

constexpr double TOLERANCE = 1e-8;
constexpr int REPEATS = 3;

/// A cell of the table: the median time of `solve`, which returns its iterations.
template <int dim, class Solve> void measure(const PoissonHdg<dim> &problem, Solve solve) {
    std::array<double, REPEATS> times;
    unsigned iterations = 0;
    for (double &seconds : times) {
        Vector<double> x(problem.rhs.size()), residual(x.size());
        const std::clock_t start = std::clock();
        iterations = solve(x);
        seconds = static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
        AssertThrow(problem.matrix.residual(residual, x, problem.rhs) <= TOLERANCE * problem.rhs.l2_norm(),
                    ExcMessage("the true residual is too large"));
    }
    std::sort(times.begin(), times.end());
    std::printf(iterations > 0 ? " %.2f (%u) |" : " %.2f |", times[REPEATS / 2], iterations);
    std::fflush(stdout);
}

template <int dim> void print_row(unsigned cells_per_side, unsigned order) {
    const PoissonHdg<dim> problem(cells_per_side, order, false);
    const auto cg = [&](Vector<double> &x, const auto &precond) {
        SolverControl control(10000, TOLERANCE * problem.rhs.l2_norm());
        SolverCG<Vector<double>>(control).solve(problem.matrix, x, problem.rhs, precond);
        return control.last_step();
    };
    std::printf("| %u%s, p = %u | %u |", cells_per_side, dim == 2 ? "²" : "³", order, problem.trace_dofs.n_dofs());
    measure(problem, [&](Vector<double> &x) {
        return cg(x, hdgml::DealiiPrecond(problem.trace_dofs, problem.matrix));
    });
    measure(problem, [&](Vector<double> &x) {
        PreconditionSSOR<SparseMatrix<double>> ssor;
        ssor.initialize(problem.matrix, 1.2);
        return cg(x, ssor);
    });
    measure(problem, [&](Vector<double> &x) {
        TrilinosWrappers::PreconditionAMG amg;
        TrilinosWrappers::PreconditionAMG::AdditionalData settings;
        settings.higher_order_elements = true;
        amg.initialize(problem.matrix, settings);
        return cg(x, amg);
    });
    measure(problem, [&](Vector<double> &x) {
        x = problem.rhs;
        SparseDirectUMFPACK().solve(problem.matrix, x);
        return 0u;
    });
    std::puts("");
}

} // namespace

int main(int argc, char **argv) {
    const Utilities::MPI::MPI_InitFinalize for_trilinos(argc, argv, 1);
    std::puts("| Cells | Unknowns | hdgml | SSOR | Trilinos ML | UMFPACK |\n| --- | --- | --- | --- | --- | --- |");
    print_row<2>(128, 3);
    print_row<3>(16, 2);
}
