// hdgml/dealii.hpp with each kind of matrix, element and numbering, through an update, and with wrong arguments.

#include "expect.hpp"

#include <deal.II/dofs/dof_renumbering.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_face.h>
#include <deal.II/fe/fe_system.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/solver_cg.h>
#include <deal.II/lac/sparse_matrix.h>
#include <hdgml/dealii.hpp>

using hdgml::DealiiPrecond;
using namespace dealii;

namespace {

/// The lowest-order HDG energy of Laplace's equation for each component, on the cubes of a grid with sides h:
/// |cell| |g|² + Σ_faces ∫ (λ - m - g·x)² / h, where m and g are the mean and the weak gradient of the trace λ.
/// A little mass makes it definite.
template <int dim> FullMatrix<double> cell_matrix(const DoFHandler<dim> &dofs) {
    const FiniteElement<dim> &element = dofs.get_fe();
    const auto cell = dofs.begin_active();
    const unsigned n = element.n_dofs_per_cell();
    const double h = cell->extent_in_direction(0), volume = cell->measure();
    FEFaceValues<dim> face(element, QGauss<dim - 1>(element.degree + 1),
                           update_values | update_quadrature_points | update_normal_vectors | update_JxW_values);
    const auto integrate = [&](auto add) {
        for (const unsigned side : cell->face_indices()) {
            face.reinit(cell, side);
            for (const unsigned q : face.quadrature_point_indices()) add(q);
        }
    };
    std::vector<double> mean(n), rest(n);
    std::vector<Tensor<1, dim>> gradient(n);
    integrate([&](unsigned q) {
        for (unsigned i = 0; i < n; ++i) {
            mean[i] += face.shape_value(i, q) * face.JxW(q) * h / (2 * dim * volume);
            gradient[i] += face.shape_value(i, q) * face.JxW(q) * face.normal_vector(q) / volume;
        }
    });
    FullMatrix<double> matrix(n);
    integrate([&](unsigned q) {
        for (unsigned i = 0; i < n; ++i)
            rest[i] = face.shape_value(i, q) - mean[i] - gradient[i] * (face.quadrature_point(q) - cell->center());
        for (unsigned i = 0; i < n; ++i)
            for (unsigned j = 0; j < n; ++j)
                if (element.system_to_component_index(i).first == element.system_to_component_index(j).first)
                    matrix(i, j) += face.JxW(q) * (rest[i] * rest[j] / h +
                                                   h * (gradient[i] * gradient[j] + mean[i] * mean[j]) / (2 * dim));
    });
    return matrix;
}

template <int dim> struct System {
    Triangulation<dim> grid;
    DoFHandler<dim> dofs{grid};
    DynamicSparsityPattern couplings;

    System(const FiniteElement<dim> &element, unsigned cells_per_side, bool shuffled = false) {
        GridGenerator::subdivided_hyper_cube(grid, cells_per_side);
        dofs.distribute_dofs(element);
        if (shuffled) DoFRenumbering::random(dofs);
        couplings.reinit(dofs.n_dofs(), dofs.n_dofs());
        DoFTools::make_sparsity_pattern(dofs, couplings);
    }

    template <class Sparse> void add_to(Sparse &matrix) const {
        const FullMatrix<double> local = cell_matrix(dofs);
        std::vector<types::global_dof_index> unknowns(local.m());
        for (const auto &cell : dofs.active_cell_iterators()) {
            cell->get_dof_indices(unknowns);
            for (unsigned i = 0; i < local.m(); ++i)
                for (unsigned j = 0; j < local.m(); ++j) matrix.add(unknowns[i], unknowns[j], local(i, j));
        }
    }
};

Vector<double> wiggle(unsigned size) {
    Vector<double> entries(size);
    for (unsigned i = 0; i < size; ++i) entries(i) = 1 + std::sin(i);
    return entries;
}

template <class Sparse>
void expect_solves(const std::string &what, const Sparse &matrix, const DealiiPrecond &precond, unsigned at_most) {
    const Vector<double> rhs = wiggle(matrix.m());
    Vector<double> x(rhs.size());
    SolverControl control(at_most, 1e-8 * rhs.l2_norm());
    SolverCG<Vector<double>>(control).solve(matrix, x, rhs, precond);
    std::printf("%s, %u unknowns: %u iterations\n", what.c_str(), unsigned(rhs.size()), control.last_step());
}

/// gmg has no coarse space but the linear functions that it is given, so it is slow if they are wrong.
template <int dim> void test_element(const FiniteElement<dim> &element, unsigned cells_per_side) {
    const System<dim> system(element, cells_per_side, true);
    SparsityPattern pattern;
    pattern.copy_from(system.couplings);
    SparseMatrix<double> matrix(pattern);
    system.add_to(matrix);
    for (const std::string options : {"", "method=gmg"})
        expect_solves(element.get_name() + " " + options, matrix, DealiiPrecond(system.dofs, matrix, options), 30);
}

/// The coarse space has to give the values of a linear function at deal.II's own support points.
template <int dim> void test_coarse_space(const std::string &folder) {
    const System<dim> system(FE_FaceQ<dim>(2), 3, true);
    const auto linear = [](const Point<dim> &x) { return 1 + x[0] - 2 * x[1] + 5 * x[dim - 1]; };
    std::vector<double> at_vertices;
    for (const Point<dim> &vertex : system.grid.get_vertices()) at_vertices.push_back(linear(vertex));
    std::vector<Point<dim>> points(system.dofs.n_dofs());
    DoFTools::map_dofs_to_support_points(get_default_linear_mapping(system.grid), system.dofs, points);
    const auto found = prolonged(hdgml::detail::DealiiFaces<dim>(system.dofs).mesh(), at_vertices, folder);
    for (unsigned i = 0; i < points.size(); ++i) expect(std::abs(found[i] - linear(points[i])) < 1e-13, "the coarse space");
}

void test_chunks(unsigned chunk_size) {
    const System<2> system(FE_FaceQ<2>(2), 32);
    ChunkSparsityPattern pattern;
    pattern.copy_from(system.couplings, chunk_size);
    ChunkSparseMatrix<double> matrix(pattern);
    system.add_to(matrix);
    DealiiPrecond precond;
    precond.initialize(system.dofs, matrix);
    expect_solves("chunks of " + std::to_string(chunk_size), matrix, precond, 15);

    const Vector<double> r = wiggle(matrix.m());
    Vector<double> before(r.size()), after(r.size());
    precond.vmult(before, r);
    matrix *= 4;
    precond.update(matrix);
    precond.vmult(after, r);
    expect_same("new values", 4 * after.l2_norm(), before.l2_norm(), 1e-4);
}

void test_refusals() {
    const System<2> traces(FE_FaceQ<2>(1), 2), cells(FE_DGQ<2>(1), 2);
    const SparsityPattern pattern(3, 3, 1);
    const SparseMatrix<double> matrix(pattern);
    expect_refusal("call distribute_dofs first", [&] { DealiiPrecond(DoFHandler<2>(traces.grid), matrix); });
    expect_refusal("FE_DGQ<2>(1) has no unknowns on faces", [&] { DealiiPrecond(cells.dofs, matrix); });
    expect_refusal("3 by 3, but the DoFHandler has 24", [&] { DealiiPrecond(traces.dofs, matrix); });
}

} // namespace

int main(int, char **argv) {
    test_coarse_space<2>(argv[0] + std::string(".dump"));
    test_coarse_space<3>(argv[0] + std::string(".dump"));
    test_element(FE_FaceQ<2>(2), 40);
    test_element(FE_FaceP<3>(1), 10);
    test_element(FESystem<2>(FE_FaceQ<2>(2), 2, FE_FaceP<2>(1), 1), 24);
    // The size of a face, and one that straddles faces and does not divide the matrix.
    test_chunks(3);
    test_chunks(5);
    test_refusals();
}
