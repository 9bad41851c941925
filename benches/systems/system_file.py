"""Writes the system files that benches/common/system_file.rs describes."""

import itertools
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse


class Symmetry(IntEnum):
    GENERAL = 0
    POSITIVE_DEFINITE = 1
    INDEFINITE = 2


@dataclass(frozen=True)
class SystemFile:
    """The unknowns of one face after another, then any that lie on no face."""

    matrix: Any
    rhs: np.ndarray
    face_sizes: np.ndarray
    cells: list[list[int]]
    dim: int
    symmetry: Symmetry
    smooth_vectors: np.ndarray
    points: np.ndarray | None = None
    components: int = 1
    coarse_space: Any = None

    def write(self, path: Path) -> None:
        sizes, matrix = self.face_sizes, self.matrix
        header = [len(self.rhs), matrix.nnz, len(sizes), sizes[0] * (sizes == sizes[0]).all(), self.components]
        header += [len(self.cells), self.dim, self.points is not None, len(self.smooth_vectors), self.symmetry]
        cell_offsets, cell_faces = np.cumsum([0, *map(len, self.cells)]), list(itertools.chain(*self.cells))
        if self.coarse_space is not None:
            write_coarse_space(self.coarse_space, path.with_suffix(".coarse"))
        with path.open("wb") as file:
            is_complex = np.iscomplexobj(matrix.data)
            file.write(b"HDGMLCX2" if is_complex else b"HDGMLSY2")
            np.array(header, dtype="<u8").tofile(file)
            points = np.empty(0) if self.points is None else self.points
            for numbers in (matrix.data, self.rhs):
                np.asarray(numbers, dtype="<c16" if is_complex else "<f8").tofile(file)
            for reals in (points, self.smooth_vectors):
                np.asarray(reals, dtype="<f8").tofile(file)
            for indices in (matrix.indptr, matrix.indices, cell_offsets, cell_faces, np.r_[0, np.cumsum(sizes)]):
                np.asarray(indices, dtype="<i4").tofile(file)


def write_coarse_space(space: Any, path: Path) -> None:
    """The numbers of columns and of entries, then the CSR arrays. A node has the system's components."""
    with path.open("wb") as file:
        np.array([space.shape[1], space.nnz], dtype="<u8").tofile(file)
        space.data.astype("<f8").tofile(file)
        for indices in (space.indptr, space.indices):
            indices.astype("<i4").tofile(file)


def continuous_linears(corners: np.ndarray, linear_functions: np.ndarray) -> Any:
    """The traces of each vertex's hat function, with a column for each component.

    `corners` is faces x vertices x coordinates. `linear_functions` has a row for each of 1, x, y, z in each component.
    """
    faces, per_face, dim = corners.shape
    components = len(linear_functions) // (dim + 1)
    monomials = linear_functions.reshape(dim + 1, components, faces, -1)
    hats = np.linalg.pinv(np.concatenate([np.ones((faces, per_face, 1)), corners], axis=2))
    weights = np.einsum("mcfu,fmv->fuvc", monomials, hats)
    vertices = np.unique(corners.reshape(-1, dim), axis=0, return_inverse=True)[1].reshape(faces, 1, per_face, 1)
    columns = np.broadcast_to(vertices * components + np.arange(components), weights.shape)
    rows = np.broadcast_to(np.arange(faces * weights.shape[1]).reshape(faces, -1, 1, 1), weights.shape)
    is_kept = abs(weights) > 1e-10
    shape = (linear_functions.shape[1], columns.max() + 1)
    return sparse.csr_matrix((weights[is_kept], (rows[is_kept], columns[is_kept])), shape)
