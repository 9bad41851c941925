"""Writes the system files that benches/common/system_file.rs describes."""

import itertools
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np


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

    def write(self, path: Path) -> None:
        sizes, matrix = self.face_sizes, self.matrix
        header = [len(self.rhs), matrix.nnz, len(sizes), sizes[0] * (sizes == sizes[0]).all(), self.components]
        header += [len(self.cells), self.dim, self.points is not None, len(self.smooth_vectors), self.symmetry]
        cell_offsets, cell_faces = np.cumsum([0, *map(len, self.cells)]), list(itertools.chain(*self.cells))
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
