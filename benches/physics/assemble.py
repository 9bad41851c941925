"""Assembles condensed HDG systems of flow, solids and waves with NGSolve.

Each argument is the path of a system file (see benches/common/system_file.rs) whose name says what it holds:
`<problem>_<1/h>_p<order>_<parameters>.bin`, such as `oseen_66_p2_1000_0_1e-10.bin`.

problem                   parameters        what
stokes2d, stokes3d        mass              Lehrenfeld-Schoeberl H(div) HDG, a pressure per cell; mass = 1/(nu dt)
stokes-rw2d, stokes-rw3d  mass              Rhebergen-Wells: velocity and pressure on the facets
oseen, newton             Re[,1/dt[,eps]]   the same H(div) HDG in the lid-driven cavity, linearized at a computed flow;
                                            singular, unless eps adds -eps p q
cylinder                  Re[,1/dt]         Newton's Jacobian in the Schaefer-Turek channel
start                     Re,1/dt,steps     a time step of that flow, so many steps after it starts from rest
elastic2d, elastic3d      Poisson's ratio   locking-free HDG, displacement traces only (positive definite)
euler, euler3d            Mach,CFL          linearized Euler, Lax-Friedrichs, unstructured; CFL 0 is steady
plate                     Mach,CFL          linearized compressible Navier-Stokes, Re 1e6, wall cells of aspect 1000
swe, swe-lf               Courant number    rotating shallow water: upwind (1 trace), Lax-Friedrichs (3 traces)
helmholtz, helmholtz3d    wavelengths       mixed HDG with an absorbing boundary (complex)
maxwell                   wavelengths       tangential traces, absorbing boundary (complex)
eddy, eddy-step           conductivity      curl curl + i sigma (complex), curl curl + sigma (real); air has 1e-3 sigma
prisms, thin-tets         aspect,contrast   diffusion in ten layers, closed above and below
tets, triangles           (unused)          Poisson's equation on an unstructured mesh
cavity3d                  Re,dt[,eps]       Newton's Jacobian of a time step in a closed box; singular without eps
vortex                    Re,dt,steps       the same, so many Newton steps into the decay of its vortex
sinker                    contrast          Stokes flow in 3D around a more viscous ball
hartmann                  Hartmann number   inductionless MHD in a duct (symmetric)
mhd2d, mhd3d              Re,Rm             linearized resistive MHD
biot                      contrast,dt       poroelasticity in layers of sand and shale
bar                       length,lambda,twist   Newton's matrix of a twisted neo-Hookean bar

The smooth vectors are 1, x, y, z for each component. A complex system is written as [[Re, -Im], [Im, Re]], with both
parts on each face, unless its name ends in `_complex`. Diffusion, solids and shallow water on simplices also get the
continuous linear functions as a coarse space.
"""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import ngsolve as ng
import numpy as np
from coupled import bar, biot, cavity, decaying_vortex, hartmann, mhd, sinker
from hyperbolic import compressible, shallow_water, shallow_water_lf
from incompressible import elasticity, navier_stokes, starting_flow, stokes, stokes_facet_pressure
from layered import layers, tetrahedra, triangles
from ngsolve import CF, x, y, z
from problem import Problem
from scipy import sparse
from waves import eddy, helmholtz, maxwell

sys.path.append(str(Path(__file__).parent.parent / "systems"))
from system_file import Symmetry, SystemFile, continuous_linears

PROBLEMS: dict[str, Callable[..., Problem]] = {
    **{f"stokes{dim}d": partial(stokes, dim) for dim in (2, 3)},
    **{f"stokes-rw{dim}d": partial(stokes_facet_pressure, dim) for dim in (2, 3)},
    **{f"elastic{dim}d": partial(elasticity, dim) for dim in (2, 3)},
    "oseen": partial(navier_stokes, True, False),
    "newton": partial(navier_stokes, True, True),
    "cylinder": partial(navier_stokes, False, True),
    "start": starting_flow,
    "euler": partial(compressible, 2, False),
    "euler3d": partial(compressible, 3, False),
    "plate": partial(compressible, 2, True),
    "swe": shallow_water,
    "swe-lf": shallow_water_lf,
    "helmholtz": partial(helmholtz, 2),
    "helmholtz3d": partial(helmholtz, 3),
    "maxwell": maxwell,
    "eddy": partial(eddy, 1j),
    "eddy-step": partial(eddy, 1),
    "prisms": partial(layers, True),
    "thin-tets": partial(layers, False),
    "tets": tetrahedra,
    "triangles": triangles,
    "cavity3d": cavity,
    "vortex": decaying_vortex,
    "sinker": sinker,
    "hartmann": hartmann,
    **{f"mhd{dim}d": partial(mhd, dim) for dim in (2, 3)},
    "biot": biot,
    "bar": bar,
}
WITH_COARSE_SPACE = {"tets", "triangles", "thin-tets", "elastic2d", "elastic3d", "bar", "swe"}


def interpolate(target: Any, values: Any) -> None:
    if len(target.components):
        for i, component in enumerate(target.components):
            interpolate(component, values[i])
    else:
        target.Set(values, dual="Facet" in type(target.space).__name__ or "facet" in target.space.type.lower())


def linear_functions(problem: Problem, unknowns: np.ndarray) -> np.ndarray:
    """A row for each of 1, x, y, z in each component."""
    function, rows = ng.GridFunction(problem.space), []
    for monomial in (CF(1), x, y, z)[: problem.space.mesh.dim + 1]:
        for parts, width in problem.fields:
            for component in range(width):
                values = CF(tuple(monomial if i == component else 0 for i in range(width))) if width > 1 else monomial
                function.vec[:] = 0
                for part in parts:
                    interpolate(function.components[part], values)
                rows.append(function.vec.FV().NumPy()[unknowns].real)
    return np.array(rows)


def corners_of(mesh: Any, facets: np.ndarray) -> np.ndarray:
    coordinates = np.array([vertex.point for vertex in mesh.vertices])
    vertices = np.array([[vertex.nr for vertex in facet.vertices] for facet in mesh.facets])
    return np.asarray(coordinates[vertices[facets]])


def system_of(problem: Problem, *, in_real_form: bool, with_coarse_space: bool) -> SystemFile:
    space, mesh = problem.space, problem.space.mesh
    is_free = np.fromiter(problem.free, bool)
    facets = [np.array(space.GetDofNrs(ng.NodeId(ng.FACET, i))) for i in range(mesh.nfacet)]
    facets = [unknowns[is_free[unknowns]] for unknowns in facets]
    faces = [unknowns for unknowns in facets if len(unknowns)]
    is_face = np.array([len(unknowns) > 0 for unknowns in facets])
    face_of = np.cumsum(is_face) - 1
    cells = [[face_of[f.nr] for f in cell.facets if len(facets[f.nr])] for cell in mesh.Elements()]
    on_faces = np.concatenate(faces)
    unknowns = np.r_[on_faces, np.setdiff1d(np.flatnonzero(is_free), on_faces)]

    values, columns, offsets = map(np.array, problem.a.mat.CSR())
    matrix = sparse.csr_matrix((values, columns, offsets.astype(np.int64)), (space.ndof,) * 2)[unknowns][:, unknowns]
    rhs, vectors = problem.rhs.FV().NumPy()[unknowns], linear_functions(problem, unknowns)
    sizes = np.array([len(face) for face in faces])
    if space.is_complex and in_real_form:
        pairs = np.arange(2 * len(rhs)).reshape(2, -1).T.ravel()
        matrix = sparse.bmat([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]], format="csr")[pairs][:, pairs]
        rhs, vectors, sizes = np.r_[rhs.real, rhs.imag][pairs], np.kron(vectors, np.eye(2)), 2 * sizes
    matrix.sort_indices()
    is_symmetric = abs(matrix - matrix.T).max() < 1e-10 * abs(matrix).max()
    is_definite = problem.direct == "sparsecholesky" and not space.is_complex
    symmetric = Symmetry.POSITIVE_DEFINITE if is_definite else Symmetry.INDEFINITE
    return SystemFile(
        matrix=matrix,
        rhs=rhs,
        face_sizes=sizes,
        cells=cells,
        dim=mesh.dim,
        symmetry=symmetric if is_symmetric else Symmetry.GENERAL,
        smooth_vectors=vectors,
        components=len(vectors) // (mesh.dim + 1),
        coarse_space=continuous_linears(corners_of(mesh, is_face), vectors) if with_coarse_space else None,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--check", action="store_true", help="solve directly, and say how good the solution is")
    settings = parser.parse_args()
    for path in settings.paths:
        name, size, order, *parameters = path.stem.removesuffix("_complex").split("_")
        problem = PROBLEMS[name](float(size), int(order.removeprefix("p")), *map(float, parameters))
        problem.assemble()
        system = system_of(
            problem, in_real_form=not path.stem.endswith("_complex"), with_coarse_space=name in WITH_COARSE_SPACE
        )
        system.write(path)
        verdict = f", {problem.check(problem.recover(problem.solve_directly()))}" if settings.check else ""
        print(f"{path.stem}: {len(system.rhs)} unknowns{verdict}")


if __name__ == "__main__":
    main()
