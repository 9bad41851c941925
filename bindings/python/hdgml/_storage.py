"""The sparse matrices of SciPy as the arrays and the flags of the C API."""

from typing import Any

import numpy as np
from scipy import sparse

from ._arguments import as_doubles
from ._errors import InputError
from ._library import COMPLEX, HERMITIAN, LOWER, UPPER

TRIANGLES = {None: 0, "upper": UPPER, "lower": LOWER}


def order_of(A: Any) -> int:
    """The number of rows of a matrix that hdgml can take."""
    if not sparse.issparse(A):
        raise TypeError(f"A is a {type(A).__name__}, but must be a sparse matrix or array of SciPy")
    if A.dtype not in (np.float64, np.complex128):
        raise TypeError(f"A has the dtype {A.dtype}, but needs float64 or complex128: convert it with A.astype")
    if A.shape != (A.shape[0],) * 2:
        raise InputError(f"A has the shape {A.shape}, but must be square")
    return int(A.shape[0])


def square_block_size(A: Any) -> int | None:
    return int(A.blocksize[0]) if A.format == "bsr" and A.blocksize[0] == A.blocksize[1] else None


def stored_form(A: Any, name: str = "A") -> tuple[str, list[Any]]:
    """The end of the name of the C functions for this storage, and their sizes and arrays."""
    block_size = square_block_size(A)
    if A.format not in ("csr", "csc", "coo") and not block_size:
        A = A.tocsr()
    # SciPy checks the lengths of the arrays only when it makes a matrix.
    if A.format == "coo":
        sizes, indices = [A.shape[0], len(A.data)], [A.row, A.col]
        needed, shortest = len(A.data), min(len(A.row), len(A.col))
    else:
        sizes, indices = [len(A.indptr) - 1, *([block_size] if block_size else [])], [A.indptr, A.indices]
        needed, shortest = A.indptr[-1], min(len(A.indices), len(A.data))
    if shortest < needed:
        raise InputError(f"{name} has {needed} entries, but one of its arrays has only {shortest}")
    if any(array.dtype.kind not in "iu" for array in indices):
        raise TypeError(
            f"the indices of {name} have the dtypes {indices[0].dtype} and {indices[1].dtype}, but need integers"
        )

    is_narrow = all(array.dtype == np.int32 for array in indices)
    indices = [np.require(array, np.int32 if is_narrow else np.int64, ["C", "A"]) for array in indices]
    return A.format + ("" if is_narrow else "_i64"), [
        *sizes,
        *indices,
        as_doubles(np.require(A.data, None, ["C", "A"])),
    ]


def flags_of(A: Any, triangle: str | None, hermitian: bool) -> int:
    if triangle not in TRIANGLES:
        raise InputError(f"triangle is {triangle!r}, but must be 'upper', 'lower' or None")
    return TRIANGLES[triangle] | (COMPLEX if A.dtype.kind == "c" else 0) | (HERMITIAN if hermitian else 0)
