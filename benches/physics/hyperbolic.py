"""Linearized compressible flow and shallow water."""

from typing import Any

import ngsolve as ng
import numpy as np
from ngsolve import CF, Grad, InnerProduct, cos, dx, exp, pi, sin, x, y, z
from ngsolve.meshes import MakeStructured2DMesh
from problem import Problem, box, divergence, dS, error_from, jacobian, penalty


def lax_friedrichs(
    mesh: Any, order: int, fixed: list[str], flux: Any, speed: Any, source: Any, viscous: Any = None
) -> Problem:
    """source(u) + div(flux(u) - viscous(grad u)) = f. Component i is zero on fixed[i], and has no flux elsewhere."""
    width, n = len(fixed), ng.specialcf.normal(mesh.dim)
    traces = [ng.FacetFESpace(mesh, order=order, dirichlet=sides) for sides in fixed]
    space = ng.FESpace([ng.L2(mesh, order=order) ** width, *traces])
    (u, *uh), (v, *vh) = space.TnT()
    uh, vh = CF(tuple(uh)), CF(tuple(vh))
    bump = sin(pi * x) * sin(pi * y) * (sin(pi * z) if mesh.dim == 3 else 1)
    exact = bump**2 * CF(tuple(cos((3 + i) * x - 2 * i * y) for i in range(width)))
    in_cells, on_faces, of_exact = flux(u), flux(uh) * n + speed * (u - uh), flux(exact)
    if viscous:
        in_cells -= viscous(Grad(u))
        on_faces += viscous(penalty(order) * ng.OuterProduct(u - uh, n) - Grad(u)) * n
        of_exact -= viscous(jacobian(exact, mesh.dim))
    form = (source(u) * v - InnerProduct(in_cells, Grad(v))) * dx + on_faces * (v - vh) * dS
    load = (source(exact) + divergence(of_exact)) * v * dx
    return Problem(space, form, load, [((1 + i,), 1) for i in range(width)], error_from(exact))


def compressible(dim: int, plate: bool, size: float, order: int, mach: float, cfl: float) -> Problem:
    """Conservative variables with frozen coefficients: density and sound speed 1, a wall below, local time steps."""
    gamma, viscosity, prandtl = 1.4, mach / 1e6, 0.72
    if plate:
        stretch = 9.1  # the first row of cells is 1000 times as long as high
        mapping = lambda s, t: (s, np.expm1(stretch * t) / np.expm1(stretch))
        mesh = MakeStructured2DMesh(quads=False, nx=int(size), ny=int(size), mapping=mapping)
        w = CF((mach * (1 - exp(-y / 0.002)), 0))
    else:
        mesh = box(dim, size)
        w = mach * CF((1 + 0.2 * cos(pi * y) * sin(2 * pi * x), -0.4 * sin(pi * y) * cos(2 * pi * x), 0)[:dim])
    kinetic = w * w / 2
    enthalpy = 1 / (gamma - 1) + kinetic

    def momentum_of(u: Any) -> Any:
        return CF(tuple(u[1 + axis] for axis in range(dim)))

    def primitive(u: Any) -> tuple[Any, Any]:
        momentum = momentum_of(u)
        return momentum - u[0] * w, (gamma - 1) * (u[dim + 1] - w * momentum + kinetic * u[0])

    def flux(u: Any) -> Any:
        (velocity, pressure), momentum = primitive(u), momentum_of(u)
        stress = ng.OuterProduct(momentum, w) + ng.OuterProduct(w, velocity) + pressure * ng.Id(dim)
        return CF((momentum, stress, (u[dim + 1] + pressure) * w + enthalpy * velocity), dims=(dim + 2, dim))

    def viscous(g: Any) -> Any:
        (along_x, p_x), (along_y, p_y) = (primitive([g[i, j] for i in range(4)]) for j in range(2))
        strain = CF((along_x, along_y), dims=(2, 2))
        stress = strain + strain.trans - 2 / 3 * ng.Trace(strain) * ng.Id(2)
        heat = (gamma * CF((p_x, p_y)) - CF((g[0, 0], g[0, 1]))) / ((gamma - 1) * prandtl)
        return viscosity * CF((0, 0, stress, stress * w + heat), dims=(4, 2))

    rate = ng.GridFunction(ng.L2(mesh, order=0))
    if cfl:
        areas, perimeters = (np.array(ng.Integrate(CF(1) * where, mesh, element_wise=True)) for where in (dx, dS))
        rate.vec.FV().NumPy()[:] = (1 + mach) * perimeters / (2 * dim * areas * cfl)
    far = "left|right|top" if plate else "wall|open|top"
    fixed = [far, ".*" if plate else far, ".*", *[far] * (dim - 1)]
    speed = 1 + ng.Norm(w * ng.specialcf.normal(dim))
    return lax_friedrichs(mesh, order, fixed, flux, speed, lambda u: rate * u, viscous if plate else None)


DEPTH, CORIOLIS = 1 - 0.9 * exp(-20 * ((x - 0.6) ** 2 + (y - 0.4) ** 2)), 10 * (1 + y)


def shallow_water_lf(size: float, order: int, courant: float) -> Problem:
    flux = lambda u: CF((DEPTH * u[1], DEPTH * u[2], u[0], 0, 0, u[0]), dims=(3, 2))
    source = lambda u: size / courant * u + CORIOLIS * CF((0, -u[2], u[1]))
    return lax_friedrichs(box(2, size), order, [".*"] * 3, flux, ng.sqrt(DEPTH), source)


def shallow_water(size: float, order: int, courant: float) -> Problem:
    """A closed basin. The unknowns are the elevation, the transport and the trace of the elevation."""
    mesh, n, rate = box(2, size), ng.specialcf.normal(2), size / courant
    space = ng.FESpace([ng.L2(mesh, order=order), ng.VectorL2(mesh, order=order), ng.FacetFESpace(mesh, order=order)])
    (e, u, eh), (d, v, dh) = space.TnT()
    momentum = (rate * u + CORIOLIS * CF((-u[1], u[0]))) * v / DEPTH - e * ng.Trace(Grad(v))
    form = (momentum + rate * e * d - u * Grad(d)) * dx + (
        eh * v * n + (u * n + ng.sqrt(DEPTH) * (e - eh)) * (d - dh)
    ) * dS
    hump = exp(-100 * ((x - 0.3) ** 2 + (y - 0.6) ** 2))
    check = lambda s: f"volume over the old one {ng.Integrate(s.components[0], mesh) / ng.Integrate(hump, mesh):.5f}"
    return Problem(space, form, rate * hump * d * dx, [((2,), 1)], check)
