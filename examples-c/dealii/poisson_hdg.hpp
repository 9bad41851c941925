// Poisson's equation with a known solution, by the mixed HDG method on deal.II. Nothing here depends on hdgml.

#ifndef POISSON_HDG_HPP
#define POISSON_HDG_HPP

#include <deal.II/dofs/dof_handler.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_face.h>
#include <deal.II/grid/tria.h>
#include <deal.II/lac/affine_constraints.h>
#include <deal.II/lac/full_matrix.h>
#include <deal.II/lac/sparse_matrix.h>
#include <deal.II/lac/vector.h>

#include <vector>

template <int dim> class PoissonHdg {
    dealii::Triangulation<dim> grid;
    dealii::FE_DGQ<dim> cell_element;
    dealii::FE_FaceQ<dim> trace_element;
    dealii::DoFHandler<dim> cell_dofs;
    dealii::AffineConstraints<double> constraints;
    dealii::SparsityPattern pattern;
    /// On each cell, u = particular - extension * traces.
    std::vector<dealii::FullMatrix<double>> extensions;
    std::vector<dealii::Vector<double>> particulars;

    void assemble();

  public:
    /// The unit square or cube. With `refine_corner`, the cells near the origin are split once more.
    PoissonHdg(unsigned cells_per_side, unsigned order, bool refine_corner);

    /// Recovers u from a solution of the trace system, and returns its distance from the exact one.
    double l2_error(dealii::Vector<double> traces) const;

    /// The trace system. Boundary and hanging unknowns stay in it, as rows with only a diagonal.
    dealii::DoFHandler<dim> trace_dofs;
    dealii::SparseMatrix<double> matrix;
    dealii::Vector<double> rhs;
};

#endif
