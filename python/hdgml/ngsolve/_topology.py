"""The free unknowns, faces and cells of a space."""

import itertools
from collections.abc import Sequence
from typing import Any

import ngsolve as ng
import numpy as np
from numpy.typing import NDArray


def mask_of(bits: Any) -> NDArray[np.bool_]:
    """A BitArray as an array, far faster than by iterating over it."""
    ones = ng.BaseVector(len(bits))
    ones[:] = 1
    ng.Projector(bits, True).Project(ones)
    return np.asarray(ones.FV().NumPy() > 0)


def unknowns_on(space: Any, nodes: Any) -> list[Sequence[int]]:
    """A compressed space gives negative numbers for the unknowns that it dropped."""
    lists = map(space.GetDofNrs, nodes)
    return [each if min(each, default=0) >= 0 else [i for i in each if i >= 0] for each in lists]


def faces_of(space: Any, free: NDArray[np.bool_]) -> list[Sequence[int]]:
    """The unknowns on each facet. Those of continuous traces on its vertices and edges count too."""
    mesh = space.mesh
    faces = unknowns_on(space, mesh.facets)
    if not np.delete(free, np.fromiter(itertools.chain.from_iterable(faces), int)).any():
        return faces
    for kind in ("vertices", "edges")[: mesh.dim - 1]:
        shared = unknowns_on(space, getattr(mesh, kind))
        if any(shared):
            borders = ([i for node in getattr(facet, kind) for i in shared[node.nr]] for facet in mesh.facets)
            # On a coarse periodic mesh, two nodes of one facet can share their unknowns.
            faces = [list(dict.fromkeys([*face, *border])) for face, border in zip(faces, borders, strict=True)]
    return faces


def cells_of(mesh: Any) -> list[list[int]]:
    return [[facet.nr for facet in cell.facets] for cell in mesh.Elements(ng.VOL)]
