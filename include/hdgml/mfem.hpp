// hdgml as a preconditioner for the solvers of MFEM, in double precision and on one process.

#ifndef HDGML_MFEM_HPP
#define HDGML_MFEM_HPP

#include "../hdgml.hpp"
#include "coarse_rows.hpp"

#include <mfem.hpp>

#include <algorithm>
#include <numeric>
#include <string>
#include <vector>

namespace hdgml {

namespace detail {

/// The row of each vector dof in a system of n rows. If these are the true dofs, a hanging dof has -1.
inline std::vector<int> mfem_rows(const mfem::FiniteElementSpace &space, int n) {
    std::vector<int> rows(static_cast<std::size_t>(space.GetVSize()), -1);
    if (n != space.GetVSize()) {
        const mfem::SparseMatrix *restriction = space.GetConformingRestriction();
        for (int row = 0; row < restriction->Height(); ++row) rows[*restriction->GetRowColumns(row)] = row;
    } else {
        std::iota(rows.begin(), rows.end(), 0);
    }
    return rows;
}

/// The continuous linear functions, for a space whose dofs are the values of functions on the faces.
inline CoarseRows mfem_coarse_rows(const mfem::FiniteElementSpace &space, const std::vector<int> &rows, int n) {
    const mfem::Mesh &cells = *space.GetMesh();
    CoarseRows coarse(static_cast<std::size_t>(n), cells.GetNV(), space.GetVDim());
    mfem::Array<int> dofs, vertices;
    mfem::Vector weights;
    for (int face = 0; face < cells.GetNumFaces(); ++face) {
        space.GetFaceVDofs(face, dofs);
        cells.GetFaceVertices(face, vertices);
        weights.SetSize(vertices.Size());
        const mfem::IntegrationRule &nodes = space.GetFaceElement(face)->GetNodes();
        const mfem::FiniteElement *linear = mfem::Mesh::GetTransformationFEforElementType(cells.GetFaceElementType(face));
        for (int k = 0; k < dofs.Size(); ++k) {
            const int row = rows[mfem::FiniteElementSpace::DecodeDof(dofs[k])];
            if (row < 0) continue;
            linear->CalcShape(nodes[k % nodes.Size()], weights);
            for (int vertex = 0; vertex < vertices.Size(); ++vertex)
                coarse.set(row, k / nodes.Size(), vertex, vertices[vertex], weights[vertex]);
        }
    }
    return coarse;
}

/// The faces of a system of n rows on a space, with their points and linear functions if the dofs are values.
inline Mesh mfem_mesh(const mfem::FiniteElementSpace &space, int n) {
    mfem::Mesh &cells = *space.GetMesh();
    const auto dim = static_cast<std::size_t>(cells.SpaceDimension());
    const std::vector<int> rows = mfem_rows(space, n);
    std::vector<int> offsets{0}, unknowns;
    std::vector<double> points(dim * n);
    bool is_nodal = true;
    mfem::Array<int> dofs;
    mfem::DenseMatrix nodes;
    mfem::IsoparametricTransformation onto_face;
    for (int face = 0; face < cells.GetNumFaces(); ++face) {
        // They come component after component, whatever the ordering of the space.
        space.GetFaceVDofs(face, dofs);
        const mfem::FiniteElement *element = dofs.Size() > 0 ? space.GetFaceElement(face) : nullptr;
        is_nodal = is_nodal && element && element->GetMapType() == mfem::FiniteElement::VALUE;
        if (is_nodal) {
            cells.GetFaceTransformation(face, &onto_face);
            onto_face.Transform(element->GetNodes(), nodes);
        }
        for (int k = 0; k < dofs.Size(); ++k) {
            const int row = rows[mfem::FiniteElementSpace::DecodeDof(dofs[k])];
            if (row < 0) continue;
            unknowns.push_back(row);
            if (is_nodal) std::copy_n(nodes.GetColumn(k % nodes.Width()), dim, &points[dim * row]);
        }
        offsets.push_back(static_cast<int>(unknowns.size()));
    }
    if (unknowns.empty()) Call{"hdgml::MfemPrecond"}.refuse("the space has no dofs on faces: pass that of the traces");

    Mesh mesh(n, offsets, unknowns);
    if (is_nodal) mesh.set_points(cells.SpaceDimension(), points);
    if (is_nodal) mfem_coarse_rows(space, rows, n).hand_to(mesh);
    mesh.set_components(space.GetVDim());
    return mesh;
}

} // namespace detail

/// For a SparseMatrix on the dofs or the true dofs of a space of traces, which must outlive this. A failure throws
/// hdgml::Error.
class MfemPrecond : public mfem::Solver {
    static_assert(std::is_same_v<mfem::real_t, double>, "hdgml needs MFEM in double precision");

  public:
    explicit MfemPrecond(const mfem::FiniteElementSpace &traces, std::string options = "")
        : traces_(traces), options_(std::move(options)) {}
    MfemPrecond(const mfem::FiniteElementSpace &traces, const mfem::Operator &matrix, std::string options = "")
        : MfemPrecond(traces, std::move(options)) {
        MfemPrecond::SetOperator(matrix);
    }

    /// Copies the matrix and sets up. New values on the same space and pattern reuse the analysis.
    void SetOperator(const mfem::Operator &op) override {
        const auto *sparse = dynamic_cast<const mfem::SparseMatrix *>(&op);
        if (!sparse) CALL.refuse("the operator is no SparseMatrix");
        if (!sparse->Finalized()) CALL.refuse("the matrix is not finalized");
        const int n = op.Height();
        if (op.Width() != n || (n != traces_.GetVSize() && n != traces_.GetConformingVSize()))
            CALL.refuse("the matrix is " + std::to_string(n) + " by " + std::to_string(op.Width()) +
                        ", but the space has " + std::to_string(traces_.GetConformingVSize()) + " true dofs");

        const Indices offsets(sparse->HostReadI(), n + 1), columns(sparse->HostReadJ(), sparse->NumNonZeroElems());
        const Input values(sparse->HostReadData(), sparse->NumNonZeroElems());
        if (traces_.GetSequence() == sequence_ && took_values(offsets, columns, values)) {
            precond_.update(matrix_);
            return;
        }
        Matrix matrix = Matrix::csr(detail::mfem_mesh(traces_, n), offsets, columns, values);
        precond_ = Precond(matrix, options_);
        matrix_ = std::move(matrix);
        sequence_ = traces_.GetSequence();
        height = width = n;
    }

    void Mult(const mfem::Vector &r, mfem::Vector &z) const override { act(&Precond::apply, r, z); }
    void MultTranspose(const mfem::Vector &r, mfem::Vector &z) const override { act(&Precond::apply_transpose, r, z); }

    /// For the report, the figures and the library's own solvers.
    const Precond &precond() const {
        if (!precond_.handle()) CALL.refuse("there is no matrix yet: call SetOperator first");
        return precond_;
    }

  private:
    static constexpr detail::Call CALL{"hdgml::MfemPrecond"};

    /// False for another pattern, which MFEM makes whenever it skips other zeros.
    bool took_values(Indices offsets, Indices columns, Input values) {
        const hdgml_status status = hdgml_matrix_update_csr(matrix_.handle(), offsets.size() - 1, offsets.narrow(),
                                                            columns.narrow(), values.data(), 0);
        if (status != HDGML_ERROR_ARGUMENT) check(status);
        return status == HDGML_OK;
    }

    void act(void (Precond::*action)(Input, Output) const, const mfem::Vector &r, mfem::Vector &z) const {
        if (iterative_mode) CALL.refuse("iterative_mode is set, but a preconditioner takes no initial guess");
        const Input input(r.HostRead(), r.Size());
        (precond().*action)(input, {z.HostWrite(), z.Size()});
    }

    const mfem::FiniteElementSpace &traces_;
    std::string options_;
    long sequence_ = -1;
    Matrix matrix_;
    Precond precond_;
};

} // namespace hdgml

#endif // HDGML_MFEM_HPP
