"""Writes complex systems with the solution 1 + i, 2 + i, 3 + i, ... in the ways of SciPy."""

from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

N = 12
solution = np.arange(1, N + 1) + 1j
row, column = np.indices((N, N))
band = abs(row // 2 - column // 2) <= 1
general = band * ((row + 2 * column) % 5 / 3 + 1j * ((3 * row + column) % 7 - 2) / 7) + 13 * np.eye(N)
lower = np.tril(general, -1)
sparse = scipy.sparse.csr_array


def write_system(name: str, matrix: Any, rhs: Any, **keywords: Any) -> None:
    # Given a name, mmwrite would add .mtx to it.
    with open(f"{name}.A", "wb") as matrix_file, open(f"{name}.b", "wb") as rhs_file:
        scipy.io.mmwrite(matrix_file, matrix, **keywords)
        scipy.io.mmwrite(rhs_file, rhs)


for symmetry, A in {
    "general": general,
    "symmetric": general + general.T,
    "hermitian": general + general.conj().T,
    "skew-symmetric": lower - lower.T,
}.items():
    b = (A @ solution)[:, None]
    write_system(symmetry, sparse(A), b, symmetry=symmetry)
    write_system(f"dense-{symmetry}", A, b, symmetry=symmetry)

b = (general @ solution)[:, None]
write_system("sparse-rhs", sparse(general), sparse(b))
write_system("row-rhs", sparse(general), b.T)
write_system("real-matrix", sparse(general.real), (general.real @ solution)[:, None])
write_system("real-rhs", sparse(general / b), np.ones((N, 1)))
