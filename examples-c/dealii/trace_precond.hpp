// All that a deal.II program adds in order to use hdgml.

#ifndef TRACE_PRECOND_HPP
#define TRACE_PRECOND_HPP

#include <deal.II/dofs/dof_handler.h>
#include <deal.II/lac/sparse_matrix.h>
#include <hdgml.hpp>

#include <vector>

/// `dofs` holds an FE_FaceQ or FE_FaceP as distribute_dofs numbers it, which is face after face.
template <int dim>
hdgml::Precond trace_precond(const dealii::DoFHandler<dim> &dofs, const dealii::SparseMatrix<double> &matrix) {
    const unsigned per_face = dofs.get_fe().n_dofs_per_face();
    const auto mesh = hdgml::Mesh::blocked(dofs.n_dofs() / per_face, per_face);
    std::vector<unsigned> offsets{0}, columns;
    std::vector<double> values;
    columns.reserve(matrix.n_nonzero_elements());
    values.reserve(matrix.n_nonzero_elements());
    for (unsigned row = 0; row < matrix.m(); ++row) {
        for (auto entry = matrix.begin(row); entry != matrix.end(row); ++entry) {
            columns.push_back(entry->column());
            values.push_back(entry->value());
        }
        offsets.push_back(columns.size());
    }
    return hdgml::Precond(hdgml::Matrix::csr(mesh, offsets, columns, values));
}

#endif
