"""The continuous linear functions in each field of a product of spaces."""

from dataclasses import dataclass
from typing import Any

import ngsolve as ng
import numpy as np
from netgen.meshing import NgException
from numpy.typing import NDArray
from scipy import sparse

from ._interpolation import NORMAL, TANGENTIAL, by_cells, monomials, prolongation
from ._topology import Facets


@dataclass
class Part:
    """A space that is no product, and the number in the whole space of each of its unknowns, or -1."""

    space: Any
    numbers: NDArray[np.int64]

    def embedding(self, size: int) -> sparse.csr_matrix:
        """From its unknowns to those of the whole space."""
        (kept,) = np.nonzero(self.numbers >= 0)
        return sparse.csr_matrix((np.ones(len(kept)), (self.numbers[kept], kept)), (size, len(self.numbers)))


@dataclass
class Functions:
    """`smooth_vectors` are 1, x, y and z in each direction. `coarse_space`, if known, has the directions of each vertex."""

    smooth_vectors: NDArray[np.float64]
    coarse_space: sparse.csr_matrix | None


def parts_of(space: Any, numbers: NDArray[np.int64]) -> list[Part]:
    if isinstance(space, ng.Compress):
        base = space.GetBaseSpace()
        in_base = np.full(base.ndof, -1)
        old, new = (
            np.array([i for cell in space.mesh.Elements(ng.VOL) for i in each.GetDofNrs(cell)], int)
            for each in (base, space)
        )
        in_base[old[new >= 0]] = numbers[new[new >= 0]]
        return parts_of(base, in_base)
    if isinstance(space, ng.Periodic) and is_product(space.base_space):
        return [Part(ng.Periodic(part.space), part.numbers) for part in parts_of(space.base_space, numbers)]
    if is_product(space):
        ranges = map(space.Range, range(len(space.components)))
        pieces = zip(space.components, ranges, strict=True)
        return [part for piece, at in pieces for part in parts_of(piece, numbers[at.start : at.stop])]
    # A single number, such as the multiplier of a mean value, is no function of the position.
    return [] if isinstance(space, ng.NumberSpace) else [Part(space, numbers)]


def is_product(space: Any) -> bool:
    """Not every product is a ProductSpace to Python."""
    try:
        return len(space.components) > 0
    except NgException:
        return False


def fields_of(parts: list[Part]) -> list[list[Part]]:
    """Each part is a field of its own, except that normal and tangential ones pair up in their order."""
    normal = [part for part in parts if part.space.type.endswith(NORMAL)]
    tangential = [part for part in parts if part.space.type.endswith(TANGENTIAL)]
    pairs = [list(pair) for pair in zip(normal, tangential, strict=False)]
    paired = {id(part) for pair in pairs for part in pair}
    return pairs + [[part] for part in parts if id(part) not in paired]


def linear_functions(space: Any, facets: Facets, free: NDArray[np.bool_]) -> Functions | None:
    """None if NGSolve cannot interpolate in some part. The library then looks for functions of its own."""
    parts = [part for part in parts_of(space, np.arange(space.ndof)) if free[part.numbers[part.numbers >= 0]].any()]
    try:
        fields = [of_field(field, facets, free) for field in fields_of(parts)]
    except (NgException, np.linalg.LinAlgError, NotImplementedError):
        return None
    if not fields:
        return None
    vectors: NDArray[Any] = np.hstack([field.smooth_vectors for field in fields])
    spaces = [field.coarse_space for field in fields]
    coarse = None if any(each is None for each in spaces) else by_vertices(spaces, space.mesh.nv)
    if space.dim > 1:
        vectors = np.kron(vectors, np.eye(space.dim))
        coarse = None if coarse is None else sparse.kron(coarse, sparse.eye(space.dim), "csr")
    return Functions(vectors, coarse)


def of_field(parts: list[Part], facets: Facets, free: NDArray[np.bool_]) -> Functions:
    mesh = parts[0].space.mesh
    vectors, spaces = [], []
    for part in parts:
        embedding = part.embedding(len(free))
        own = prolongation(part.space, facets.of_part(embedding), embedding.T @ free > 0)
        if own is not None:
            spaces.append(embedding @ own)
            vectors.append(spaces[-1] @ np.kron(monomials(mesh), np.eye(own.shape[1] // mesh.nv)))
        elif part.space.dim == 1:
            # Unused unknowns get 0 / 0.
            vectors.append(embedding @ np.nan_to_num(by_cells(part.space), posinf=0, neginf=0))
        else:
            raise NotImplementedError
    return Functions(sum(vectors[1:], vectors[0]), sum(spaces[1:], spaces[0]) if len(spaces) == len(parts) else None)


def by_vertices(spaces: list[Any], vertices: int) -> sparse.csr_matrix:
    """The columns of all fields, with those of each vertex together."""
    joined = sparse.hstack(spaces, "csr")
    vertex_of = np.concatenate([np.repeat(np.arange(vertices), each.shape[1] // vertices) for each in spaces])
    places = np.argsort(np.argsort(vertex_of, kind="stable"))
    return sparse.csr_matrix((joined.data, places[joined.indices], joined.indptr), joined.shape)
