"""Diffusion in thin layers, and on simplices."""

from typing import Any

import ngsolve as ng
from ngsolve import IfPos, dx, exp, pi, sin, x, y, z
from ngsolve.meshes import MakeStructured3DMesh
from problem import Problem, box, error_from, interior_penalty, penalty


def diffusion(mesh: Any, order: int, conductivity: Any, walls: str, exact: Any) -> Problem:
    space = ng.L2(mesh, order=order) * ng.FacetFESpace(mesh, order=order, dirichlet=walls)
    (u, uh), (v, vh) = space.TnT()
    form = interior_penalty(lambda g: conductivity * g, conductivity * penalty(order), u, u - uh, v, v - vh)
    load = -conductivity * sum(exact.Diff(axis).Diff(axis) for axis in (x, y, z)) * v * dx
    return Problem(space, form, load, [((1,), 1)], error_from(exact), "sparsecholesky")


def layers(prism: bool, size: float, order: int, aspect: float, contrast: float) -> Problem:
    count, height = 10, 1 / (size * aspect)
    mapping = lambda r, s, t: (r, s, t * count * height)
    mesh = MakeStructured3DMesh(hexes=False, prism=prism, nx=int(size), ny=int(size), nz=count, mapping=mapping)
    conductivity = ng.GridFunction(ng.L2(mesh, order=0))
    conductivity.Set(IfPos(sin(pi * z / (2 * height)), 1, 1 / contrast))
    return diffusion(mesh, order, conductivity, "left|right|front|back", sin(pi * x) * sin(2 * pi * y) * exp(x))


def tetrahedra(size: float, order: int, _: float) -> Problem:
    return diffusion(box(3, size), order, 1, ".*", sin(pi * x) * sin(2 * pi * y) * sin(pi * z) * exp(x))


def triangles(size: float, order: int, _: float) -> Problem:
    return diffusion(box(2, size), order, 1, ".*", sin(pi * x) * sin(2 * pi * y) * exp(x))
