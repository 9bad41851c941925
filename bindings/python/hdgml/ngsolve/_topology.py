"""The free unknowns, faces and cells of a space."""

from collections.abc import Iterable
from typing import Any

import ngsolve as ng
import numpy as np
from numpy.typing import NDArray
from scipy import sparse


def mask_of(bits: Any) -> NDArray[np.bool_]:
    """A BitArray as an array, far faster than by iterating over it."""
    ones = ng.BaseVector(len(bits))
    ones[:] = 1
    ng.Projector(bits, True).Project(ones)
    return np.asarray(ones.FV().NumPy() > 0)


def incidence(lists: Iterable[Iterable[int]], width: int) -> sparse.csr_matrix:
    """A row for each list. It leaves out negative numbers, which a compressed space gives for dropped unknowns."""
    offsets = [0]
    flat: list[int] = []
    # Keeping the lists would keep the garbage collector busy.
    for each in lists:
        flat += each
        offsets.append(len(flat))
    items = np.array(flat, np.int64)
    kept_before = np.r_[0, np.cumsum(items >= 0)]
    rows = np.ones(kept_before[-1]), items[items >= 0], kept_before[offsets]
    return sparse.csr_matrix(rows, shape=(len(offsets) - 1, width))


def faces_of(space: Any, free: NDArray[np.bool_]) -> sparse.csr_matrix:
    """The unknowns on each facet. Those of continuous traces on its vertices and edges count too."""
    mesh = space.mesh
    faces = incidence(map(space.GetDofNrs, mesh.facets), space.ndof)
    if not np.delete(free, faces.indices).any():
        return faces
    for kind in ("vertices", "edges")[: mesh.dim - 1]:
        shared = incidence(map(space.GetDofNrs, getattr(mesh, kind)), space.ndof)
        if shared.nnz:
            borders = ([node.nr for node in getattr(facet, kind)] for facet in mesh.facets)
            faces += incidence(borders, shared.shape[0]) @ shared
    return faces


def cells_of(mesh: Any) -> sparse.csr_matrix:
    return incidence(([facet.nr for facet in cell.facets] for cell in mesh.Elements(ng.VOL)), mesh.nfacet)
