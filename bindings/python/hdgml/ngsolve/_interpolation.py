"""The coefficients of linear functions in a space that is no product."""

from collections.abc import Callable
from typing import Any

import ngsolve as ng
import numpy as np
from netgen.meshing import NgException
from numpy.typing import NDArray

# Sets the target function from the present values of the source.
Transfer = Callable[[], object]


def interpolants(space: Any) -> NDArray[np.float64]:
    """A column for each of 1, x, y, z in each direction."""
    mesh, target = space.mesh, ng.GridFunction(space)
    linear = ng.H1(mesh, order=1, complex=space.is_complex)
    source = ng.GridFunction(linear if target.dim == 1 else ng.VectorValued(linear, dim=target.dim))
    try:
        transfer = by_functionals(source, target)
    except NgException:
        # NGSolve lacks the dual functionals of many spaces on cells that are no simplices.
        transfer = by_projection(source, target)

    # Coordinates about a vertex lose no digits on a mesh far from zero.
    vertices, columns = mesh.ngmesh.Coordinates()[: mesh.nv], []
    for monomial in [np.ones(mesh.nv), *(vertices - vertices[0]).T]:
        for direction in np.eye(target.dim):
            source.vec.FV().NumPy()[:] = np.kron(direction, monomial)
            transfer()
            columns.append(target.vec.FV().NumPy().real.copy())
    return np.array(columns).T


def shaped(values: Any, target: Any) -> Any:
    return values if len(target.dims) < 2 else values.Reshape(tuple(target.dims))


def has_equal_simplices(space: Any) -> bool:
    mesh = space.mesh
    sizes = {len(cell.dofs) for cell in space.Elements(ng.VOL)}
    return len(sizes) == 1 and len(mesh[ng.ElementId(ng.VOL, 0)].vertices) == mesh.dim + 1


def by_functionals(source: Any, target: Any) -> Transfer:
    if target.dim == 1:
        # A scalar basis does not depend on the shape of its cell, so a few small matrices serve all simplices.
        convert = ng.ConvertOperator(source.space, target.space, geom_free=has_equal_simplices(target.space))
    else:
        convert = ng.ConvertOperator(source.space, target.space, trial_cf=shaped(source.space.TrialFunction(), target))
    return lambda: convert.Mult(source.vec, target.vec)


def by_projection(source: Any, target: Any) -> Transfer:
    if "facet" not in target.space.type:
        return lambda: target.Set(shaped(source, target))
    (u, v), on_facets = target.space.TnT(), ng.dx(element_boundary=True)
    n = ng.specialcf.normal(target.space.mesh.dim)
    # Only one part of these functions is their trace.
    if target.space.type.endswith("tangentialfacet"):
        v = v - (v * n) * n
    elif target.space.type.endswith("normalfacet"):
        v = (v * n) * n
    inverse = ng.BilinearForm(u * v * on_facets).Assemble().mat.Inverse(inverse="sparsecholesky")
    moments = ng.LinearForm(source * v * on_facets)
    return lambda: inverse.Mult(moments.Assemble().vec, target.vec)
