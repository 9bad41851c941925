"""From the arguments of a Preconditioner to a mesh of the C API."""

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import Lists, doubles, offsets_and_items, positive_integer
from ._errors import InputError
from ._library import INTERLEAVED, Handle, call


class Mesh(Handle):
    def __init__(self, n: int, block_size: int | None, faces: Lists | None) -> None:
        self.n = n
        if faces is not None and block_size is None:
            offsets, unknowns = offsets_and_items("faces", faces)
            super().__init__("mesh_create_i64", n, len(offsets) - 1, offsets, unknowns, 0)
        elif faces is None and block_size is not None:
            block_size = positive_integer("block_size", block_size)
            if n % block_size:
                raise InputError(f"A has {n} rows, which is no multiple of block_size={block_size}")
            super().__init__("mesh_create_blocked", n // block_size, block_size)
        else:
            raise TypeError("give either block_size, the number of consecutive unknowns on each face, or faces")

    def set_cells(self, cells: Lists) -> None:
        offsets, faces = offsets_and_items("cells", cells)
        call("mesh_set_cells_i64", self, len(offsets) - 1, offsets, faces, 0)

    def set_points(self, points: ArrayLike) -> None:
        points = doubles("points", points, self.n, None)
        call("mesh_set_points", self, points.shape[1], points)

    def set_smooth_vectors(self, vectors: ArrayLike) -> None:
        rows = np.ascontiguousarray(doubles("smooth_vectors", vectors, self.n, None).T)
        call("mesh_set_smooth_vectors", self, len(rows), rows)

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
