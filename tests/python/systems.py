"""The systems of tests/data."""

from pathlib import Path

import numpy as np
from scipy import io, sparse

DATA = Path(__file__).resolve().parent.parent / "data"


def read(system, name):
    return io.mmread(DATA / system / f"{name}.mtx")


def load(system="tetrahedra-poisson"):
    """The matrix, the right-hand side and the solution. Poisson and convection have three unknowns on a face."""
    return sparse.csr_matrix(read(system, "matrix")), read(system, "rhs").ravel(), read(system, "solution").ravel()


def distance(x, exact):
    return np.linalg.norm(x - exact) / np.linalg.norm(exact)
