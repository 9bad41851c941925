"""hdgml as a LinearOperator of SciPy."""

import ctypes
import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from ._access import Access
from ._arguments import Lists, as_doubles, c_string, numbers, option_string
from ._errors import Error, InputError, NotConverged
from ._library import LIBRARY, STOPPED, Handle, Monitor, call, error_of
from ._matrix import Matrix
from ._mesh import Mesh
from ._solution import Solution
from ._storage import flags_of, order_of

Option = str | float | None
SOLVE_KEYS = ("x0", "monitor", "solver", "rtol", "atol", "max_iterations", "restart")


class Preconditioner(LinearOperator):
    """An approximate inverse of the trace matrix A. Pass it as `M` to SciPy's iterative solvers.

    Args:
        A: A square sparse matrix or array of float64 or complex128, in any format.
        block_size: Each face holds this many consecutive unknowns. The default for a BSR matrix is its own.
        faces: In place of `block_size`, the unknowns of each face: a 2D array, a list of lists, or the pattern of
            a CSR matrix with a row for each face. Without either, the faces are found from the pattern of A.
        cells: The faces of each cell, in the same form. Without them they are found from A.
        points: For a nodal basis the point of each unknown, of shape (n, dim).
        smooth_vectors: What the coarse levels must hold, such as rigid-body modes, of shape (n, count).
        coarse_space: A sparse matrix with a row for each unknown, such as the continuous linear functions.
        coarse_components: So many consecutive columns of it belong to one node. By default they are `components`, or 1.
        components: The number of fields on each face. They follow one another, unless `interleaved`.
        free: True for each unknown to solve for. The operator is zero on the others.
        triangle: The only triangle that A stores, if it is symmetric.
        hermitian: Whether the other triangle holds the conjugates.
        borrow: Whether to read the values of a CSR matrix in place, and not to copy them. Update after each change.
        options: Those of the library, such as method="nd" or threads=2.
    """

    def __init__(
        self,
        A: Any,
        block_size: int | None = None,
        *,
        faces: Lists | None = None,
        cells: Lists | None = None,
        points: ArrayLike | None = None,
        smooth_vectors: ArrayLike | None = None,
        coarse_space: Any = None,
        coarse_components: int | None = None,
        components: int | None = None,
        interleaved: bool = False,
        free: ArrayLike | None = None,
        triangle: Literal["upper", "lower"] | None = None,
        hermitian: bool = False,
        borrow: bool = False,
        **options: Option,
    ) -> None:
        n = order_of(A)
        super().__init__(A.dtype, (n, n))
        flags = flags_of(A, triangle, hermitian)
        mesh = Mesh(n, block_size, faces, A, flags)
        mesh.describe(
            cells=cells,
            points=points,
            smooth_vectors=smooth_vectors,
            coarse_space=coarse_space,
            coarse_components=coarse_components,
            components=components,
            interleaved=interleaved,
            free=free,
        )
        self._matrix = Matrix(mesh, A, flags, borrow)
        self._handle = Handle("precond_create", self._matrix, None, option_string(options))
        self._access = Access()

    def update(self, A: Any) -> None:
        """Takes new values on the same faces. After a failure the old ones stand."""
        self._set_up_again("precond_update", A)

    def refresh(self, A: Any) -> None:
        """As `update`, for values that have changed little: it keeps the coarse spaces."""
        self._set_up_again("precond_refresh", A)

    def lag(self, A: Any) -> None:
        """Makes `solve` solve for new values, but keeps the factors. They may couple only faces that were coupled."""
        with self._access.changing():
            self._matrix.update(A)

    def _set_up_again(self, function: str, A: Any) -> None:
        with self._access.changing():
            matrix = self._matrix.other(A, self._matrix.borrows)
            call(function, self._handle, matrix)
            self._matrix = matrix

    def solve(
        self,
        b: ArrayLike,
        x0: ArrayLike | None = None,
        *,
        A: Any = None,
        monitor: Callable[[int, float], object] | None = None,
        **options: Option,
    ) -> Solution:
        """Solves A x = b with the library's own Krylov methods, or raises NotConverged.

        Args:
            b: One right-hand side, or several as the columns of an array.
            x0: The initial guess. Where `free` was False, its entries are the prescribed values.
            A: Another matrix on the same faces, so that the preconditioner can lag.
            monitor: Gets each iteration and its relative residual. The result True stops the solve, and no other does.
            options: solver, rtol, atol, max_iterations and restart.
        """
        n, has_columns = self.shape[0], np.ndim(b) == 2
        if has_columns + (A is not None) + (monitor is not None) > 1:
            raise InputError("a solve takes only one of several right-hand sides, another matrix and a monitor")
        b = self._vectors("b", b, has_columns)
        x = np.zeros_like(b) if x0 is None else self._vectors("x0", x0, has_columns).copy()
        if x.shape != b.shape:
            raise InputError(f"x0 has the shape {x.T.shape}, but b has {b.T.shape}")
        raised: list[BaseException] = []

        def forward(iteration: int, residual: float, _context: object) -> bool:
            try:
                # A monitor often ends in a call, such as write(), whose result means nothing here.
                result = monitor and monitor(iteration, residual)
                return result is True or result is np.True_
            except BaseException as exception:  # noqa: BLE001
                raised.append(exception)
                return True

        iterations, residual = ctypes.c_int32(), ctypes.c_double()
        callback = Monitor(forward) if monitor else Monitor()
        text, rest = option_string(options), (as_doubles(b), as_doubles(x), iterations, residual)
        with self._access.reading():
            if has_columns:
                status = LIBRARY.hdgml_solve_many(self._handle, text, n, len(b), *rest)
            elif A is not None:
                status = LIBRARY.hdgml_solve_with(self._handle, self._matrix.other(A, borrows=True), text, n, *rest)
            else:
                status = LIBRARY.hdgml_solve_monitored(self._handle, text, n, *rest, callback, None)
        if raised:
            raise raised.pop()
        solution = Solution(x.T, iterations.value, residual.value, stopped=status == STOPPED)
        if status and not solution.stopped:
            # An exception in a variable would form a cycle with this frame, and keep the factors alive.
            raise failure_of_solve(status, solution)
        return solution

    def get(self, name: str) -> float:
        """One figure, such as "levels", "bytes", "setup_seconds" or "definite"."""
        value = ctypes.c_double()
        self._read("precond_get", c_string("the name", name), value)
        return value.value

    def equals_its_transpose(self) -> bool:
        """Whether the matrix does, up to rounding."""
        with self._access.reading():
            return self._matrix.equals_its_transpose()

    def report(self) -> str:
        """A table of the levels."""
        length = ctypes.c_int64()
        self._read("precond_report", None, 0, length)
        text = ctypes.create_string_buffer(length.value + 1)
        self._read("precond_report", text, len(text), None)
        return text.value.decode()

    def _read(self, function: str, *arguments: Any) -> None:
        with self._access.reading():
            call(function, self._handle, *arguments)

    def _vectors(self, name: str, array: ArrayLike, has_columns: bool) -> NDArray[Any]:
        """One vector, or the columns of an array as rows."""
        if has_columns:
            return numbers(f"{name}, transposed,", np.asarray(array).T, self.dtype, None, self.shape[0])
        return numbers(name, array, self.dtype, self.shape[0])

    def _apply(self, function: str, r: NDArray[Any]) -> NDArray[Any]:
        """To one vector, or to a batch of them along the last axis, as SciPy passes them from 1.18 on."""
        r, n = np.asarray(r), self.shape[0]
        if r.ndim > 1 and r.shape[-1] == n:
            return np.array([self._apply(function, each) for each in r.reshape(-1, n)], self.dtype).reshape(r.shape)
        r = self._vectors("the vector", r.ravel(), False)
        z = np.empty_like(r)
        self._read(function, n, as_doubles(r), as_doubles(z))
        return z

    def _matvec(self, r: NDArray[Any]) -> NDArray[Any]:
        return self._apply("precond_apply", r)

    def _rmatvec(self, r: NDArray[Any]) -> NDArray[Any]:
        return self._apply("precond_apply_adjoint", r)

    def _matmat(self, r: NDArray[Any]) -> NDArray[Any]:
        """To the columns of a matrix, or of a batch of matrices."""
        r, n = np.asarray(r), self.shape[0]
        rows = numbers("the matrix of vectors, transposed,", r.swapaxes(-1, -2), self.dtype, *[None] * (r.ndim - 1), n)
        z = np.empty_like(rows)
        self._read("precond_apply_many", n, math.prod(rows.shape[:-1]), as_doubles(rows), as_doubles(z))
        return z.swapaxes(-1, -2)


def failure_of_solve(status: int, solution: Solution) -> Error:
    error = error_of(status)
    if isinstance(error, NotConverged):
        error.solution = solution
    return error


def solve(A: Any, b: ArrayLike, block_size: int | None = None, **arguments: Any) -> Solution:
    """Sets up and solves A x = b once. It takes the keywords of both Preconditioner and its `solve`."""
    n = order_of(A)
    b = numbers("b", b, A.dtype, *([n, None] if np.ndim(b) == 2 else [n]))
    of_solve = {key: arguments.pop(key) for key in SOLVE_KEYS if key in arguments}
    return Preconditioner(A, block_size, **{"borrow": True, **arguments}).solve(b, **of_solve)
