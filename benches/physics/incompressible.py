"""Incompressible flow, and solids that are nearly so."""

from functools import partial
from typing import Any

import ngsolve as ng
import numpy as np
from ngsolve import CF, Grad, IfPos, cos, dx, x, y
from problem import (
    CLOSED,
    Problem,
    box,
    channel,
    divergence,
    dS,
    error_from,
    interior_penalty,
    jacobian,
    penalty,
    swirl,
    tangential,
)


def hdiv_stokes(mesh: Any, order: int, viscosity: Any, mass: float, walls: str) -> tuple[Any, Any]:
    velocity, traces = (
        ng.HDiv(mesh, order=order, dirichlet=walls),
        ng.TangentialFacetFESpace(mesh, order=order, dirichlet=walls),
    )
    space = velocity * traces * ng.L2(mesh, order=order - 1, lowest_order_wb=True)
    (u, uh, p), (v, vh, q) = space.TnT()
    form = interior_penalty(
        lambda g: viscosity * g, viscosity * penalty(order), u, tangential(u - uh), v, tangential(v - vh)
    )
    return space, form + (mass * u * v - ng.div(u) * q - ng.div(v) * p) * dx


def stokes_load(dim: int, mass: float) -> Any:
    pressure = (1 - x) * cos(3 * y)
    return mass * swirl(dim) - divergence(jacobian(swirl(dim), dim) - pressure * ng.Id(dim))


def stokes(dim: int, size: float, order: int, mass: float) -> Problem:
    space, form = hdiv_stokes(box(dim, size), order, 1, mass, CLOSED)
    load = stokes_load(dim, mass) * space.TestFunction()[0] * dx
    return Problem(space, form, load, [((0, 1), dim), ((2,), 1)], error_from(swirl(dim)))


def stokes_facet_pressure(dim: int, size: float, order: int, mass: float) -> Problem:
    mesh, n = box(dim, size), ng.specialcf.normal(dim)
    traces = ng.VectorValued(ng.FacetFESpace(mesh, order=order, dirichlet=CLOSED))
    space = ng.FESpace(
        [ng.VectorL2(mesh, order=order), traces, ng.L2(mesh, order=order - 1), ng.FacetFESpace(mesh, order=order)]
    )
    (u, uh, p, ph), (v, vh, q, qh) = space.TnT()
    form = interior_penalty(lambda g: g, penalty(order), u, u - uh, v, v - vh)
    form += (mass * u * v - ng.Trace(Grad(u)) * q - ng.Trace(Grad(v)) * p) * dx + (
        (u - uh) * n * qh + (v - vh) * n * ph
    ) * dS
    return Problem(space, form, stokes_load(dim, mass) * v * dx, [((1,), dim), ((3,), 1)], error_from(swirl(dim)))


def upwind_convection(space: Any, w: Any) -> Any:
    (u, uh, _), (v, vh, _) = space.TnT()
    n = ng.specialcf.normal(space.mesh.dim)
    upwind = (u * n) * n + tangential(IfPos(w * n, u, uh))
    outflow = IfPos(w * n, w * n, 0) * tangential(uh - u) * tangential(vh)
    return -(Grad(v) * w) * u * dx + (w * n * upwind * v + outflow) * dS


def linearized_flow(
    cavity: bool, newton: bool, mesh: Any, order: int, reynolds: float, mass: float, eps: float, base: Any
) -> Problem:
    """One step of Picard's or Newton's method from the velocity `base`, or one implicit time step."""
    viscosity = (1 if cavity else 0.1) / reynolds
    space, form = hdiv_stokes(mesh, order, viscosity, mass, ".*" if cavity else "wall|inlet")
    (u, _, p), (v, _, q) = space.TnT()
    w = ng.GridFunction(ng.HDiv(mesh, order=order))
    w.Set(base)
    form += upwind_convection(space, w)
    load = mass * w * v * dx + CF((0, 1e-30)) * v * dx
    if newton:
        form += (Grad(w) * u) * v * dx
        load += (Grad(w) * w) * v * dx
    if cavity:
        form += -eps * p * q * dx  # a usual way to fix the level of the pressure
        boundary = {1: mesh.BoundaryCF({"top": CF((1, 0))}, default=CF((0, 0)))}
    else:
        boundary = {0: mesh.BoundaryCF({"inlet": CF((6 * y * (0.41 - y) / 0.41**2, 0))}, default=CF((0, 0)))}

    def check(solution: Any) -> str:
        along = np.linspace(0.02, 0.98, 200)
        line = mesh(0.5 + 0 * along, along) if cavity else mesh(0.25 + along, 0.2 + 0 * along)
        divergence_norm = ng.Integrate(ng.div(solution.components[0]) ** 2, mesh) ** 0.5
        return (
            f"least u on the centre line {solution.components[0](line)[:, 0].min():.3f}, |div u| {divergence_norm:.0e}"
        )

    return Problem(space, form, load, [((0, 1), 2), ((2,), 1)], check, boundary=boundary)


def navier_stokes(
    cavity: bool, newton: bool, size: float, order: int, reynolds: float, mass: float = 0, eps: float = 0
) -> Problem:
    """The base flow comes from Picard's method on a coarse mesh."""
    make_mesh = partial(box, 2) if cavity else channel
    coarse = make_mesh(12)
    base = ng.GridFunction(ng.HDiv(coarse, order=3))
    for step in range(14):
        problem = linearized_flow(cavity, False, coarse, 3, reynolds, 0, 1e-10, base)
        problem.assemble()
        weight = 0.7 if step else 1
        base.vec.data = (1 - weight) * base.vec + weight * problem.recover(problem.solve_directly()).components[0].vec
    return linearized_flow(cavity, newton, make_mesh(size), order, reynolds, mass, eps, base)


def starting_flow(size: float, order: int, reynolds: float, mass: float, steps: float) -> Problem:
    """An implicit time step of the flow past the cylinder, after so many on a coarse mesh from rest."""
    coarse = channel(12)
    base = ng.GridFunction(ng.HDiv(coarse, order=3))
    for _ in range(int(steps)):
        problem = linearized_flow(False, True, coarse, 3, reynolds, mass, 0, base)
        problem.assemble()
        base.vec.data = problem.recover(problem.solve_directly()).components[0].vec
    return linearized_flow(False, True, channel(size), order, reynolds, mass, 0, base)


def elasticity(dim: int, size: float, order: int, ratio: float) -> Problem:
    """The pressure is a cell unknown, and is condensed. The shear modulus is 1."""
    mesh, n, bulk = box(dim, size), ng.specialcf.normal(dim), 2 * ratio / (1 - 2 * ratio)
    traces = ng.VectorValued(ng.FacetFESpace(mesh, order=order, dirichlet=CLOSED))
    space = ng.FESpace([ng.VectorL2(mesh, order=order), traces, ng.L2(mesh, order=order - 1)])
    (u, uh, p), (v, vh, q) = space.TnT()
    form = interior_penalty(lambda g: g + g.trans, 2 * penalty(order), u, u - uh, v, v - vh)
    form += (-p * q / bulk - ng.Trace(Grad(u)) * q - ng.Trace(Grad(v)) * p) * dx + (
        (u - uh) * n * q + (v - vh) * n * p
    ) * dS
    load = -divergence(jacobian(swirl(dim), dim)) * v * dx
    return Problem(space, form, load, [((1,), dim)], error_from(swirl(dim)), "sparsecholesky")
