// hdgml inside deal.II's conjugate gradients, on meshes with hanging faces. The traces must be those of UMFPACK, and
// the recovered solution must converge to the exact one at the method's rate.

#include "poisson_hdg.hpp"

#include <deal.II/lac/solver_cg.h>
#include <deal.II/lac/sparse_direct.h>
#include <hdgml/dealii.hpp>

#include <cmath>
#include <cstdio>

using namespace dealii;

namespace {

constexpr unsigned ORDER = 2;

template <int dim> double solve(unsigned cells_per_side) {
    const PoissonHdg<dim> problem(cells_per_side, ORDER, true);
    Vector<double> traces(problem.rhs.size()), direct = problem.rhs;

    SolverControl control(100, 1e-11 * problem.rhs.l2_norm());
    SolverCG<Vector<double>> cg(control);
    cg.solve(problem.matrix, traces, problem.rhs, hdgml::DealiiPrecond(problem.trace_dofs, problem.matrix));

    SparseDirectUMFPACK().solve(problem.matrix, direct);
    direct -= traces;
    const double distance = direct.l2_norm() / traces.l2_norm(), error = problem.l2_error(traces);
    std::printf("%dD, %u unknowns: %u iterations, %.1e from UMFPACK, L2 error %.2e\n", dim, problem.trace_dofs.n_dofs(),
                control.last_step(), distance, error);
    AssertThrow(distance < 1e-8, ExcMessage("the traces differ from the direct solution"));
    return error;
}

template <int dim> void check_rate(unsigned cells_per_side) {
    const double coarse = solve<dim>(cells_per_side), rate = std::log2(coarse / solve<dim>(2 * cells_per_side));
    std::printf("%dD: the error falls at the rate %.2f\n", dim, rate);
    AssertThrow(rate > ORDER + 0.7, ExcMessage("the error should fall at the rate of the order plus one"));
}

} // namespace

int main() {
    check_rate<2>(16);
    check_rate<3>(4);
}
