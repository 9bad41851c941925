// hdgml as a preconditioner for the solvers of deal.II 9.4 or later, on one process.

#ifndef HDGML_DEALII_HPP
#define HDGML_DEALII_HPP

#include "../hdgml.hpp"
#include "coarse_rows.hpp"

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/dofs/dof_accessor.h>
#include <deal.II/dofs/dof_handler.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/lac/chunk_sparse_matrix.h>
#include <deal.II/lac/full_matrix.h>

#include <array>
#include <map>
#include <string>
#include <tuple>
#include <vector>

namespace hdgml {

namespace detail {

/// The unknowns of each face of a DoFHandler, and what its element says about linear functions.
template <int dim> class DealiiFaces {
  public:
    explicit DealiiFaces(const dealii::DoFHandler<dim> &dofs)
        : dofs_(dofs), element_(dofs.get_fe()), n_(dofs.n_dofs()) {}

    Mesh mesh() const {
        std::vector<std::int64_t> offsets{0}, unknowns;
        for_each_face([&](const auto &, unsigned, const std::vector<Unknown> &face) {
            for (const Unknown &unknown : face) unknowns.push_back(static_cast<std::int64_t>(unknown.global));
            offsets.push_back(static_cast<std::int64_t>(unknowns.size()));
        });
        Mesh mesh(static_cast<std::int64_t>(n_), offsets, unknowns);
        if (element_.n_components() == 1 && element_.has_support_points()) {
            mesh.set_points(dim, points());
        } else if (element_.is_primitive()) {
            mesh.set_smooth_vectors(linear_functions());
        }
        if (element_.is_primitive()) coarse_rows().hand_to(mesh);
        return mesh;
    }

  private:
    struct Unknown {
        unsigned in_cell;
        std::size_t global;
    };

    /// Visits each face once, from one of its cells.
    template <class Visit> void for_each_face(Visit visit) const {
        std::vector<bool> seen(dofs_.get_triangulation().n_raw_faces());
        std::vector<dealii::types::global_dof_index> globals(element_.n_dofs_per_cell());
        std::vector<Unknown> unknowns;
        for (const auto &cell : dofs_.active_cell_iterators()) {
            cell->get_dof_indices(globals);
            for (const unsigned face : cell->face_indices()) {
                if (seen[cell->face_index(face)]) continue;
                seen[cell->face_index(face)] = true;
                unknowns.clear();
                for (unsigned k = 0; k < element_.n_dofs_per_face(face); ++k) {
                    const unsigned in_cell = element_.face_to_cell_index(k, face);
                    unknowns.push_back({in_cell, globals[in_cell]});
                }
                visit(cell, face, unknowns);
            }
        }
    }

    std::vector<double> points() const {
        dealii::FEValues<dim> nodes(element_, dealii::Quadrature<dim>(element_.get_unit_support_points()),
                                    dealii::update_quadrature_points);
        std::vector<dealii::types::global_dof_index> globals(element_.n_dofs_per_cell());
        std::vector<double> points(dim * n_);
        for (const auto &cell : dofs_.active_cell_iterators()) {
            nodes.reinit(cell);
            cell->get_dof_indices(globals);
            for (unsigned i = 0; i < globals.size(); ++i)
                for (unsigned axis = 0; axis < dim; ++axis)
                    points[std::size_t{dim} * globals[i] + axis] = nodes.quadrature_point(i)[axis];
        }
        return points;
    }

    /// 1, x, y, z in each component. They are taken about a vertex, to lose no digits.
    std::vector<double> linear_functions() const {
        const dealii::Point<dim> origin = dofs_.begin_active()->vertex(0);
        std::vector<double> vectors(n_ * (dim + 1) * element_.n_components());
        for_each_projection([&](const auto &cell, unsigned face, const auto &unknowns, const auto &weights) {
            for (unsigned i = 0; i < unknowns.size(); ++i) {
                std::array<double, dim + 1> coefficients{};
                for (unsigned vertex = 0; vertex < weights.n(); ++vertex) {
                    const dealii::Tensor<1, dim> x = cell->face(face)->vertex(vertex) - origin;
                    for (unsigned k = 0; k <= dim; ++k) coefficients[k] += weights(i, vertex) * (k == 0 ? 1 : x[k - 1]);
                }
                for (unsigned k = 0; k <= dim; ++k)
                    vectors[n_ * (component(unknowns[i]) * (dim + 1) + k) + unknowns[i].global] = coefficients[k];
            }
        });
        return vectors;
    }

    CoarseRows coarse_rows() const {
        CoarseRows rows(n_, dofs_.get_triangulation().n_vertices(), static_cast<std::int32_t>(element_.n_components()));
        for_each_projection([&](const auto &cell, unsigned face, const auto &unknowns, const auto &weights) {
            // The unknowns of a hanging face follow those of the larger face, and their own rows mean nothing.
            if (!cell->at_boundary(face) && cell->neighbor_is_coarser(face)) return;
            for (unsigned i = 0; i < unknowns.size(); ++i)
                for (unsigned k = 0; k < weights.n(); ++k)
                    rows.set(unknowns[i].global, static_cast<std::int32_t>(component(unknowns[i])), k,
                             cell->face(face)->vertex_index(k), weights(i, k));
        });
        return rows;
    }

    /// Visits each face with its `projection`, which depends only on how the face lies in its cell.
    template <class Visit> void for_each_projection(Visit visit) const {
        std::map<std::tuple<unsigned, bool, bool, bool>, dealii::FullMatrix<double>> known;
        for_each_face([&](const auto &cell, unsigned face, const std::vector<Unknown> &unknowns) {
            auto &weights = known[{face, cell->face_orientation(face), cell->face_flip(face), cell->face_rotation(face)}];
            if (weights.m() == 0 && !unknowns.empty()) weights = projection(cell, face, unknowns);
            visit(cell, face, unknowns, weights);
        });
    }

    /// From the values of a linear function at the vertices of a face to the unknowns of its L2 projection.
    template <class Cell>
    dealii::FullMatrix<double> projection(const Cell &cell, unsigned face, const std::vector<Unknown> &unknowns) const {
        const auto shape_of_face = element_.reference_cell().face_reference_cell(face);
        dealii::Quadrature<dim - 1> rule = dealii::QGauss<dim - 1>(element_.degree + 1);
        if (!shape_of_face.is_hyper_cube()) rule = dealii::QGaussSimplex<dim - 1>(element_.degree + 1);
        dealii::FEFaceValues<dim> values(element_, rule, dealii::update_values);
        values.reinit(cell, face);

        const auto size = static_cast<unsigned>(unknowns.size());
        const unsigned vertices = shape_of_face.n_vertices();
        dealii::FullMatrix<double> mass(size), moments(size, vertices), weights(size, vertices);
        for (unsigned q = 0; q < rule.size(); ++q)
            for (unsigned i = 0; i < size; ++i) {
                const double weighted = rule.weight(q) * values.shape_value(unknowns[i].in_cell, q);
                for (unsigned k = 0; k < vertices; ++k)
                    moments(i, k) += weighted * shape_of_face.d_linear_shape_function(rule.point(q), k);
                for (unsigned j = 0; j < size; ++j)
                    if (component(unknowns[i]) == component(unknowns[j]))
                        mass(i, j) += weighted * values.shape_value(unknowns[j].in_cell, q);
            }
        mass.gauss_jordan();
        mass.mmult(weights, moments);
        return weights;
    }

    unsigned component(const Unknown &unknown) const { return element_.system_to_component_index(unknown.in_cell).first; }

    const dealii::DoFHandler<dim> &dofs_;
    const dealii::FiniteElement<dim> &element_;
    std::size_t n_;
};

/// The compressed rows of a matrix of deal.II, which shows its entries only through iterators.
struct DealiiRows {
    std::vector<std::int64_t> offsets{0}, columns;
    std::vector<double> values;

    template <class Sparse> explicit DealiiRows(const Sparse &matrix) {
        columns.reserve(matrix.n_nonzero_elements());
        values.reserve(matrix.n_nonzero_elements());
        for (typename Sparse::size_type row = 0; row < matrix.m(); ++row) {
            const auto end = matrix.end(row);
            for (auto entry = matrix.begin(row); entry != end; ++entry) {
                if (is_padded(matrix) && entry->value() == 0) continue;
                columns.push_back(static_cast<std::int64_t>(entry->column()));
                values.push_back(entry->value());
            }
            offsets.push_back(static_cast<std::int64_t>(columns.size()));
        }
    }

  private:
    /// The zeros that fill a chunk would couple faces which share no cell.
    template <class Number> static bool is_padded(const dealii::ChunkSparseMatrix<Number> &) { return true; }
    template <class Sparse> static bool is_padded(const Sparse &) { return false; }
};

} // namespace detail

/// For the trace system on a DoFHandler, in any numbering. The matrix is a SparseMatrix or a ChunkSparseMatrix, as
/// AffineConstraints leaves it. Neither is kept. A failure throws hdgml::Error.
class DealiiPrecond : public Precond {
  public:
    DealiiPrecond() = default;
    template <int dim, class Sparse>
    DealiiPrecond(const dealii::DoFHandler<dim> &dofs, const Sparse &matrix, const std::string &options = "") {
        initialize(dofs, matrix, options);
    }

    template <int dim, class Sparse>
    void initialize(const dealii::DoFHandler<dim> &dofs, const Sparse &matrix, const std::string &options = "") {
        static_assert(dim > 1, "faces need two or three dimensions");
        const detail::Call call{"hdgml::DealiiPrecond"};
        if (!dofs.has_active_dofs()) call.refuse("the DoFHandler has no unknowns: call distribute_dofs first");
        if (dofs.get_fe_collection().size() != 1) call.refuse("the DoFHandler has several elements, but needs one");
        if (dofs.n_locally_owned_dofs() != dofs.n_dofs()) call.refuse("the DoFHandler is spread over several ranks");
        if (dofs.get_fe().max_dofs_per_face() == 0)
            call.refuse(dofs.get_fe().get_name() + " has no unknowns on faces: pass the DoFHandler of the traces");
        if (matrix.m() != dofs.n_dofs() || matrix.n() != dofs.n_dofs())
            call.refuse("the matrix is " + std::to_string(matrix.m()) + " by " + std::to_string(matrix.n()) +
                        ", but the DoFHandler has " + std::to_string(dofs.n_dofs()) + " unknowns");

        Matrix copy = copy_of(detail::DealiiFaces<dim>(dofs).mesh(), matrix);
        Precond::operator=(Precond(copy, options));
        matrix_ = std::move(copy);
    }

    /// New values on the same unknowns and pattern.
    template <class Sparse> void update(const Sparse &matrix) {
        const detail::DealiiRows rows(matrix);
        matrix_.update_csr(rows.offsets, rows.columns, rows.values);
        Precond::update(matrix_);
    }

  private:
    template <class Sparse> static Matrix copy_of(const Mesh &mesh, const Sparse &matrix) {
        const detail::DealiiRows rows(matrix);
        return Matrix::csr(mesh, rows.offsets, rows.columns, rows.values);
    }

    Matrix matrix_;
};

} // namespace hdgml

#endif // HDGML_DEALII_HPP
