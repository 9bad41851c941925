"""From the arguments of a Preconditioner to a mesh of the C API."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ._arguments import Lists, doubles, offsets_and_items, positive_integer
from ._errors import InputError
from ._library import INTERLEAVED, Handle, call
from ._storage import square_block_size, stored_form


class Mesh(Handle):
    def __init__(self, n: int, block_size: int | None, faces: Lists | None, A: Any = None, flags: int = 0) -> None:
        """Without a block size or faces, those of the matrix A count."""
        self.n = n
        self.is_masked = False
        if (faces is not None and block_size is not None) or (faces is None and block_size is None and A is None):
            raise TypeError("give either block_size, the number of consecutive unknowns on each face, or faces")
        if faces is not None:
            offsets, unknowns = offsets_and_items("faces", faces)
            super().__init__("mesh_create_i64", n, len(offsets) - 1, offsets, unknowns, 0)
            return
        block_size = square_block_size(A) if block_size is None else positive_integer("block_size", block_size)
        if block_size is None:
            # SciPy's conversion trusts the lengths of the arrays.
            stored_form(A)
            form, arguments = stored_form(A.tocsr())
            super().__init__(f"mesh_create_from_{form}", *arguments, flags)
        elif n % block_size:
            raise InputError(f"A has {n} rows, which is no multiple of block_size={block_size}")
        else:
            super().__init__("mesh_create_blocked", n // block_size, block_size)

    def describe(
        self,
        *,
        cells: Lists | None = None,
        points: ArrayLike | None = None,
        smooth_vectors: ArrayLike | None = None,
        coarse_space: Any = None,
        coarse_components: int | None = None,
        components: int | None = None,
        interleaved: bool = False,
        free: ArrayLike | None = None,
    ) -> None:
        if cells is not None:
            self.set_cells(cells)
        if points is not None:
            self.set_points(points)
        if smooth_vectors is not None:
            self.set_smooth_vectors(smooth_vectors)
        if components is not None:
            self.set_components(components, interleaved)
        if coarse_space is not None:
            self.set_coarse_space(coarse_space, (components or 1) if coarse_components is None else coarse_components)
        if free is not None:
            self.set_free_unknowns(free)

    def set_cells(self, cells: Lists) -> None:
        offsets, faces = offsets_and_items("cells", cells)
        call("mesh_set_cells_i64", self, len(offsets) - 1, offsets, faces, 0)

    def set_points(self, points: ArrayLike) -> None:
        points = doubles("points", points, self.n, None)
        call("mesh_set_points", self, points.shape[1], points)

    def set_smooth_vectors(self, vectors: ArrayLike) -> None:
        rows = np.ascontiguousarray(doubles("smooth_vectors", vectors, self.n, None).T)
        call("mesh_set_smooth_vectors", self, len(rows), rows)

    def set_coarse_space(self, P: Any, components: int) -> None:
        rows = P.tocsr() if sparse.issparse(P) else sparse.csr_matrix(doubles("coarse_space", P, self.n, None))
        if len(rows.shape) != 2 or rows.shape[0] != self.n:
            raise InputError(f"coarse_space has the shape {rows.shape}, but needs ({self.n}, any)")
        offsets, columns = offsets_and_items("coarse_space", rows)
        values = doubles("coarse_space.data", rows.data, len(columns))
        components = positive_integer("coarse_components", components)
        if len(offsets) != self.n + 1:
            raise InputError(f"coarse_space has {len(offsets)} offsets for its {self.n} rows")
        call("mesh_set_coarse_space_i64", self, rows.shape[1], components, offsets, columns, values, 0)

    def set_components(self, count: int, interleaved: bool) -> None:
        call("mesh_set_components", self, positive_integer("components", count), INTERLEAVED if interleaved else 0)

    def set_free_unknowns(self, free: ArrayLike) -> None:
        free = np.asarray(free)
        # A list of indices would pass for a mask.
        if free.dtype != np.bool_:
            raise TypeError(
                f"free has the dtype {free.dtype}, but needs bool: it is True for each unknown to solve for"
            )
        if free.shape != (self.n,):
            raise InputError(f"free has the shape {free.shape}, but needs {(self.n,)}")
        call("mesh_set_free_unknowns", self, free.astype(np.int32))
        self.is_masked = not free.all()
