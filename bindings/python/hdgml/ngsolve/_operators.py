"""hdgml as matrices of NGSolve."""

from typing import Any

import ngsolve as ng
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .. import _preconditioner
from .._arguments import numbers
from .._errors import InputError
from .._preconditioner import SOLVE_KEYS
from ._linear_functions import linear_functions
from ._topology import cells_of, faces_of, mask_of


def matrix_of(form: Any) -> Any:
    if not isinstance(form, ng.BilinearForm):
        raise TypeError(f"form is a {type(form).__name__}, but must be a BilinearForm")
    space = form.space
    if space.dim != 1:
        raise InputError(f"the space has dim={space.dim}, which makes a matrix of blocks: use VectorValued instead")
    if not form.condense and space.FreeDofs().NumSet() != space.FreeDofs(coupling=True).NumSet():
        raise InputError("the form still has the unknowns inside its cells: make it with condense=True")
    try:
        values, columns, offsets = map(np.asarray, form.mat.CSR())
    except (TypeError, AttributeError):
        raise InputError("the form has no sparse matrix: call Assemble() first") from None
    return sparse.csr_matrix((values, columns, offsets.astype(np.int64)), shape=(space.ndof, space.ndof))


class Operator(ng.BaseMatrix):
    """What the preconditioner and the inverse share. `preconditioner` is the hdgml.Preconditioner behind it."""

    def __init__(self, form: Any, freedofs: Any = None, **options: Any) -> None:
        super().__init__()
        matrix, space = matrix_of(form), form.space
        if freedofs is not None and not isinstance(freedofs, ng.BitArray):
            raise TypeError(f"freedofs is a {type(freedofs).__name__}, but must be a BitArray")
        self._form = form
        self._free = mask_of(space.FreeDofs(coupling=True) if freedofs is None else freedofs)
        if len(self._free) != space.ndof:
            raise InputError(f"freedofs has {len(self._free)} entries, but the space has {space.ndof} unknowns")
        if "smooth_vectors" not in options:
            options["smooth_vectors"] = linear_functions(space, self._free)
        self.preconditioner = _preconditioner.Preconditioner(
            matrix,
            faces=faces_of(space, self._free),
            cells=cells_of(space.mesh),
            free=self._free,
            triangle="lower" if "Symmetric" in type(form.mat).__name__ else None,
            **options,
        )

    def Update(self) -> None:
        """Takes the values of the form after another Assemble() on the same mesh."""
        self.preconditioner.update(matrix_of(self._form))

    def Shape(self) -> tuple[int, int]:
        return len(self._free), len(self._free)

    def IsComplex(self) -> bool:
        return bool(self._form.space.is_complex)

    def CreateVector(self, column: bool) -> Any:
        return ng.BaseVector(len(self._free), complex=self.IsComplex())

    def _entries(self, vector: Any) -> NDArray[Any]:
        return numbers("the vector", vector.FV().NumPy(), self.preconditioner.dtype, len(self._free))

    def _store(self, entries: NDArray[Any], vector: Any) -> None:
        target = vector.FV().NumPy()
        # NumPy would only warn, and drop the imaginary parts.
        if not np.can_cast(entries.dtype, target.dtype):
            raise TypeError("the form is complex, but the vector for the result is real")
        target[:] = entries


class Preconditioner(Operator):
    """For NGSolve's Krylov solvers. The keywords are the options of the library, and `smooth_vectors`."""

    def Mult(self, x: Any, y: Any) -> None:
        self._store(self.preconditioner.matvec(self._entries(x)), y)

    def MultTrans(self, x: Any, y: Any) -> None:
        self._store(self.preconditioner.T.matvec(self._entries(x)), y)


class Inverse(Operator):
    """In place of `form.mat.Inverse(freedofs)`. Each product is a solve, and raises NotConverged if that fails.

    It also takes the options of a solve, such as rtol. `iterations` are those of the last product.
    """

    def __init__(self, form: Any, freedofs: Any = None, **options: Any) -> None:
        of_solve = {key: options.pop(key) for key in SOLVE_KEYS if key in options}
        super().__init__(form, freedofs, **options)
        self._of_solve = of_solve
        self.iterations = 0

    def Mult(self, x: Any, y: Any) -> None:
        solution = self.preconditioner.solve(np.where(self._free, self._entries(x), 0.0), **self._of_solve)
        self.iterations = solution.iterations
        self._store(solution.x, y)
