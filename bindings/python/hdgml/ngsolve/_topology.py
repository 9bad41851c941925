"""The free unknowns, faces and cells of a space."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import ngsolve as ng
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

SAMPLED_FACETS = 64
MOST_VERTICES = 4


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
    return rows_of(np.array(flat, np.int64), np.array(offsets), width)


def rows_of(items: NDArray[np.int64], offsets: NDArray[np.int64], width: int) -> sparse.csr_matrix:
    kept = items >= 0
    if not kept.all():
        items, offsets = items[kept], np.r_[0, np.cumsum(kept)][offsets]
    return sparse.csr_matrix((np.ones(len(items)), items, offsets), shape=(len(offsets) - 1, width))


def faces_of(space: Any, free: NDArray[np.bool_]) -> sparse.csr_matrix:
    """The unknowns on each facet. Those of continuous traces on its vertices and edges count too."""
    mesh = space.mesh
    # A product answers ten times as fast as a single space.
    space = space if isinstance(space, ng.ProductSpace) else ng.FESpace([space])
    faces = evenly_numbered_faces(space)
    if faces is None:
        faces = incidence(map(space.GetDofNrs, mesh.facets), space.ndof)
    if not np.delete(free, faces.indices).any():
        return faces
    for kind in ("vertices", "edges")[: mesh.dim - 1]:
        shared = incidence(map(space.GetDofNrs, getattr(mesh, kind)), space.ndof)
        if shared.nnz:
            borders = ([node.nr for node in getattr(facet, kind)] for facet in mesh.facets)
            faces += incidence(borders, shared.shape[0]) @ shared
    return faces


def evenly_numbered_faces(space: Any) -> sparse.csr_matrix | None:
    """Where all facets are alike, each of their unknowns has a fixed step from one to the next, and spares the loop.

    NGSolve numbers facet after facet, so a facet that is unlike the others shifts all that follow it.
    """
    mesh = space.mesh
    count = mesh.nfacet
    if count < SAMPLED_FACETS or len(periodic_pairs(mesh)):
        return None
    sampled = np.r_[0, np.linspace(1, count - 1, SAMPLED_FACETS, dtype=int)]
    lists = [space.GetDofNrs(mesh.facets[int(facet)]) for facet in sampled]
    if len(set(map(len, lists))) > 1:
        return None
    known = np.array(lists, np.int64)
    unknowns = known[0] + np.arange(count)[:, None] * (known[1] - known[0])
    if (known < 0).any() or (unknowns[sampled] != known).any():
        return None
    return rows_of(unknowns.ravel(), known.shape[1] * np.arange(count + 1), space.ndof)


def cells_of(mesh: Any) -> sparse.csr_matrix:
    """Unless refining has left unused facets, those are the unknowns of the lowest order, which NGSolve lists faster."""
    # The range of its cells does not keep a space alive.
    lowest = ng.FacetFESpace(mesh, order=0)
    if lowest.ndof != mesh.nfacet:
        return incidence(([facet.nr for facet in cell.facets] for cell in mesh.Elements(ng.VOL)), mesh.nfacet)
    return incidence(map(attrgetter("dofs"), lowest.Elements(ng.VOL)), mesh.nfacet)


def vertices_of(mesh: Any, cells: sparse.csr_matrix) -> sparse.csr_matrix:
    """Those of each facet, in their order around it. One cell of each shape shows where they are among its nodes."""
    if mesh.dim == 1:
        return sparse.eye(mesh.nv, format="csr")
    elements = getattr(mesh.ngmesh, f"Elements{mesh.dim}D")().NumPy()
    nodes = elements["nodes"] - 1
    vertices = np.full((mesh.nfacet, MOST_VERTICES), -1)
    for alike in split(np.arange(mesh.ne), elements["type"]):
        places = nodes[alike[0]].tolist()
        for facets in table(cells, alike).T:
            corners = [places.index(vertex.nr) for vertex in mesh.facets[int(facets[0])].vertices]
            vertices[facets, : len(corners)] = nodes[alike[:, None], corners]
    return rows_of(vertices.ravel(), MOST_VERTICES * np.arange(mesh.nfacet + 1), mesh.nv)


def periodic_pairs(mesh: Any) -> NDArray[np.int64]:
    """Each facet that is a master, with its partner."""
    kind = (ng.VERTEX, ng.EDGE, ng.FACE)[mesh.dim - 1]
    return np.array([pair for pair, _ in mesh.GetPeriodicNodePairs(kind)], np.int64).reshape(-1, 2)


@dataclass
class Facets:
    """A row for each facet: its unknowns in some space, and its vertices in their order around it."""

    mesh: Any
    # The facets of each cell.
    cells: sparse.csr_matrix
    unknowns: sparse.csr_matrix
    vertices: sparse.csr_matrix
    # False if some unknowns of the space are left out, as a compressed space does.
    are_whole: bool = True

    @staticmethod
    def of(space: Any, free: NDArray[np.bool_]) -> "Facets":
        cells = cells_of(space.mesh)
        return Facets(space.mesh, cells, faces_of(space, free), vertices_of(space.mesh, cells))

    def of_part(self, embedding: sparse.csr_matrix) -> "Facets":
        """With the unknowns of the part that `embedding` takes into the space."""
        unknowns = self.unknowns @ embedding
        unknowns.sort_indices()
        return replace(self, unknowns=unknowns, are_whole=embedding.nnz == embedding.shape[1])

    def groups(self, free: NDArray[np.bool_], by_orientation: bool) -> list[NDArray[np.int64]]:
        """The facets of cells with a free unknown, in groups that have as many unknowns and as many vertices."""
        is_used = (self.unknowns @ free > 0) & (np.diff(self.vertices.indptr) > 0)
        is_used[self._repeating_partners()] = False
        groups = split(np.flatnonzero(is_used), 8 * np.diff(self.unknowns.indptr) + np.diff(self.vertices.indptr))
        if not by_orientation:
            return groups
        keys = np.zeros(len(is_used), int)
        for group in groups:
            order = np.argsort(self.rows(group)[1])
            keys[group] = order @ 4 ** np.arange(order.shape[1])
        return [piece for group in groups for piece in split(group, keys)]

    def rows(self, group: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The unknowns and the vertices of the facets of one group, as two tables."""
        return table(self.unknowns, group), table(self.vertices, group)

    def _repeating_partners(self) -> NDArray[np.int64]:
        """The periodic facets that have taken over the unknowns of their masters."""
        masters, partners = periodic_pairs(self.mesh).T
        return np.asarray(partners[self.unknowns[masters].multiply(self.unknowns[partners]).getnnz(axis=1) > 0])


def split(items: NDArray[np.int64], keys: NDArray[np.int64]) -> list[NDArray[np.int64]]:
    return [items[keys[items] == key] for key in np.unique(keys[items])]


def table(lists: sparse.csr_matrix, rows: NDArray[np.int64]) -> NDArray[np.int64]:
    """Some lists of one length."""
    length = lists.indptr[rows[0] + 1] - lists.indptr[rows[0]]
    return np.asarray(lists.indices[lists.indptr[rows, None] + np.arange(length)], np.int64)
