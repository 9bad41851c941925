// hdgml inside MFEM's conjugate gradients. The recovered solution must converge to the exact one at the method's rate.

#include "hybridized.hpp"

#include <hdgml/mfem.hpp>

#include <cstdio>

namespace {

constexpr int ORDER = 1;

double solve(int cells_per_side, mfem::Element::Type shape) {
    Hybridized problem(unit_box(cells_per_side, shape), ORDER);
    mfem::Vector x(problem.rhs.Size());
    x = 0.0;

    hdgml::MfemPrecond precond(problem.traces);
    mfem::CGSolver cg;
    cg.SetRelTol(1e-10);
    cg.SetMaxIter(40);
    cg.SetPreconditioner(precond);
    cg.SetOperator(problem.matrix);
    cg.Mult(problem.rhs, x);
    MFEM_VERIFY(cg.GetConverged(), "CG did not converge");

    const double error = problem.l2_error(x);
    std::printf("%d unknowns: %d iterations, L2 error %.2e\n", x.Size(), cg.GetNumIterations(), error);
    return error;
}

void check_rate(int cells_per_side, mfem::Element::Type shape) {
    const double coarse = solve(cells_per_side, shape), rate = std::log2(coarse / solve(2 * cells_per_side, shape));
    std::printf("the error falls at the rate %.2f\n", rate);
    MFEM_VERIFY(rate > ORDER + 0.8, "the error should fall at the rate of the order plus one");
}

} // namespace

int main() {
    check_rate(24, mfem::Element::TRIANGLE);
    check_rate(6, mfem::Element::HEXAHEDRON);
}
