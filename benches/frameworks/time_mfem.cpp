// Prints a table of the CPU time from MFEM's assembled matrix to a true relative residual of 1e-8.

#include "hybridized.hpp"

#include <hdgml/mfem.hpp>

#include <algorithm>
#include <array>
#include <cstdio>
#include <ctime>

using namespace mfem;

namespace {

constexpr double TOLERANCE = 1e-8;
constexpr int REPEATS = 3;

/// Returns the iterations. MFEM's CG would stop on a preconditioned residual, so a controller watches the true one.
int solve_with(const Hybridized &problem, Solver &precond) {
    struct Watch : IterativeSolverController {
        double target = 0;
        void MonitorResidual(int, real_t, const Vector &r, bool) override { converged = r.Norml2() <= target; }
    } watch;
    watch.target = TOLERANCE * problem.rhs.Norml2();
    Vector x(problem.rhs.Size());
    CGSolver cg;
    cg.iterative_mode = false;
    cg.SetMaxIter(10000);
    cg.SetMonitor(watch);
    cg.SetOperator(problem.matrix);
    cg.SetPreconditioner(precond);
    cg.Mult(problem.rhs, x);
    Vector residual = problem.rhs;
    problem.matrix.AddMult(x, residual, -1);
    MFEM_VERIFY(residual.Norml2() <= 1.01 * watch.target, "the true residual is too large");
    return cg.GetNumIterations();
}

/// A cell of the table: the median time of `solve`, which returns its iterations.
template <class Solve> void measure(Solve solve) {
    std::array<double, REPEATS> times;
    int iterations = 0;
    for (double &seconds : times) {
        const std::clock_t start = std::clock();
        iterations = solve();
        seconds = static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
    }
    std::sort(times.begin(), times.end());
    std::printf(" %.2f (%d) |", times[REPEATS / 2], iterations);
    std::fflush(stdout);
}

void print_row(const char *name, Mesh mesh, int order) {
    Hybridized problem(std::move(mesh), order);
    std::printf("| %s, p = %d | %d |", name, order, problem.rhs.Size());
    measure([&] {
        hdgml::MfemPrecond precond(problem.traces, problem.matrix);
        return solve_with(problem, precond);
    });
    measure([&] {
        GSSmoother smoother(problem.matrix);
        return solve_with(problem, smoother);
    });
    measure([&] {
        HYPRE_BigInt rows[] = {0, problem.rhs.Size()};
        const HypreParMatrix matrix(MPI_COMM_WORLD, rows[1], rows, &problem.matrix);
        HypreBoomerAMG amg(matrix);
        amg.SetPrintLevel(0);
        return solve_with(problem, amg);
    });
    std::puts("");
}

} // namespace

int main() {
    Mpi::Init();
    Hypre::Init();
    std::puts("| Cells | Unknowns | hdgml | Gauss-Seidel | BoomerAMG |\n| --- | --- | --- | --- | --- |");
    print_row("128² squares", unit_box(128, Element::QUADRILATERAL), 3);
    print_row("16³ cubes", unit_box(16, Element::HEXAHEDRON), 2);
    print_row("6 · 12³ tetrahedra", unit_box(12, Element::TETRAHEDRON), 2);
}
