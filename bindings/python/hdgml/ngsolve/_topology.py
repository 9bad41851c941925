"""The free unknowns, faces and cells of a space."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from operator import attrgetter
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
    # A product answers ten times as fast as a single space.
    space = space if isinstance(space, ng.ProductSpace) else ng.FESpace([space])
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
    """The unknowns of the lowest order are the facets, and NGSolve lists those three times as fast."""
    # The range of its cells does not keep a space alive.
    lowest = ng.FacetFESpace(mesh, order=0)
    return incidence(map(attrgetter("dofs"), lowest.Elements(ng.VOL)), mesh.nfacet)


@dataclass
class Facets:
    """A row for each facet: its unknowns in some space, and its vertices in their order around it."""

    mesh: Any
    unknowns: sparse.csr_matrix
    vertices: sparse.csr_matrix
    # False if some unknowns of the space are left out, as a compressed space does.
    are_whole: bool = True

    @staticmethod
    def of(space: Any, free: NDArray[np.bool_]) -> "Facets":
        mesh, number = space.mesh, attrgetter("nr")
        vertices = incidence((map(number, facet.vertices) for facet in mesh.facets), mesh.nv)
        return Facets(mesh, faces_of(space, free), vertices)

    def of_part(self, embedding: sparse.csr_matrix) -> "Facets":
        """With the unknowns of the part that `embedding` takes into the space."""
        unknowns = self.unknowns @ embedding
        unknowns.sort_indices()
        return replace(self, unknowns=unknowns, are_whole=embedding.nnz == embedding.shape[1])

    def groups(self, free: NDArray[np.bool_], by_orientation: bool) -> list[NDArray[np.int64]]:
        """The facets with a free unknown, in groups that have as many unknowns and as many vertices."""
        is_used = self.unknowns @ free > 0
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
        kind = (ng.VERTEX, ng.EDGE, ng.FACE)[self.mesh.dim - 1]
        masters, partners = np.array([pair for pair, _ in self.mesh.GetPeriodicNodePairs(kind)], int).reshape(-1, 2).T
        return np.asarray(partners[self.unknowns[masters].multiply(self.unknowns[partners]).getnnz(axis=1) > 0])


def split(items: NDArray[np.int64], keys: NDArray[np.int64]) -> list[NDArray[np.int64]]:
    return [items[keys[items] == key] for key in np.unique(keys[items])]


def table(lists: sparse.csr_matrix, rows: NDArray[np.int64]) -> NDArray[np.int64]:
    """Some lists of one length."""
    length = lists.indptr[rows[0] + 1] - lists.indptr[rows[0]]
    return np.asarray(lists.indices[lists.indptr[rows, None] + np.arange(length)], np.int64)
