"""hdgml inside NGSolve's Krylov solvers, checked against a direct solver and the exact solution."""

import sys

import ngsolve as ng
from convection_diffusion import Problem
from ngsolve.krylovspace import CGSolver, GMRESSolver, LinearSolver

from hdgml.ngsolve import Preconditioner


def solve(name: str, problem: Problem, krylov: type[LinearSolver], allowed_error: float) -> bool:
    problem.assemble()
    solver = krylov(problem.form.mat, pre=Preconditioner(problem.form), tol=1e-11, maxiter=100)
    traces = solver.Solve(problem.rhs)

    direct = problem.direct_solution()
    distance, error = ng.Norm((traces - direct).Evaluate()) / ng.Norm(direct), problem.l2_error(traces)
    print(f"{name}: {solver.iterations} iterations, {distance:.1e} from the direct solution, L2 error {error:.1e}")
    return bool(distance < 1e-8 and error < allowed_error)


if __name__ == "__main__":
    ng.SetNumThreads(1)
    passed = [
        solve("diffusion, triangles", Problem(2, 0.04, order=3), CGSolver, 1e-6),
        solve("diffusion, lower triangle stored", Problem(2, 0.04, order=3, lower_triangle=True), CGSolver, 1e-6),
        solve("convection, triangles", Problem(2, 0.04, order=3, speed=200), GMRESSolver, 1e-6),
        solve("diffusion, tetrahedra", Problem(3, 0.2, order=2), CGSolver, 2e-3),
    ]
    sys.exit(0 if all(passed) else "an answer is wrong")
