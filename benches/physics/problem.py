"""A condensed problem of NGSolve, and the meshes and the calculus that the equations share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import ngsolve as ng
from netgen import occ
from ngsolve import CF, Grad, InnerProduct, cos, dx, pi, sin, x, y, z

ng.ngsglobals.msg_level = 0
ng.SetNumThreads(1)
ng.SetHeapSize(200_000_000)
dS = dx(element_boundary=True)
H = ng.specialcf.mesh_size  # on a cell's boundary, the height above that facet


@dataclass
class Problem:
    space: Any
    form: Any
    load: Any
    fields: list[tuple[tuple[int, ...], int]]  # each physical field: the parts of the space that hold it, and its width
    check: Callable[[Any], str]  # says how good a solution is
    direct: str = "umfpack"  # the direct solver that one would choose
    boundary: dict[int, Any] = field(default_factory=dict)  # Dirichlet values, by part of the space

    def assemble(self) -> None:
        self.a = ng.BilinearForm(self.space, condense=True)
        self.a += self.form if self.space.is_complex else self.form.Compile()
        self.a.Assemble()
        self.f = ng.LinearForm(self.space)
        self.f += self.load if self.space.is_complex else self.load.Compile()
        self.f.Assemble()
        self.lift = ng.GridFunction(self.space)
        for part, values in self.boundary.items():
            self.lift.components[part].Set(values, ng.BND)
        self.free = self.space.FreeDofs(coupling=True)
        self.rhs = self.f.vec.CreateVector()
        self.rhs.data = self.f.vec + self.a.harmonic_extension_trans * self.f.vec - self.a.mat * self.lift.vec

    def recover(self, traces: Any) -> Any:
        solution = ng.GridFunction(self.space)
        on_faces = (self.lift.vec + traces).Evaluate()
        solution.vec.data = on_faces + self.a.harmonic_extension * on_faces + self.a.inner_solve * self.f.vec
        return solution

    def solve_directly(self) -> Any:
        return (self.a.mat.Inverse(self.free, inverse=self.direct) * self.rhs).Evaluate()


def box(dim: int, size: float) -> Any:
    """The side x = 1 is called "open", and in 2D the side y = 0 "bottom"."""
    shape = occ.Rectangle(1, 1).Face() if dim == 2 else occ.Box((0, 0, 0), (1, 1, 1))
    sides = shape.edges if dim == 2 else shape.faces
    sides.name = "wall"
    sides.Max(occ.X).name, sides.Max(occ.Y).name, sides.Min(occ.Y).name = "open", "top", "bottom"
    return ng.Mesh(occ.OCCGeometry(shape, dim=dim).GenerateMesh(maxh=1 / size))


CLOSED = "wall|top|bottom"


def channel(size: float) -> Any:
    outer, body = occ.Rectangle(2.2, 0.41).Face(), occ.Circle((0.2, 0.2), 0.05).Face()
    outer.edges.name, body.edges.name, body.edges.maxh = "wall", "wall", 0.25 / size
    outer.edges.Min(occ.X).name, outer.edges.Max(occ.X).name = "inlet", "open"
    return ng.Mesh(occ.OCCGeometry(outer - body, dim=2).GenerateMesh(maxh=1 / size))


def jacobian(u: Any, dim: int) -> Any:
    return CF(tuple(u[i].Diff(axis) for i in range(u.dim) for axis in (x, y, z)[:dim]), dims=(u.dim, dim))


def divergence(flux: Any) -> Any:
    rows, dim = flux.dims
    return CF(tuple(sum(flux[i, j].Diff((x, y, z)[j]) for j in range(dim)) for i in range(rows)))


def curl(gradient: Any) -> Any:
    return CF((gradient[2, 1] - gradient[1, 2], gradient[0, 2] - gradient[2, 0], gradient[1, 0] - gradient[0, 1]))


def swirl(dim: int) -> Any:
    """Free of divergence, zero on the boundary, and without traction at x = 1."""
    stream = x * x * (1 - x) ** 3 * sin(pi * y) ** 2 * cos(5 * x + 3 * y) * (sin(pi * z) if dim == 3 else 1)
    return CF((stream.Diff(y), -stream.Diff(x), 0)[:dim])


def tangential(u: Any) -> Any:
    n = ng.specialcf.normal(u.dim)
    return u - (u * n) * n


def penalty(order: int) -> Any:
    return 4 * (order + 1) ** 2 / H


def error_from(exact: Any) -> Callable[[Any], str]:
    def check(solution: Any) -> str:
        norm = lambda u: abs(ng.Integrate(ng.Norm(u) ** 2, solution.space.mesh, order=6)) ** 0.5
        return f"relative L2 error {norm(solution.components[0] - exact) / norm(exact):.1e}"

    return check


def interior_penalty(stress: Callable[[Any], Any], weight: Any, u: Any, u_jump: Any, v: Any, v_jump: Any) -> Any:
    n = ng.specialcf.normal(tuple(Grad(u).dims)[-1])
    on_faces = weight * u_jump * v_jump - (stress(Grad(u)) * n) * v_jump - (stress(Grad(v)) * n) * u_jump
    return InnerProduct(stress(Grad(u)), Grad(v)) * dx + on_faces * dS
