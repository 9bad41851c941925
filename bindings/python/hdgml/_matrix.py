"""From a sparse matrix of SciPy to a matrix of the C API."""

import ctypes
from typing import Any

from ._errors import InputError
from ._library import BORROW, LOWER, UPPER, Handle, call
from ._mesh import Mesh
from ._storage import order_of, stored_form


class Matrix(Handle):
    """If it `borrows`, it reads the values of A in place where it can, and keeps them alive."""

    def __init__(self, mesh: Mesh, A: Any, flags: int, borrows: bool) -> None:
        self.mesh = mesh
        self.flags = flags
        self.borrows = borrows
        self.dtype = A.dtype
        form, arguments = stored_form(A)
        loan = self._loan(form)
        super().__init__(f"matrix_create_{form}", mesh, *arguments, flags | loan)
        self._lent = arguments if loan else None

    def other(self, A: Any, borrows: bool) -> "Matrix":
        """Another matrix that is stored in the same way."""
        self._check(A)
        return Matrix(self.mesh, A, self.flags, borrows)

    def update(self, A: Any) -> None:
        self._check(A)
        form, arguments = stored_form(A)
        loan = self._loan(form)
        call(f"matrix_update_{form}", self, *arguments, self.flags | loan)
        self._lent = arguments if loan else None

    def equals_its_transpose(self) -> bool:
        return self._has("symmetric") and not (self._has("complex") and self._has("hermitian"))

    def _has(self, name: str) -> bool:
        value = ctypes.c_double()
        call("matrix_get", self, name.encode(), value)
        return bool(value.value)

    def _loan(self, form: str) -> int:
        """Where the library has to copy anyway, a loan would only make it watch the values."""
        is_of_use = form.startswith("csr") and not self.mesh.is_masked and not self.flags & (UPPER | LOWER)
        return BORROW if self.borrows and is_of_use else 0

    def _check(self, A: Any) -> None:
        if order_of(A) != self.mesh.n:
            raise InputError(f"A has {A.shape[0]} rows, but the preconditioner was made for {self.mesh.n}")
        if A.dtype != self.dtype:
            raise TypeError(f"A has the dtype {A.dtype}, but the preconditioner was made for {self.dtype}")
