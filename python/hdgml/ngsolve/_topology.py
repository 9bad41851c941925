"""The faces and cells of a space."""

import itertools
from typing import Any

import ngsolve as ng
import numpy as np
from numpy.typing import NDArray


def unknowns_on(space: Any, kind: Any, count: int, free: list[bool]) -> list[list[int]]:
    """The free unknowns of each node of a kind. A compressed space gives negative numbers for those that it dropped."""
    nodes = (space.GetDofNrs(ng.NodeId(kind, number)) for number in range(count))
    return [[unknown for unknown in node if unknown >= 0 and free[unknown]] for node in nodes]


def faces_of(space: Any, free: NDArray[np.bool_]) -> list[list[int]]:
    """The free unknowns on each facet. Those of continuous traces on its vertices and edges count too."""
    mesh, is_free = space.mesh, free.tolist()
    faces = unknowns_on(space, ng.FACET, mesh.nfacet, is_free)
    if len(set(itertools.chain.from_iterable(faces))) == free.sum():
        return faces
    borders = [(ng.VERTEX, mesh.nv, "vertices"), (ng.EDGE, mesh.nedge, "edges")]
    for kind, count, name in borders[: mesh.dim - 1]:
        shared = unknowns_on(space, kind, count, is_free)
        if any(shared):
            for face, facet in zip(faces, mesh.facets, strict=True):
                face += [unknown for node in getattr(facet, name) for unknown in shared[node.nr]]
    # On a coarse periodic mesh, two nodes of one facet can share their unknowns.
    return [list(dict.fromkeys(face)) for face in faces]


def cells_of(mesh: Any) -> list[list[int]]:
    return [[facet.nr for facet in cell.facets] for cell in mesh.Elements(ng.VOL)]
