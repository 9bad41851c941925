"""The coefficients of 1, x, y and z in each field of a product of spaces."""

from dataclasses import dataclass
from typing import Any

import ngsolve as ng
import numpy as np
from netgen.meshing import NgException
from numpy.typing import NDArray

from ._interpolation import interpolants

# The traces of one vector field are often split over two spaces, whose types end in these names.
NORMAL, TANGENTIAL = ("hdivho", "normalfacet"), ("tangentialfacet", "hcurlho")


@dataclass
class Part:
    """A space that is no product, and the number in the whole space of each of its unknowns, or -1."""

    space: Any
    numbers: NDArray[np.int64]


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
    if isinstance(space, ng.ProductSpace):
        ranges = map(space.Range, range(len(space.components)))
        pieces = zip(space.components, ranges, strict=True)
        return [part for piece, at in pieces for part in parts_of(piece, numbers[at.start : at.stop])]
    # A single number, such as the multiplier of a mean value, is no function of the position.
    return [] if isinstance(space, ng.NumberSpace) else [Part(space, numbers)]


def fields_of(parts: list[Part]) -> list[list[Part]]:
    """Each part is a field of its own, except that normal and tangential ones pair up in their order."""
    normal = [part for part in parts if part.space.type.endswith(NORMAL)]
    tangential = [part for part in parts if part.space.type.endswith(TANGENTIAL)]
    pairs = [list(pair) for pair in zip(normal, tangential, strict=False)]
    paired = {id(part) for pair in pairs for part in pair}
    return pairs + [[part] for part in parts if id(part) not in paired]


def linear_functions(space: Any, free: NDArray[np.bool_]) -> NDArray[np.float64] | None:
    """A column for each. None if NGSolve cannot interpolate in some part; the library then looks for its own."""
    parts = [part for part in parts_of(space, np.arange(space.ndof)) if free[part.numbers[part.numbers >= 0]].any()]
    # The components of a vector-valued space are one object.
    spaces = {id(part.space): part.space for part in parts}
    try:
        columns = {key: interpolants(each) for key, each in spaces.items()}
    except NgException:
        return None
    blocks = []
    for field in fields_of(parts):
        block = np.zeros((space.ndof, columns[id(field[0].space)].shape[1]), order="F")
        for part in field:
            kept = part.numbers >= 0
            block[part.numbers[kept]] = columns[id(part.space)][kept]
        blocks.append(block)
    return np.hstack(blocks) if blocks else None
