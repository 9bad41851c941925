"""Interior-penalty HDG forms for NGSolve, with zero Dirichlet data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import ngsolve as ng
import numpy as np
from system_file import Symmetry

CELL_BOUNDARY = ng.dx(element_boundary=True)


@dataclass(frozen=True)
class Equation:
    space: Any
    form: Any
    load: Any
    symmetry: Symmetry


def penalty(order: int) -> Any:
    """Above the constant of the trace inequality on simplices, so that the forms are coercive."""
    return 4 * (order + 1) ** 2 / ng.specialcf.mesh_size


def interior_penalty(space: Any, stress: Callable[[Any], Any], weight: Any) -> Any:
    """The form of -div(stress(grad u)) on a space whose first two parts are u and its trace."""
    (u, u_trace, *_), (v, v_trace, *_) = space.TnT()
    normal, u_jump, v_jump = ng.specialcf.normal(space.mesh.dim), u - u_trace, v - v_trace
    consistency = (stress(ng.Grad(u)) * normal) * v_jump + (stress(ng.Grad(v)) * normal) * u_jump
    in_cells = ng.InnerProduct(stress(ng.Grad(u)), ng.Grad(v)) * ng.dx
    return in_cells + (weight * u_jump * v_jump - consistency) * CELL_BOUNDARY


def diffusion(mesh: Any, order: int, conductivity: Any) -> Equation:
    space = ng.L2(mesh, order=order) * ng.FacetFESpace(mesh, order=order, dirichlet=".*")
    normal = ng.specialcf.normal(mesh.dim)
    weight = penalty(order) * ((conductivity * normal) * normal)
    form = interior_penalty(space, lambda gradient: conductivity * gradient, weight)
    return Equation(space, form, (1 + ng.x) * space.TestFunction()[0] * ng.dx, Symmetry.POSITIVE_DEFINITE)


def poisson(mesh: Any, order: int) -> Equation:
    return diffusion(mesh, order, 1)


def anisotropy(mesh: Any, order: int) -> Equation:
    """Conductivity 1 along a direction 30 degrees off the x axis, and 1e-4 across it."""
    along = np.array([np.cos(np.pi / 6), np.sin(np.pi / 6), 0])[: mesh.dim]
    tensor = 1e-4 * np.eye(mesh.dim) + (1 - 1e-4) * np.outer(along, along)
    return diffusion(mesh, order, ng.CF(tuple(tensor.ravel()), dims=tensor.shape))


def patches(mesh: Any, order: int, high: float) -> Equation:
    """Conductivity `high` on the cells where a sum of random waves is above its median, and 1 on the others."""
    random = np.random.default_rng(0)
    centres = np.array([np.mean([mesh[v].point for v in cell.vertices], axis=0) for cell in mesh.Elements()])
    field = np.cos(centres @ random.normal(0, 20, (mesh.dim, 40)) + random.uniform(0, 2 * np.pi, 40)).sum(axis=1)
    conductivity = ng.GridFunction(ng.L2(mesh, order=0))
    conductivity.vec.FV().NumPy()[:] = np.where(field > np.median(field), high, 1)
    return diffusion(mesh, order, conductivity)


def convection(mesh: Any, order: int) -> Equation:
    """A bent flow without divergence, upwinded, with diffusivity 1e-3."""
    viscous = diffusion(mesh, order, 1e-3)
    (u, u_trace), (v, v_trace) = viscous.space.TnT()
    wind = ng.CF((1 + ng.sin(np.pi * ng.y), ng.cos(np.pi * ng.x), 0.5)[: mesh.dim])
    outflow = wind * ng.specialcf.normal(mesh.dim)
    upwind = outflow * ng.IfPos(outflow, u, u_trace) * (v - v_trace)
    form = viscous.form - u * (wind * ng.Grad(v)) * ng.dx + upwind * CELL_BOUNDARY
    return Equation(viscous.space, form, viscous.load, Symmetry.GENERAL)


def elasticity(mesh: Any, order: int) -> Equation:
    """Lamé constants 1 and 1.5 (Poisson's ratio 0.3), clamped on the left and loaded by its weight."""
    shear, bulk = 1.0, 1.5
    space = ng.VectorL2(mesh, order=order) * ng.VectorValued(ng.FacetFESpace(mesh, order=order, dirichlet="left"))

    def stress(gradient: Any) -> Any:
        return 2 * shear * ng.Sym(gradient) + bulk * ng.Trace(gradient) * ng.Id(mesh.dim)

    form = interior_penalty(space, stress, (2 * shear + bulk) * penalty(order))
    return Equation(space, form, -space.TestFunction()[0][1] * ng.dx, Symmetry.POSITIVE_DEFINITE)


def stokes(mesh: Any, order: int) -> Equation:
    """Condensation leaves each cell's mean pressure. The right side is open, which fixes the pressure's level."""
    walls = "|".join(set(mesh.GetBoundaries()) - {"right"})
    traces = ng.VectorValued(ng.FacetFESpace(mesh, order=order, dirichlet=walls))
    space = ng.FESpace([ng.VectorL2(mesh, order=order), traces, ng.L2(mesh, order=order - 1, lowest_order_wb=True)])
    (u, u_trace, p), (v, v_trace, q) = space.TnT()
    normal = ng.specialcf.normal(mesh.dim)
    form = interior_penalty(space, lambda gradient: gradient, penalty(order))
    form -= (ng.Trace(ng.Grad(u)) * q + ng.Trace(ng.Grad(v)) * p) * ng.dx
    form += ((u - u_trace) * normal * q + (v - v_trace) * normal * p) * CELL_BOUNDARY
    return Equation(space, form, (ng.y * v[0] - ng.x * v[1]) * ng.dx, Symmetry.INDEFINITE)


EQUATIONS: dict[str, Callable[[Any, int], Equation]] = {
    "poisson": poisson,
    "convection": convection,
    "elasticity": elasticity,
    "anisotropy": anisotropy,
    "contrast": lambda mesh, order: patches(mesh, order, 1e6),
    "contrast-1e8": lambda mesh, order: patches(mesh, order, 1e8),
    "stokes": stokes,
}
