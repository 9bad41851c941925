"""Helmholtz, Maxwell and eddy currents."""

from typing import Any

import ngsolve as ng
import numpy as np
from ngsolve import CF, Grad, IfPos, dx, exp, pi, sin, x, y, z
from problem import Problem, box, curl, dS, error_from, jacobian, penalty, tangential


def helmholtz(dim: int, size: float, order: int, wavelengths: float) -> Problem:
    """A plane wave enters through the absorbing boundary. Scaled so that the real part is like -laplace - k²."""
    mesh, n, k = box(dim, size), ng.specialcf.normal(dim), 2 * pi * wavelengths
    parts = (ng.L2, ng.VectorL2, ng.FacetFESpace)
    space = ng.FESpace([part(mesh, order=order, complex=True) for part in parts])
    (u, s, uh), (v, t, vh) = space.TnT()
    form = (-s * t - k * k * u * v + s * Grad(v) + t * Grad(u)) * dx
    form += (
        -s * n * (v - vh) - t * n * (u - uh) - 1j * k * (u - uh) * (v - vh)
    ) * dS - 1j * k * uh.Trace() * vh.Trace() * ng.ds
    direction = CF((0.8, 0.6, 0)[:dim])
    exact = exp(1j * k * direction * CF((x, y, z)[:dim]))
    load = 1j * k * (direction * n - 1) * exact * vh.Trace() * ng.ds(bonus_intorder=4)
    return Problem(space, form, load, [((2,), 1)], error_from(exact), "sparsecholesky")


def curl_curl(mesh: Any, order: int, mass: Any, impedance: complex) -> Problem:
    n, is_complex = ng.specialcf.normal(3), bool(impedance) or mass.is_complex
    traces = ng.TangentialFacetFESpace(mesh, order=order, dirichlet="" if impedance else ".*", complex=is_complex)
    space = ng.VectorL2(mesh, order=order, complex=is_complex) * traces
    (u, uh), (v, vh) = space.TnT()
    u_jump, v_jump = ng.Cross(n, u - uh), ng.Cross(n, v - vh)
    form = (curl(Grad(u)) * curl(Grad(v)) + mass * u * v) * dx
    form += (penalty(order) * u_jump * v_jump - curl(Grad(u)) * v_jump - curl(Grad(v)) * u_jump) * dS
    if impedance:
        form += impedance * uh.Trace() * vh.Trace() * ng.ds
        exact = CF((0, 0, exp(-impedance * (0.8 * x + 0.6 * y))))
        load = (ng.Cross(curl(jacobian(exact, 3)), n) + impedance * tangential(exact)) * vh.Trace() * ng.ds
    else:
        exact = CF((sin(pi * y) * sin(pi * z), x * sin(pi * x) * sin(pi * z), sin(pi * x) * sin(2 * pi * y)))
        load = (curl(jacobian(curl(jacobian(exact, 3)), 3)) + mass * exact) * v * dx(bonus_intorder=4)
    return Problem(space, form, load, [((1,), 3)], error_from(exact), "sparsecholesky")


def maxwell(size: float, order: int, wavelengths: float) -> Problem:
    k = 2 * pi * wavelengths
    return curl_curl(box(3, size), order, CF(-k * k), -1j * k)


def eddy(factor: complex, size: float, order: int, conductivity: float) -> Problem:
    inside = 0.3**2 - (x - 0.5) ** 2 - (y - 0.5) ** 2 - (z - 0.5) ** 2
    sigma = ng.GridFunction(ng.L2(box(3, size), order=0))
    sigma.Set(IfPos(inside, 1, 0))
    sigma.vec.FV().NumPy()[:] = conductivity * np.where(sigma.vec.FV().NumPy() > 0.5, 1, 1e-3)
    return curl_curl(sigma.space.mesh, order, factor * sigma, 0)
