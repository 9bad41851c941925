// A hybridized Raviart-Thomas problem with a known solution, on MFEM. Nothing here depends on hdgml.

#ifndef HYBRIDIZED_HPP
#define HYBRIDIZED_HPP

#include <mfem.hpp>

#include <cmath>

/// -grad div u + u = f, where u is the gradient of a product of cosines and so has no flux through the boundary of
/// the unit square or cube. MFEM condenses it to multipliers on the faces.
class Hybridized {
    static void exact(const mfem::Vector &x, mfem::Vector &u) {
        for (int i = 0; i < x.Size(); ++i) {
            u(i) = -M_PI;
            for (int j = 0; j < x.Size(); ++j) u(i) *= i == j ? std::sin(M_PI * x(j)) : std::cos(M_PI * x(j));
        }
    }

    mfem::Mesh mesh;
    const int dim = mesh.Dimension();
    mfem::RT_FECollection flux_elements;
    mfem::DG_Interface_FECollection trace_elements;
    mfem::FiniteElementSpace fluxes{&mesh, &flux_elements};

  public:
    mfem::FiniteElementSpace traces{&mesh, &trace_elements};

  private:
    mfem::VectorFunctionCoefficient solution{dim, exact};
    mfem::GridFunction u{&fluxes};
    mfem::LinearForm load{&fluxes};
    mfem::BilinearForm form{&fluxes};

  public:
    /// The trace system.
    mfem::SparseMatrix matrix;
    mfem::Vector rhs;

    Hybridized(mfem::Mesh cells, int order)
        : mesh(std::move(cells)), flux_elements(order, dim), trace_elements(order, dim) {
        mfem::ScalarVectorProductCoefficient source(1 + dim * M_PI * M_PI, solution);
        load.AddDomainIntegrator(new mfem::VectorFEDomainLFIntegrator(source));
        load.Assemble();

        mfem::Array<int> walls;
        fluxes.GetBoundaryTrueDofs(walls);
        form.AddDomainIntegrator(new mfem::DivDivIntegrator);
        form.AddDomainIntegrator(new mfem::VectorFEMassIntegrator);
        form.EnableHybridization(&traces, new mfem::NormalTraceJumpIntegrator, walls);
        form.Assemble();
        u = 0.0;
        mfem::Vector guess;
        form.FormLinearSystem(walls, u, load, matrix, guess, rhs);
    }

    /// Recovers u from a solution of the trace system, and returns its distance from the exact one.
    double l2_error(const mfem::Vector &x) {
        form.RecoverFEMSolution(x, load, u);
        return u.ComputeL2Error(solution);
    }
};

inline mfem::Mesh unit_box(int cells_per_side, mfem::Element::Type shape) {
    const int n = cells_per_side;
    const bool is_flat = shape == mfem::Element::TRIANGLE || shape == mfem::Element::QUADRILATERAL;
    return is_flat ? mfem::Mesh::MakeCartesian2D(n, n, shape, true) : mfem::Mesh::MakeCartesian3D(n, n, n, shape);
}

#endif
