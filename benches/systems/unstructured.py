"""Assembles condensed interior-penalty HDG systems on Netgen meshes with NGSolve.

Each argument is a path whose last part is `<equation>_<triangles|tetrahedra>_<least unknowns>_p<order>_<modal|nodal>`,
such as `build/systems/poisson_triangles_300000_p3_nodal.bin`. A path that ends in `.bin` becomes a system file
(see benches/common/system_file.rs). Any other becomes a folder of Matrix Market files like those in tests/data.
"""

import argparse
import itertools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import ngsolve as ng
import numpy as np
import scipy.io
import scipy.sparse.linalg
from equations import EQUATIONS, Equation
from netgen.csg import unit_cube
from netgen.geom2d import unit_square
from numpy.typing import NDArray
from scipy import sparse
from system_file import Symmetry, SystemFile, continuous_linears

Reals = NDArray[np.float64]
Indices = NDArray[np.int64]


@dataclass(frozen=True)
class System:
    """The unknowns of one face after another, then any that lie on no face."""

    matrix: Any
    rhs: Reals
    symmetry: Symmetry
    components: int
    unknowns_per_face: int
    cells: list[list[int]]
    corners: Reals  # faces x vertices x coordinates, by ascending vertex number, which orients NGSolve's basis
    smooth_vectors: Reals
    points: Reals | None = None


def facets(mesh: Any) -> list[Any]:
    return list(mesh.edges if mesh.dim == 2 else mesh.faces)


def facet_corners(mesh: Any) -> Reals:
    coordinates = np.array([vertex.point for vertex in mesh.vertices])
    return coordinates[[sorted(vertex.nr for vertex in facet.vertices) for facet in facets(mesh)]]


def facet_unknowns(space: Any) -> Indices:
    return np.array([space.GetDofNrs(facet) for facet in facets(space.mesh)])


def facet_coefficients(mesh: Any, order: int, functions: list[Any]) -> Reals:
    """The L2 projection of each function on each facet: functions x facets x modes."""
    space = ng.FacetFESpace(mesh, order=order)
    trial, test = space.TnT()
    boundary = ng.dx(element_boundary=True)
    inverse = ng.BilinearForm(trial * test * boundary).Assemble().mat.Inverse(inverse="sparsecholesky")
    unknowns = facet_unknowns(space)
    loads = [ng.LinearForm(function * test * boundary).Assemble() for function in functions]
    return np.array([np.array((inverse * load.vec).Evaluate())[unknowns] for load in loads])


def face_nodes(dim: int, order: int) -> Reals:
    """Barycentric coordinates: Gauss-Lobatto points on an edge, and their recursive blend on a triangle."""
    inner = np.polynomial.Legendre.basis(order).deriv().roots()
    line = (np.concatenate([[-1], inner, [1]]) + 1) / 2
    nodes = line[[index for index in itertools.product(range(order + 1), repeat=dim) if sum(index) == order]]
    return np.asarray(nodes + (1 - nodes.sum(axis=1, keepdims=True)) / dim)


def netgen_mesh(dim: int, width: float) -> Any:
    return ng.Mesh((unit_square if dim == 2 else unit_cube).GenerateMesh(maxh=width))


def values_to_coefficients(dim: int, order: int) -> Reals:
    """The matrix from values at `face_nodes` to NGSolve's coefficients, fitted to a polynomial on a small mesh."""
    mesh, slope = netgen_mesh(dim, 0.3), np.array([1.3, -0.7, 0.9])[:dim]
    polynomial = (ng.CF(tuple(slope)) * ng.CF((ng.x, ng.y, ng.z)[:dim])) ** order
    skew = (ng.x + 2 * ng.y) ** order
    points = face_nodes(dim, order) @ facet_corners(mesh)
    values = np.vstack([(points @ slope) ** order, (points[..., 0] + 2 * points[..., 1]) ** order])
    coefficients = np.vstack(list(facet_coefficients(mesh, order, [polynomial, skew])))
    fit, _, rank, _ = np.linalg.lstsq(values, coefficients, rcond=1e-8)
    if rank < values.shape[1] or not np.allclose(values @ fit, coefficients, atol=1e-10):
        raise RuntimeError("the facets do not share one basis")
    return fit.T


def in_nodal_basis(system: System, order: int) -> System:
    if system.components > 1:
        raise ValueError("only scalar equations have a nodal form")
    n_faces, _, dim = system.corners.shape
    change = sparse.kron(sparse.identity(n_faces), values_to_coefficients(dim, order), format="csr")
    points = (face_nodes(dim, order) @ system.corners).reshape(-1, dim)
    return replace(
        system,
        matrix=change.T @ system.matrix @ change,
        rhs=change.T @ system.rhs,
        smooth_vectors=np.empty((0, len(points))),
        points=points,
    )


def condense(equation: Equation) -> tuple[Any, Reals]:
    form = ng.BilinearForm(equation.form, condense=True).Assemble()
    rhs = ng.LinearForm(equation.load).Assemble().vec
    rhs.data += form.harmonic_extension_trans * rhs
    values, columns, offsets = (np.array(array) for array in form.mat.CSR())
    return sparse.csr_matrix((values, columns, offsets.astype(np.int64))), np.array(rhs)


def assemble(equation: Equation, order: int) -> System:
    mesh, free = equation.space.mesh, np.array(list(equation.space.FreeDofs(coupling=True)))
    unknowns = np.sort(facet_unknowns(equation.space))
    kept = free[unknowns[:, 0]]
    on_faces = unknowns[kept].ravel()
    on_no_face = np.setdiff1d(np.flatnonzero(free), on_faces)
    selection = np.concatenate([on_faces, on_no_face])
    matrix, rhs = condense(equation)

    face_numbers = np.cumsum(kept) - 1
    cells = [[int(face_numbers[f.nr]) for f in cell.facets if kept[f.nr]] for cell in mesh.Elements()]
    scalars = facet_coefficients(mesh, order, [ng.CF(1), ng.x, ng.y, ng.z][: mesh.dim + 1])[:, kept]
    components = unknowns.shape[1] // scalars.shape[2]
    smooth = np.einsum("sfm,cd->scfdm", scalars, np.eye(components)).reshape(-1, len(on_faces))
    return System(
        matrix=matrix[selection][:, selection],
        rhs=rhs[selection],
        symmetry=equation.symmetry,
        components=components,
        unknowns_per_face=unknowns.shape[1],
        cells=cells,
        corners=facet_corners(mesh)[kept],
        smooth_vectors=np.pad(np.where(abs(smooth) < 1e-14, 0, smooth), ((0, 0), (0, len(on_no_face)))),
    )


def without_rounding(system: System) -> System:
    """Makes the symmetry exact, and the diagonal of cell pressures exactly zero."""
    matrix = system.matrix.tocsr()
    if system.symmetry != Symmetry.GENERAL:
        matrix = ((matrix + matrix.T) / 2).tocsr()
    on_faces = len(system.corners) * system.unknowns_per_face
    if on_faces < matrix.shape[0]:
        if abs(matrix[on_faces:, on_faces:]).max() > 1e-12 * abs(matrix).max():
            raise RuntimeError("the pressure block is not zero")
        matrix = sparse.bmat(
            [[matrix[:on_faces, :on_faces], matrix[:on_faces, on_faces:]], [matrix[on_faces:, :on_faces], None]]
        ).tocsr()
    matrix.sort_indices()
    return replace(system, matrix=matrix)


def sized_equation(name: str, dim: int, least_unknowns: int, order: int) -> Equation:
    """Refines until the system is large enough, overshooting by little."""
    width = 0.4
    while True:
        equation = EQUATIONS[name](netgen_mesh(dim, width), order)
        unknowns = equation.space.FreeDofs(coupling=True).NumSet()
        if unknowns >= least_unknowns:
            return equation
        width *= 0.99 * max(0.5, (unknowns / least_unknowns) ** (1 / dim))


def write_system_file(system: System, path: Path) -> None:
    n_faces, _, dim = system.corners.shape
    coarse_space = None
    if system.points is not None:
        coarse_space = continuous_linears(system.corners, np.vstack([np.ones(len(system.rhs)), system.points.T]))
    SystemFile(
        matrix=system.matrix,
        rhs=system.rhs,
        face_sizes=np.full(n_faces, system.unknowns_per_face),
        cells=system.cells,
        dim=dim,
        symmetry=system.symmetry,
        smooth_vectors=system.smooth_vectors,
        points=system.points,
        components=system.components,
        coarse_space=coarse_space,
    ).write(path)


def write_folder(system: System, path: Path) -> None:
    path.mkdir(exist_ok=True)
    solution = scipy.sparse.linalg.spsolve(system.matrix.tocsc(), system.rhs)
    scipy.io.mmwrite(path / "matrix.mtx", system.matrix, symmetry="general")
    scipy.io.mmwrite(path / "rhs.mtx", system.rhs[:, None])
    scipy.io.mmwrite(path / "solution.mtx", solution[:, None])
    scipy.io.mmwrite(path / "smooth.mtx", system.smooth_vectors.T)
    beside: list[list[int]] = [[] for _ in system.corners]
    for cell, faces in enumerate(system.cells):
        for face in faces:
            beside[face].append(cell)
    np.savetxt(path / "cells.txt", [(cells[0], cells[-1]) for cells in beside], fmt="%d")
    np.savetxt(path / "vertices.txt", system.corners.reshape(len(beside), -1), fmt="%.17g")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"Equations: {', '.join(EQUATIONS)}.")
    parser.add_argument("paths", nargs="+", type=Path)
    ng.ngsglobals.msg_level = 0
    for path in parser.parse_args().paths:
        name, shape, size, degree, basis = path.stem.split("_")
        dim, order = {"triangles": 2, "tetrahedra": 3}[shape], int(degree.removeprefix("p"))
        system = assemble(sized_equation(name, dim, int(size), order), order)
        if {"modal": False, "nodal": True}[basis]:
            system = in_nodal_basis(system, order)
        (write_system_file if path.suffix == ".bin" else write_folder)(without_rounding(system), path)
        print(f"{path.stem}: {len(system.rhs)} unknowns")


if __name__ == "__main__":
    main()
