"""An upwind interior-penalty HDG method on NGSolve with a known solution. Nothing here depends on hdgml."""

import ngsolve as ng
from netgen.occ import unit_cube, unit_square


class Problem:
    """-Δu + speed * wind·∇u = f on the unit square or cube. The trace system is `form.mat` and `rhs`."""

    def __init__(self, dim: int, cell_size: float, order: int, speed: float = 0, lower_triangle: bool = False) -> None:
        mesh = ng.Mesh((unit_square if dim == 2 else unit_cube).GenerateMesh(maxh=cell_size))
        axes = (ng.x, ng.y, ng.z)[:dim]
        wind = speed * ng.CF((1 + ng.y, ng.x - 0.5, 0.25)[:dim])
        self.exact = ng.exp(ng.x * ng.y) * ng.cos(2 * sum(axes))
        slope = ng.CF(tuple(self.exact.Diff(axis) for axis in axes))
        source = wind * slope - sum(self.exact.Diff(axis).Diff(axis) for axis in axes)

        space = ng.L2(mesh, order=order) * ng.FacetFESpace(mesh, order=order, dirichlet=".*")
        (u, u_face), (v, v_face) = space.TnT()
        normal, penalty = ng.specialcf.normal(dim), 4 * (order + 1) ** 2 / ng.specialcf.mesh_size
        flux = penalty * (u - u_face) - ng.Grad(u) * normal
        in_cells = ng.Grad(u) * ng.Grad(v)
        if speed:
            flux += wind * normal * ng.IfPos(wind * normal, u, u_face)
            in_cells -= u * wind * ng.Grad(v)
        on_faces = flux * (v - v_face) - (u - u_face) * ng.Grad(v) * normal
        self.form = ng.BilinearForm(space, condense=True, symmetric=not speed, symmetric_storage=lower_triangle)
        self.form += in_cells * ng.dx + on_faces * ng.dx(element_boundary=True)
        self.load = ng.LinearForm(source * v * ng.dx)
        self.boundary = ng.GridFunction(space)
        self.boundary.components[1].Set(self.exact, ng.BND)
        self.free = space.FreeDofs(coupling=True)
        self.rhs = self.boundary.vec.CreateVector()
        self.factorization = "umfpack" if speed else "sparsecholesky"

    def assemble(self) -> None:
        self.form.Assemble()
        self.load.Assemble()
        condensed = self.load.vec + self.form.harmonic_extension_trans * self.load.vec
        self.rhs.data = ng.Projector(self.free, True) * (condensed - self.form.mat * self.boundary.vec).Evaluate()

    def direct_solution(self) -> ng.BaseVector:
        return (self.form.mat.Inverse(self.free, inverse=self.factorization) * self.rhs).Evaluate()

    def l2_error(self, traces: ng.BaseVector) -> float:
        """Recovers u from a solution of the trace system, and returns its distance from the exact one."""
        solution = ng.GridFunction(self.form.space)
        on_faces = (self.boundary.vec + traces).Evaluate()
        solution.vec.data = on_faces + self.form.harmonic_extension * on_faces + self.form.inner_solve * self.load.vec
        return float(ng.Integrate((solution.components[0] - self.exact) ** 2, solution.space.mesh, order=10) ** 0.5)
