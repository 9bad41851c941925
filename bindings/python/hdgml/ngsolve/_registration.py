"""The name "hdgml" for `mat.Inverse(freedofs, inverse=...)` and for `Preconditioner(form, ...)`."""

from typing import Any

import ngsolve as ng

from ._operators import Inverse, Preconditioner

OPTIONS = ("method", "threads", "max_memory", "partition", "symmetric", "solves", "eps", "precision", "verbose")


def register() -> None:
    """An older NGSolve that lacks one of these hooks goes without that name."""
    if hasattr(ng.comp, "RegisterPreconditioner"):
        ng.comp.RegisterPreconditioner("hdgml", preconditioner, {key: "An option of hdgml" for key in OPTIONS})
    if hasattr(ng.la, "SparseFactorizationInterface"):
        ng.la.RegisterInverseType("hdgml", factorization_type())


def preconditioner(matrix: Any, freedofs: Any, flags: Any) -> Preconditioner:
    # NGSolve's own flags are among them, and it holds every number as a float.
    options = {key: value for key, value in flags.ToDict().items() if key in OPTIONS}
    whole = {key: int(value) for key, value in options.items() if isinstance(value, float) and value.is_integer()}
    return Preconditioner(matrix, freedofs, **(options | whole))


def factorization_type() -> type:
    class Factorization(ng.la.SparseFactorizationInterface):
        """NGSolve hands it a copy of the matrix, on the free unknowns alone. `inverse` does the work."""

        def Factor(self) -> None:
            self.inverse = Inverse(self.GetInnerMatrix(), borrow=True)

        def Solve(self, rhs: Any, solution: Any) -> None:
            self.inverse.Mult(rhs, solution)

        def SolveTrans(self, rhs: Any, solution: Any) -> None:
            self.inverse.MultTrans(rhs, solution)

        def SolveConjTrans(self, rhs: Any, solution: Any) -> None:
            solution.FV().NumPy()[:] = rhs.FV().NumPy().conj()
            self.inverse.MultTrans(solution, solution)
            solution.FV().NumPy()[:] = solution.FV().NumPy().conj()

    return Factorization
