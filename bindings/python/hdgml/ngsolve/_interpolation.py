"""The continuous linear functions in a space that is no product.

NGSolve's ConvertOperator would do this, but it ends the process on spaces whose dual functionals it gets wrong.
"""

from typing import Any

import ngsolve as ng
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ._topology import Facets

# Spaces of vectors, of which only one part is the trace on a facet. Their types end in these names.
NORMAL, TANGENTIAL = ("hdivho", "normalfacet"), ("tangentialfacet", "hcurlho")
# Coefficients below this share of the largest on their facet are rounding errors.
ROUNDING = 1e-12


def monomials(mesh: Any) -> NDArray[np.float64]:
    """1, x, y and z at the vertices. Coordinates about a vertex lose no digits on a mesh far from zero."""
    points = mesh.ngmesh.Coordinates()[: mesh.nv]
    return np.column_stack([np.ones(mesh.nv), points - points[0]])


def prolongation(space: Any, facets: Facets, free: NDArray[np.bool_]) -> sparse.csr_matrix | None:
    """A column for each direction at each vertex. None unless all free unknowns lie on single vertices or facets."""
    kind = space.type.removeprefix("Periodic")
    if kind == "h1ho" and not any(flag.startswith("nodal") for flag in space.flags.ToDict()):
        return sparse.eye(space.ndof, space.mesh.nv, format="csr")
    has_inner_unknowns = np.delete(free, facets.unknowns.indices).any()
    if kind not in ("facet", "normalfacet", "tangentialfacet") and (kind != "hdivho" or has_inner_unknowns):
        return None
    if space.dim > 1:
        scalar = ng.FacetFESpace(space.mesh, order=space.globalorder)
        if space.type != "facet" or scalar.ndof != space.ndof:
            return None
        space = scalar
    return by_facets(space, facets, free)


def by_facets(space: Any, facets: Facets, free: NDArray[np.bool_]) -> sparse.csr_matrix | None:
    """The L2 projection of the traces, which couples only the unknowns and the vertices of one facet."""
    mesh = space.mesh
    directions = mesh.dim if space.type.endswith(NORMAL + TANGENTIAL) else 1
    # A scalar basis depends only on the order of the vertex numbers, so one facet can stand for all that are like it.
    has_samples = space.type == "facet" and facets.are_whole
    groups = facets.groups(free, by_orientation=has_samples)
    if not groups:
        return None
    samples = [group[:1] if has_samples else group for group in groups]
    mass, moments = trace_matrices(space, directions, np.concatenate(samples) if has_samples else None)
    # A periodic facet and its partner have both added to the mass.
    copies = np.bincount(facets.unknowns.indices, minlength=space.ndof)

    pieces = []
    for group, sample in zip(groups, samples, strict=True):
        rows, vertices = facets.rows(sample)
        columns = (vertices[:, :, None] + mesh.nv * np.arange(directions)).reshape(len(sample), -1)
        blocks = np.linalg.solve(blocks_of(mass, rows, rows), blocks_of(moments, rows, columns)).real
        blocks *= copies[rows][:, :, None]
        blocks[abs(blocks) < ROUNDING * abs(blocks).max(axis=(1, 2), keepdims=True)] = 0

        rows, vertices = facets.rows(group)
        columns = (directions * vertices[:, :, None] + np.arange(directions)).reshape(len(group), -1)
        pieces.append([each.ravel() for each in np.broadcast_arrays(blocks, rows[:, :, None], columns[:, None])])
    values, rows, columns = map(np.concatenate, zip(*pieces, strict=True))
    kept = values != 0
    return sparse.csr_matrix((values[kept], (rows[kept], columns[kept])), (space.ndof, directions * mesh.nv))


def trace_matrices(space: Any, directions: int, facets: NDArray[np.int64] | None) -> list[sparse.csr_matrix]:
    """The products of the traces with themselves and with the linear functions, on these facets or on all."""
    mesh, test = space.mesh, space.TestFunction()
    normal = ng.specialcf.normal(mesh.dim)
    if space.type.endswith(NORMAL):
        test = (test * normal) * normal
    elif space.type.endswith(TANGENTIAL):
        test = test - (test * normal) * normal
    cells = ng.BitArray(mesh.ne)
    cells[:] = facets is None
    for facet in [] if facets is None else facets:
        for cell in mesh.facets[int(facet)].elements:
            cells[cell.nr] = True

    linear = (ng.H1 if directions == 1 else ng.VectorH1)(mesh, order=1, complex=space.is_complex)
    matrices = []
    for trial in (space, linear):
        integral = trial.TrialFunction() * test * ng.dx(element_boundary=True, definedonelements=cells)
        # The arrays do not keep their matrix alive.
        form = ng.BilinearForm(integral).Assemble()
        values, columns, offsets = map(np.array, form.mat.CSR())
        matrices.append(sparse.csr_matrix((values, columns, offsets.astype(np.int64)), (space.ndof, trial.ndof)))
    return matrices


def blocks_of(matrix: sparse.csr_matrix, rows: NDArray[np.int64], columns: NDArray[np.int64]) -> NDArray[Any]:
    """A dense block for each list of rows with its list of columns."""
    rows, columns = np.broadcast_arrays(rows[:, :, None], columns[:, None])
    return np.asarray(matrix[rows.flatten(), columns.flatten()]).reshape(rows.shape)


def by_cells(space: Any) -> NDArray[np.float64]:
    """For any space with functions in its cells: a column for each of 1, x, y and z in each direction."""
    target = ng.GridFunction(space)
    linear = ng.H1(space.mesh, order=1, complex=space.is_complex)
    source = ng.GridFunction(linear if target.dim == 1 else ng.VectorValued(linear, dim=target.dim))
    shaped = source if len(target.dims) < 2 else source.Reshape(tuple(target.dims))
    columns = []
    for monomial in monomials(space.mesh).T:
        for direction in np.eye(target.dim):
            source.vec.FV().NumPy()[:] = np.kron(direction, monomial)
            target.Set(shaped)
            columns.append(target.vec.FV().NumPy().real.copy())
    return np.array(columns).T
