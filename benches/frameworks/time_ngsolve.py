"""Prints a table of the CPU time from NGSolve's assembled matrix to a true relative residual of 1e-8."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import ngsolve as ng
from convection_diffusion import Problem
from ngsolve.krylovspace import CGSolver, GMRESSolver

from hdgml.ngsolve import Preconditioner

TOLERANCE = 1e-8
REPEATS = 3
MOST_ITERATIONS = 500
# The dimension, the size of a cell, the order and the speed.
SYSTEMS = [(2, 0.01, 3, 0), (2, 0.01, 3, 200), (3, 0.08, 2, 0)]


def timed(action: Callable[[], Any]) -> tuple[float, Any]:
    """The median time, and the last result."""
    seconds = []
    for _ in range(REPEATS):
        start = time.process_time()
        result = action()
        seconds.append(time.process_time() - start)
    return statistics.median(seconds), result


def is_solved(problem: Problem, x: Any) -> bool:
    residual = ng.Projector(problem.free, True) * (problem.rhs - problem.form.mat * x).Evaluate()
    return bool(ng.Norm(residual.Evaluate()) <= TOLERANCE * ng.Norm(problem.rhs))


def krylov_cell(problem: Problem, krylov: Any, setup_seconds: float, precond: Any) -> str:
    """NGSolve stops on a preconditioned residual, so take the loosest tolerance that meets the true one."""
    for exponent in range(14, 28):
        solver = krylov(problem.form.mat, pre=precond, tol=10 ** (-exponent / 2), maxiter=MOST_ITERATIONS)
        if is_solved(problem, solver.Solve(problem.rhs)):
            seconds, _ = timed(lambda: solver.Solve(problem.rhs))  # noqa: B023
            return f"{setup_seconds + seconds:.2f} ({solver.iterations})"
        if solver.iterations >= MOST_ITERATIONS:
            break
    return "fails"


def print_row(dim: int, cell_size: float, order: int, speed: float) -> None:
    problem, twin = (Problem(dim, cell_size, order, speed) for _ in range(2))
    problem.assemble()
    krylov = GMRESSolver if speed else CGSolver
    hdgml = krylov_cell(problem, krylov, *timed(lambda: Preconditioner(problem.form)))

    # BDDC is set up during the assembly, so its time is what it adds to that.
    bddc = ng.Preconditioner(twin.form, "bddc", inverse=problem.factorization)
    added = timed(twin.form.Assemble)[0] - timed(problem.form.Assemble)[0]
    own = krylov_cell(problem, krylov, added, bddc)

    seconds, x = timed(problem.direct_solution)
    factored = f"{seconds:.2f}" if is_solved(problem, x) else "fails"

    name = f"{'Convection' if speed else 'Diffusion'}, {'triangles' if dim == 2 else 'tetrahedra'}, p = {order}"
    print(f"| {name} | {problem.free.NumSet()} | {hdgml} | {own} | {factored} |", flush=True)


if __name__ == "__main__":
    ng.SetNumThreads(1)
    print("| Problem | Unknowns | hdgml | BDDC | Direct |\n| --- | --- | --- | --- | --- |")
    for system in SYSTEMS:
        print_row(*system)
