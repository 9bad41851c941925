"""Coupled problems, in 3D unless they take a dimension: flow, magnetohydrodynamics, poroelasticity, finite strain."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ngsolve as ng
import numpy as np
from incompressible import hdiv_stokes, upwind_convection
from netgen import occ
from ngsolve import CF, Cof, Cross, Det, Grad, Id, IfPos, InnerProduct, Trace, cos, div, dx, pi, sin, x, y, z
from ngsolve.meshes import MakeStructured3DMesh
from problem import CLOSED, Problem, box, dS, interior_penalty, penalty, tangential
from scipy.optimize import brentq

FLOW_FIELDS: list[tuple[tuple[int, ...], int]] = [((0, 1), 3), ((2,), 1)]


def norm_of(solution: Any) -> str:
    first = solution.components[0]
    return f"|u| = {ng.Integrate(first * first, first.space.mesh) ** 0.5:.7g}"


def two_materials(mesh: Any, level_set: Any, positive: float, negative: float) -> Any:
    """A coefficient that is constant in each cell."""
    coefficient = ng.GridFunction(ng.L2(mesh, order=0))
    coefficient.Set(level_set)
    values = coefficient.vec.FV().NumPy()
    values[:] = np.where(values > 0, positive, negative)
    return coefficient


VORTEX = CF((sin(pi * x) * cos(pi * y), -cos(pi * x) * sin(pi * y), 0)) * sin(pi * z)


def newton_step(mesh: Any, order: int, reynolds: float, dt: float, eps: float, wind: Any, old: Any) -> Problem:
    """Newton's Jacobian at `wind` for an implicit Euler step from `old`, in a closed box."""
    space, form = hdiv_stokes(mesh, order, 1 / reynolds, 1 / dt, ".*")
    (u, _, p), (v, _, q) = space.TnT()
    w, w_old = (ng.GridFunction(space).components[0] for _ in range(2))
    w.Set(wind)
    w_old.Set(old)
    form += upwind_convection(space, w) + ((Grad(w) * u) * v - eps * p * q) * dx
    return Problem(space, form, (w_old / dt + Grad(w) * w) * v * dx, FLOW_FIELDS, norm_of)


def cavity(size: float, order: int, reynolds: float, dt: float, eps: float = 0) -> Problem:
    return newton_step(box(3, size), order, reynolds, dt, eps, VORTEX, VORTEX)


def decaying_vortex(size: float, order: int, reynolds: float, dt: float, steps: float) -> Problem:
    """The Newton step that follows so many on a coarse mesh. Each time step takes three."""
    coarse = box(3, 3)
    wind = old = VORTEX
    for step in range(1, int(steps) + 1):
        problem = newton_step(coarse, order, reynolds, dt, 1e-10, wind, old)
        problem.assemble()
        wind = problem.recover(problem.solve_directly()).components[0]
        old = wind if step % 3 == 0 else old
    return newton_step(box(3, size), order, reynolds, dt, 0, wind, old)


def sinker(size: float, order: int, contrast: float) -> Problem:
    """A heavy, viscous ball sinks in Stokes flow."""
    mesh = box(3, size)
    inside = 0.25**2 - (x - 0.5) ** 2 - (y - 0.5) ** 2 - (z - 0.5) ** 2
    space, form = hdiv_stokes(mesh, order, two_materials(mesh, inside, contrast, 1), 0, CLOSED)
    load = -two_materials(mesh, inside, 1, 0) * space.TestFunction()[0][1] * dx
    return Problem(space, form, load, FLOW_FIELDS, norm_of)


def graded(cells: int, first: float) -> Callable[[float], float]:
    """Maps [0, 1] to [-1, 1], so that the cells at both ends have the width `first`."""
    if first >= 2 / cells:
        return lambda s: 2 * s - 1
    stretch = lambda c, s: np.tanh(c * (2 * s - 1)) / np.tanh(c)
    return partial(stretch, brentq(lambda c: stretch(c, 1 / cells) + 1 - first, 1e-3, 20))


def hartmann(size: float, order: int, ha: float) -> Problem:
    """Inductionless flow in a duct, on tetrahedra that are graded into its layers."""
    cells = int(size)
    along, across = graded(cells, 1 / ha), graded(cells, ha**-0.5)
    mapping = lambda r, s, t: (4 * r, along(s), across(t))
    mesh = MakeStructured3DMesh(hexes=False, nx=cells // 2, ny=cells, nz=cells, mapping=mapping)
    flow = [
        ng.HDiv(mesh, order=order, dirichlet="left|right|top|bottom"),
        ng.TangentialFacetFESpace(mesh, order=order, dirichlet=".*"),
        ng.L2(mesh, order=order - 1, lowest_order_wb=True),
    ]
    current = [
        ng.HDiv(mesh, order=order, discontinuous=True),
        ng.L2(mesh, order=order - 1),
        ng.FacetFESpace(mesh, order=order, dirichlet="front|back"),
    ]
    space = ng.FESpace(flow + current)
    (u, uh, p, j, f, fh), (v, vh, q, t, g, gh) = space.TnT()
    n = ng.specialcf.normal(3)
    field = CF((0, ha, 0))
    form = interior_penalty(lambda g: g, penalty(order), u, tangential(u - uh), v, tangential(v - vh))
    form += (-div(u) * q - div(v) * p - Cross(j, field) * v + Cross(u, field) * t) * dx
    form += (f * div(t) + g * div(j) - j * t) * dx - (fh * t * n + gh * j * n) * dS
    return Problem(space, form, ha * v[0] * dx, [*FLOW_FIELDS, ((5,), 1)], norm_of)


def mhd(dim: int, size: float, order: int, reynolds: float, magnetic_reynolds: float) -> Problem:
    """Linearized resistive MHD, with traces of the velocity, the field and both multipliers."""
    mesh = box(dim, size)
    cell = lambda: [ng.VectorL2(mesh, order=order), ng.L2(mesh, order=order - 1)]
    traces = partial(ng.FacetFESpace, mesh, order=order)
    face = lambda: [ng.VectorValued(traces(dirichlet=CLOSED)), traces()]
    space = ng.FESpace(cell() + cell() + face() + face())
    (u, p, b, r, uh, ph, bh, rh), (v, q, c, s, vh, qh, ch, sh) = space.TnT()
    n = ng.specialcf.normal(dim)
    wind = CF((1 + 0.5 * sin(pi * x) * cos(pi * y), -0.5 * cos(pi * x) * sin(pi * y), 0)[:dim])
    field = CF((0.3 * sin(2 * pi * y), 1 + 0.3 * sin(2 * pi * x), 0)[:dim])

    def oseen(viscosity: float, trial: list[Any], test: list[Any]) -> Any:
        (u, p, uh, ph), (v, q, vh, qh) = trial, test
        flux = wind * n * uh + (IfPos(wind * n, wind * n, 0) + 0.5 * ng.Norm(field * n)) * (u - uh)
        form = interior_penalty(lambda g: viscosity * g, viscosity * penalty(order), u, u - uh, v, v - vh)
        form += (-Trace(Grad(u)) * q - Trace(Grad(v)) * p - (Grad(v) * wind) * u) * dx
        return form + ((u - uh) * n * qh + (v - vh) * n * ph + flux * (v - vh)) * dS

    form = oseen(1 / reynolds, [u, p, uh, ph], [v, q, vh, qh])
    form += oseen(1 / magnetic_reynolds, [b, r, bh, rh], [c, s, ch, sh])
    form += ((Grad(v) * field) * b + (Grad(c) * field) * u) * dx - field * n * (bh * (v - vh) + uh * (c - ch)) * dS
    uh, vh, bh, ch = (trace.Trace() for trace in (uh, vh, bh, ch))
    form += (wind * n * (uh * vh + bh * ch) - field * n * (bh * vh + uh * ch)) * ng.ds("open")
    load = (sin(2 * pi * y) * v[0] + x * y * c[1]) * dx
    return Problem(space, form, load, [((4,), dim), ((5,), 1), ((6,), dim), ((7,), 1)], norm_of)


def biot(size: float, order: int, contrast: float, dt: float) -> Problem:
    """Layers of sand and shale under a load, in SI units."""
    length = 100.0
    shear, lame = 1e9, 4e9
    storage = sand_mobility = 1e-10
    unit = box(3, size).ngmesh
    unit.Scale(length)
    mesh = ng.Mesh(unit)
    mobility = two_materials(mesh, sin(5 * pi * (y + 0.2 * x) / length), sand_mobility, sand_mobility / contrast)
    solid = [
        ng.HDiv(mesh, order=order, dirichlet="bottom|wall|open"),
        ng.TangentialFacetFESpace(mesh, order=order, dirichlet="bottom"),
    ]
    fluid = [
        ng.HDiv(mesh, order=order - 1, RT=True, discontinuous=True),
        ng.L2(mesh, order=order - 1),
        ng.FacetFESpace(mesh, order=order - 1, dirichlet="top"),
    ]
    space = ng.FESpace(solid + fluid)
    (u, uh, w, p, ph), (v, vh, t, q, qh) = space.TnT()
    n = ng.specialcf.normal(3)
    stress = lambda g: shear * (g + g.trans)
    form = interior_penalty(stress, 2 * shear * penalty(order), u, tangential(u - uh), v, tangential(v - vh))
    form += (lame * div(u) * div(v) - p * div(v) - q * div(u) - storage * p * q) * dx
    form += (w * t / (mobility * dt) - p * div(t) - q * div(w)) * dx + (ph * t * n + qh * w * n) * dS
    load = -1e6 * IfPos(0.3 * length - x, 1, 0) * v.Trace() * n * ng.ds("top")
    return Problem(space, form, load, [((0, 1), 3), ((4,), 1)], norm_of)


def bar(size: float, order: int, length: float, lame: float, twist: float) -> Problem:
    """Newton's matrix of a twisted neo-Hookean bar, squeezed by a tenth."""
    squeeze = 0.1
    shape = occ.Box((0, -0.5, -0.5), (length, 0.5, 0.5))
    shape.faces.name = "free"
    shape.faces.Min(occ.X).name = shape.faces.Max(occ.X).name = "end"
    mesh = ng.Mesh(occ.OCCGeometry(shape).GenerateMesh(maxh=1 / size))
    traces = ng.VectorValued(ng.FacetFESpace(mesh, order=order, dirichlet="end"))
    space = ng.FESpace([ng.VectorL2(mesh, order=order), traces, ng.L2(mesh, order=order - 1)])
    angle = twist * x / length
    section = (1 - squeeze) ** -0.5 * CF((cos(angle) * y - sin(angle) * z, sin(angle) * y + cos(angle) * z))
    state = ng.GridFunction(space).components[0]
    state.Set(CF((-squeeze * x, section[0] - y, section[1] - z)))
    (u, uh, p), (v, vh, q) = space.TnT()
    n = ng.specialcf.normal(3)
    deformation = Id(3) + Grad(state)
    inverse = ng.Inv(deformation)

    def stress(gradient: Any, pressure: Any) -> Any:
        geometric = Trace(inverse * gradient) * inverse.trans - (inverse * gradient * inverse).trans
        return gradient + pressure * Cof(deformation) - Det(deformation) / (1 - squeeze) * geometric

    form = (InnerProduct(stress(Grad(u), p), Grad(v)) + q * InnerProduct(Cof(deformation), Grad(u)) - p * q / lame) * dx
    form += 4 * penalty(order) * (u - uh) * (v - vh) * dS
    form += (-(stress(Grad(u), p) * n) * (v - vh) - (stress(Grad(v), q) * n) * (u - uh)) * dS
    return Problem(space, form, 1e-3 * v[1] * dx, [((1,), 3)], norm_of)
