// hdgml/mfem.hpp on each kind of mesh and of trace space, through updates, and with wrong arguments.

#include "expect.hpp"
#include "hybridized.hpp"

#include <hdgml/mfem.hpp>

using hdgml::MfemPrecond;
using namespace mfem;

namespace {

Vector noise(int size, int seed) {
    Vector entries(size);
    entries.Randomize(seed);
    return entries;
}

void expect_solves(const std::string &what, const SparseMatrix &matrix, MfemPrecond &precond, int most_iterations) {
    Vector rhs = noise(matrix.Height(), 1), x(rhs.Size()), residual(rhs.Size());
    x = 0.0;
    CGSolver cg;
    cg.SetRelTol(1e-9);
    cg.SetMaxIter(most_iterations);
    cg.SetPreconditioner(precond);
    cg.SetOperator(matrix);
    cg.Mult(rhs, x);
    matrix.Mult(x, residual);
    residual -= rhs;
    std::printf("%s, %d unknowns: %d iterations\n", what.c_str(), x.Size(), cg.GetNumIterations());
    expect(cg.GetConverged() && residual.Norml2() < 1e-5 * rhs.Norml2(), what);
}

Mesh with_hanging_faces(Mesh mesh) {
    mesh.EnsureNCMesh();
    Array<int> cells;
    for (int cell = 0; cell < mesh.GetNE() / 3; ++cell) cells.Append(cell);
    mesh.GeneralRefinement(cells);
    return mesh;
}

void test_meshes() {
    const auto test = [](const std::string &what, Mesh mesh, int order) {
        const Hybridized problem(std::move(mesh), order);
        MfemPrecond precond(problem.traces);
        expect_solves(what, problem.matrix, precond, 35);
    };
    test("tetrahedra", unit_box(6, Element::TETRAHEDRON), 1);
    test("prisms", unit_box(7, Element::WEDGE), 1);
    test("hanging edges", with_hanging_faces(unit_box(32, Element::QUADRILATERAL)), 2);
    test("hanging faces", with_hanging_faces(unit_box(6, Element::HEXAHEDRON)), 1);
}

/// This method has no coarse space but the polynomials of the points, so it is slow if they are wrong.
void test_points() {
    const Hybridized problem(unit_box(32, Element::QUADRILATERAL), 2);
    MfemPrecond precond(problem.traces, "method=gmg");
    expect_solves("gmg", problem.matrix, precond, 20);
}

/// The coarse space has to give what MFEM's own interpolation gives for a linear field.
void test_coarse_space(Mesh mesh, Ordering::Type ordering, const std::string &folder) {
    const auto field = [](const Vector &x, Vector &value) { value(0) = 1 + x(0) - 2 * x(1), value(1) = x.Sum(); };
    H1_FECollection elements(3, mesh.Dimension());
    FiniteElementSpace space(&mesh, &elements, 2, ordering);
    VectorFunctionCoefficient coefficient(2, field);
    GridFunction expected(&space);
    expected.ProjectCoefficient(coefficient);
    std::vector<double> at_vertices(2 * mesh.GetNV());
    for (int vertex = 0; vertex < mesh.GetNV(); ++vertex) {
        Vector value(&at_vertices[2 * vertex], 2);
        field(Vector(mesh.GetVertex(vertex), mesh.Dimension()), value);
    }
    const std::vector<double> found = prolonged(hdgml::detail::mfem_mesh(space, space.GetVSize()), at_vertices, folder);
    Array<int> dofs;
    for (int face = 0; face < mesh.GetNumFaces(); ++face) {
        space.GetFaceVDofs(face, dofs);
        for (const int dof : dofs) expect(std::abs(found[dof] - expected(dof)) < 1e-13, "the coarse space");
    }
}

void test_condensed_elasticity(Mesh mesh, Ordering::Type ordering) {
    H1_FECollection elements(3, 2);
    FiniteElementSpace space(&mesh, &elements, 2, ordering);
    ConstantCoefficient one(1);
    BilinearForm form(&space);
    form.AddDomainIntegrator(new ElasticityIntegrator(one, one));
    form.EnableStaticCondensation();
    form.Assemble();
    Array<int> walls;
    space.GetBoundaryTrueDofs(walls);
    SparseMatrix matrix;
    form.FormSystemMatrix(walls, matrix);
    MfemPrecond precond(*form.SCFESpace());
    expect_solves("continuous traces with two components", matrix, precond, 30);
}

void test_new_matrices() {
    Hybridized problem(unit_box(24, Element::TRIANGLE), 1);
    const int n = problem.matrix.Height();
    const Vector r = noise(n, 1), s = noise(n, 2);
    Vector z(n), other(n), diagonal;

    // The first matrix couples no faces, so the second has another pattern.
    problem.matrix.GetDiag(diagonal);
    MfemPrecond precond(problem.traces, SparseMatrix(diagonal));
    expect_solves("another pattern", problem.matrix, precond, 20);
    precond.Mult(r, z);
    problem.matrix *= 4;
    precond.SetOperator(problem.matrix);
    precond.Mult(r, other);
    expect_same("new values", 4 * other.Norml2(), z.Norml2(), 1e-4);

    problem.matrix.ScaleRows(noise(n, 3) += 1);
    precond.SetOperator(problem.matrix);
    precond.Mult(r, z);
    precond.MultTranspose(s, other);
    expect_same("the transpose", s * z, r * other, 1e-9);
}

void test_refusals() {
    Hybridized problem(unit_box(4, Element::TRIANGLE), 1);
    const int n = problem.matrix.Height();
    MfemPrecond precond(problem.traces);
    Vector z(n), shorter(n - 1);
    expect_refusal("call SetOperator first", [&] { precond.Mult(problem.rhs, z); });
    expect_refusal("no SparseMatrix", [&] { precond.SetOperator(IdentityOperator(n)); });
    expect_refusal("not finalized", [&] { precond.SetOperator(SparseMatrix(n)); });
    expect_refusal("but the space has", [&] { precond.SetOperator(SparseMatrix(noise(3, 1))); });
    expect_refusal("colour", [&] { MfemPrecond(problem.traces, problem.matrix, "colour=red"); });
    precond.SetOperator(problem.matrix);
    expect_refusal("z has", [&] { precond.Mult(problem.rhs, shorter); });

    L2_FECollection elements(1, 2);
    const FiniteElementSpace cells(problem.traces.GetMesh(), &elements);
    expect_refusal("no dofs on faces", [&] { MfemPrecond(cells, SparseMatrix(noise(cells.GetVSize(), 1))); });
}

} // namespace

int main(int, char **argv) {
    test_coarse_space(unit_box(3, Element::TRIANGLE), Ordering::byNODES, argv[0] + std::string(".dump"));
    test_coarse_space(unit_box(2, Element::WEDGE), Ordering::byVDIM, argv[0] + std::string(".dump"));
    test_meshes();
    test_points();
    test_condensed_elasticity(unit_box(24, Element::TRIANGLE), Ordering::byNODES);
    test_condensed_elasticity(with_hanging_faces(unit_box(16, Element::QUADRILATERAL)), Ordering::byVDIM);
    test_new_matrices();
    test_refusals();
}
