"""hdgml as a LinearOperator of SciPy."""

import ctypes
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from ._access import Access
from ._arguments import Lists, as_doubles, c_string, numbers, option_string
from ._errors import InputError, NotConverged
from ._library import LIBRARY, STOPPED, Handle, Monitor, call, error_of
from ._matrix import Matrix, order_of, square_block_size
from ._mesh import Mesh
from ._solution import Solution

Option = str | float | None
SOLVE_KEYS = ("x0", "monitor", "solver", "rtol", "atol", "max_iterations", "restart")


class Preconditioner(LinearOperator):
    """An approximate inverse of the trace matrix A, which is copied. Pass it as `M` to SciPy's iterative solvers.

    Args:
        A: A square sparse matrix or array of float64 or complex128, in any format.
        block_size: Each face holds this many consecutive unknowns. The default for a BSR matrix is its own.
        faces: In place of `block_size`, the unknowns of each face: a 2D array, a list of lists, or the pattern of
            a CSR matrix with a row for each face.
        cells: The faces of each cell, in the same form. Without them they are found from A.
        points: For a nodal basis the point of each unknown, of shape (n, dim).
        smooth_vectors: What the coarse levels must hold, such as rigid-body modes, of shape (n, count).
        components: The number of fields on each face. They follow one another, unless `interleaved`.
        free: True for each unknown to solve for. The operator is zero on the others.
        triangle: The only triangle that A stores, if it is symmetric.
        hermitian: Whether the other triangle holds the conjugates.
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
        components: int | None = None,
        interleaved: bool = False,
        free: ArrayLike | None = None,
        triangle: Literal["upper", "lower"] | None = None,
        hermitian: bool = False,
        **options: Option,
    ) -> None:
        n = order_of(A)
        super().__init__(A.dtype, (n, n))
        if block_size is None and faces is None:
            block_size = square_block_size(A)
        mesh = Mesh(n, block_size, faces)
        if cells is not None:
            mesh.set_cells(cells)
        if points is not None:
            mesh.set_points(points)
        if smooth_vectors is not None:
            mesh.set_smooth_vectors(smooth_vectors)
        if components is not None:
            mesh.set_components(components, interleaved)
        if free is not None:
            mesh.set_free_unknowns(free)
        self._matrix = Matrix(mesh, A, triangle, hermitian)
        self._handle = Handle("precond_create", self._matrix, None, option_string(options))
        self._access = Access()

    def update(self, A: Any) -> None:
        """Takes new values, which may couple only faces that were coupled. After a failure the old ones stand."""
        with self._access.changing():
            self._matrix.update(A)
            call("precond_update", self._handle, self._matrix)

    def refresh(self, A: Any) -> None:
        """As `update`, for values that have changed little: it keeps the coarse spaces."""
        with self._access.changing():
            self._matrix.update(A)
            call("precond_refresh", self._handle, self._matrix)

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
            monitor: Gets each iteration and its relative residual. A true result stops the solve.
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
                return bool(monitor and monitor(iteration, residual))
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
                status = LIBRARY.hdgml_solve_with(self._handle, self._matrix.other(A), text, n, *rest)
            else:
                status = LIBRARY.hdgml_solve_monitored(self._handle, text, n, *rest, callback, None)
        if raised:
            raise raised[0]
        solution = Solution(x.T, iterations.value, residual.value, stopped=status == STOPPED)
        if status and not solution.stopped:
            error = error_of(status)
            if isinstance(error, NotConverged):
                error.solution = solution
            raise error
        return solution

    def get(self, name: str) -> float:
        """One figure, such as "levels", "bytes", "setup_seconds" or "definite"."""
        value = ctypes.c_double()
        self._read("precond_get", c_string("the name", name), value)
        return value.value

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
        r = self._vectors("the vector", np.asarray(r).ravel(), False)
        z = np.empty_like(r)
        self._read(function, len(r), as_doubles(r), as_doubles(z))
        return z

    def _matvec(self, r: NDArray[Any]) -> NDArray[Any]:
        return self._apply("precond_apply", r)

    def _rmatvec(self, r: NDArray[Any]) -> NDArray[Any]:
        return self._apply("precond_apply_adjoint", r)

    def _matmat(self, r: NDArray[Any]) -> NDArray[Any]:
        rows = self._vectors("the matrix of vectors", r, True)
        z = np.empty_like(rows)
        self._read("precond_apply_many", self.shape[0], len(rows), as_doubles(rows), as_doubles(z))
        return z.T


def solve(A: Any, b: ArrayLike, block_size: int | None = None, **arguments: Any) -> Solution:
    """Sets up and solves A x = b once. It takes the keywords of both Preconditioner and its `solve`."""
    n = order_of(A)
    b = numbers("b", b, A.dtype, *([n, None] if np.ndim(b) == 2 else [n]))
    of_solve = {key: arguments.pop(key) for key in SOLVE_KEYS if key in arguments}
    return Preconditioner(A, block_size, **arguments).solve(b, **of_solve)
