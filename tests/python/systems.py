"""The systems of tests/data, and one that is assembled here."""

from functools import reduce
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


def cube_matrix(h, order=2):
    """The condensed LDG-H matrix of the Laplacian on a cube, in orthonormal Legendre polynomials."""
    k = np.arange(order + 1)
    scale = np.sqrt(2 * k + 1)
    slope = 2 * np.outer(scale, scale) * ((k > k[:, None]) & ((k - k[:, None]) % 2 == 1))

    def along(axis, matrix):
        return reduce(np.kron, [matrix if each == axis else np.eye(order + 1) for each in range(3)])

    sides = [(axis, sign, along(axis, (scale * sign**k)[None])) for axis in range(3) for sign in (-1.0, 1.0)]
    divergence = h**2 * np.hstack([along(axis, slope) for axis in range(3)])
    stabilization = sum(h * trace.T @ trace for *_, trace in sides)
    inner = np.block([[-(h**3) * np.eye(divergence.shape[1]), divergence.T], [divergence, stabilization]])
    to_faces = np.block(
        [[-sign * h**2 * trace * (axis == each) for each in range(3)] + [-h * trace] for axis, sign, trace in sides]
    )
    matrix = h * np.eye(len(to_faces)) - to_faces @ np.linalg.solve(inner, to_faces.T)
    return (matrix + matrix.T) / 2


def shale(cells, permeability):
    """Flow through a cube of sand with two layers of shale across it, with 9 unknowns on a face."""
    sides, count = [], 0
    for axis in range(3):
        faces = count + np.arange((cells + 1) * cells**2).reshape([cells + (each == axis) for each in range(3)])
        sides += [faces.take(np.arange(cells) + side, axis).ravel() for side in (0, 1)]
        count += faces.size
    unknowns = (9 * np.transpose(sides)[:, :, None] + np.arange(9)).reshape(-1, 54)
    of_layer = np.where(np.isin(8 * np.arange(cells) // cells, (2, 5)), permeability, 1)
    values = np.repeat(of_layer, cells**2)[:, None, None] * cube_matrix(1 / cells)
    A = sparse.csr_matrix((values.ravel(), (np.repeat(unknowns, 54, 1).ravel(), np.tile(unknowns, 54).ravel())))

    # The pressure is 1 at one end, and 0 at the other.
    plane = np.arange(9 * count) // (9 * cells**2)
    free, pressure = (plane != 0) & (plane != cells), (plane == 0) & (np.arange(9 * count) % 9 == 0)
    return A[free][:, free].tocsr(), -(A @ pressure)[free]
