"""Writes systems with the solution 1, 2, 3, ... in the ways of SciPy and NumPy."""

from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

N = 12
solution = np.arange(1, N + 1)
row, column = np.indices((N, N))
band = abs(row // 2 - column // 2) <= 1
integers = np.where(band, (row + 2 * column) % 5 + 1, 0) + 40 * np.eye(N, dtype=int)
general = integers / 3 - 2 * band
symmetric = general + general.T
lower = np.tril(general, -1)
sparse = scipy.sparse.csr_array


def write(name: str, matrix: Any, **keywords: Any) -> None:
    # Given a name, mmwrite would add .mtx to it.
    with open(name, "wb") as file:
        scipy.io.mmwrite(file, matrix, **keywords)


def write_system(name: str, matrix: Any, **keywords: Any) -> None:
    write(f"{name}.A", matrix, **keywords)
    write(f"{name}.b", (matrix @ solution)[:, None])


write_system("general", sparse(general), comment="two lines\nof comment")
write_system("symmetric", sparse(symmetric), symmetry="symmetric")
write_system("skew", sparse(lower - lower.T), symmetry="skew-symmetric")
write_system("integer", sparse(integers))
write_system("unsigned", sparse(integers.astype(np.uint32)))
write_system("dense", general)
write_system("dense-symmetric", symmetric, symmetry="symmetric")
write_system("sparse-rhs", scipy.sparse.csc_array(general), precision=17)
write("sparse-rhs.b", sparse((general @ solution)[None, :]))
write_system("savetxt", sparse(general))
np.savetxt("savetxt.b", general @ solution, header="the load")

np.savetxt("faces.txt", np.arange(N).reshape(-1, 2))
points = np.column_stack(np.divmod(np.arange(N), 2))
np.savetxt("points.csv", points, delimiter=",", header="x,y")
scipy.sparse.save_npz("A.npz", sparse(general))
np.save("b.npy", solution)
