#include "poisson_hdg.hpp"

#include <deal.II/base/function.h>
#include <deal.II/base/quadrature_lib.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/numerics/vector_tools_boundary.h>
#include <deal.II/numerics/vector_tools_integrate_difference.h>

#include <array>
#include <cmath>

using namespace dealii;

namespace {

/// u = exp(x) sin(3y + 2z + 1), without z in 2D, so that -Δu is a multiple of u.
template <int dim> struct Exact : Function<dim> {
    static constexpr double EIGENVALUE = dim == 2 ? 8 : 12;
    double value(const Point<dim> &x, unsigned = 0) const override {
        return std::exp(x[0]) * std::sin(3 * x[1] + (dim == 3 ? 2 * x[dim - 1] : 0) + 1);
    }
};

/// The equations of one cell in u and then its traces λ, with the flux eliminated. With M the mass matrix and
/// B_d the weak derivative along axis d, the matrix is Σ B_dᵀ M⁻¹ B_d + <u - λ, v - μ>.
template <int dim> class CellSystem {
    FEValues<dim> inside;
    FEFaceValues<dim> outline, trace;
    const unsigned n_inner, n_all;

  public:
    FullMatrix<double> matrix;
    Vector<double> load;

    CellSystem(const FiniteElement<dim> &cell_element, const FiniteElement<dim> &trace_element)
        : inside(cell_element, QGauss<dim>(cell_element.degree + 1),
                 update_values | update_gradients | update_quadrature_points | update_JxW_values),
          outline(cell_element, QGauss<dim - 1>(cell_element.degree + 1),
                  update_values | update_normal_vectors | update_JxW_values),
          trace(trace_element, outline.get_quadrature(), update_values), n_inner(cell_element.n_dofs_per_cell()),
          n_all(n_inner + trace_element.n_dofs_per_cell()), matrix(n_all), load(n_inner) {}

    void compute(const typename Triangulation<dim>::cell_iterator &cell) {
        FullMatrix<double> mass(n_inner), lifted(n_inner, n_all);
        std::array<FullMatrix<double>, dim> derivative;
        derivative.fill(lifted);
        matrix = 0;
        load = 0;

        inside.reinit(cell);
        for (const unsigned q : inside.quadrature_point_indices()) {
            const double source = Exact<dim>::EIGENVALUE * Exact<dim>().value(inside.quadrature_point(q));
            for (unsigned j = 0; j < n_inner; ++j) {
                const double weighted = inside.shape_value(j, q) * inside.JxW(q);
                load(j) += source * weighted;
                for (unsigned i = 0; i < n_inner; ++i) {
                    mass(i, j) += inside.shape_value(i, q) * weighted;
                    for (int d = 0; d < dim; ++d) derivative[d](i, j) -= inside.shape_grad(i, q)[d] * weighted;
                }
            }
        }

        Vector<double> jump(n_all);
        for (const unsigned face : cell->face_indices()) {
            outline.reinit(cell, face);
            trace.reinit(cell, face);
            for (const unsigned q : outline.quadrature_point_indices()) {
                for (unsigned i = 0; i < n_all; ++i)
                    jump(i) = i < n_inner ? outline.shape_value(i, q) : -trace.shape_value(i - n_inner, q);
                for (unsigned i = 0; i < n_all; ++i) {
                    for (unsigned j = 0; j < n_all && jump(i) != 0; ++j) {
                        const double product = jump(i) * jump(j) * outline.JxW(q);
                        matrix(i, j) += product;
                        if (i >= n_inner || j < n_inner) continue;
                        for (int d = 0; d < dim; ++d) derivative[d](i, j) -= product * outline.normal_vector(q)[d];
                    }
                }
            }
        }

        mass.gauss_jordan();
        for (const FullMatrix<double> &along_axis : derivative) {
            mass.mmult(lifted, along_axis);
            along_axis.Tmmult(matrix, lifted, true);
        }
    }

    FullMatrix<double> block(bool trace_rows, bool trace_columns) const {
        FullMatrix<double> part(trace_rows ? n_all - n_inner : n_inner, trace_columns ? n_all - n_inner : n_inner);
        part.fill(matrix, 0, 0, trace_rows ? n_inner : 0, trace_columns ? n_inner : 0);
        return part;
    }
};

} // namespace

template <int dim>
PoissonHdg<dim>::PoissonHdg(unsigned cells_per_side, unsigned order, bool refine_corner)
    : cell_element(order), trace_element(order), cell_dofs(grid), trace_dofs(grid) {
    GridGenerator::subdivided_hyper_cube(grid, cells_per_side);
    if (refine_corner) {
        for (const auto &cell : grid.active_cell_iterators())
            if (cell->center().norm() < 0.5) cell->set_refine_flag();
        grid.execute_coarsening_and_refinement();
    }
    cell_dofs.distribute_dofs(cell_element);
    trace_dofs.distribute_dofs(trace_element);

    const Exact<dim> exact;
    DoFTools::make_hanging_node_constraints(trace_dofs, constraints);
    VectorTools::project_boundary_values(trace_dofs, {{0, &exact}}, QGauss<dim - 1>(order + 2), constraints);
    constraints.close();

    DynamicSparsityPattern couplings(trace_dofs.n_dofs());
    DoFTools::make_sparsity_pattern(trace_dofs, couplings, constraints, false);
    pattern.copy_from(couplings);
    matrix.reinit(pattern);
    rhs.reinit(trace_dofs.n_dofs());
    assemble();
}

template <int dim> void PoissonHdg<dim>::assemble() {
    CellSystem<dim> local(cell_element, trace_element);
    std::vector<types::global_dof_index> unknowns(trace_element.n_dofs_per_cell());
    for (const auto &cell : trace_dofs.active_cell_iterators()) {
        local.compute(cell);
        FullMatrix<double> inverse = local.block(false, false), condensed = local.block(true, true);
        FullMatrix<double> coupling = local.block(false, true);
        inverse.gauss_jordan();
        inverse.mmult(extensions.emplace_back(coupling.m(), coupling.n()), coupling);
        inverse.vmult(particulars.emplace_back(coupling.m()), local.load);

        Vector<double> condensed_load(unknowns.size());
        coupling *= -1;
        coupling.Tmmult(condensed, extensions.back(), true);
        coupling.Tvmult(condensed_load, particulars.back());
        cell->get_dof_indices(unknowns);
        constraints.distribute_local_to_global(condensed, condensed_load, unknowns, matrix, rhs);
    }
}

template <int dim> double PoissonHdg<dim>::l2_error(Vector<double> traces) const {
    constraints.distribute(traces);
    Vector<double> u(cell_dofs.n_dofs()), own(trace_element.n_dofs_per_cell()), inner(cell_element.n_dofs_per_cell());
    auto cell = cell_dofs.begin_active();
    for (const auto &trace_cell : trace_dofs.active_cell_iterators()) {
        trace_cell->get_dof_values(traces, own);
        extensions[cell->active_cell_index()].residual(inner, own, particulars[cell->active_cell_index()]);
        (cell++)->set_dof_values(inner, u);
    }
    Vector<double> errors(grid.n_active_cells());
    VectorTools::integrate_difference(cell_dofs, u, Exact<dim>(), errors, QGauss<dim>(cell_element.degree + 2),
                                      VectorTools::L2_norm);
    return errors.l2_norm();
}

template class PoissonHdg<2>;
template class PoissonHdg<3>;
