// A host that holds its matrix as compressed rows and has its own conjugate gradients. A model problem supplies the
// arrays: Poisson's equation with a cubic solution, which elements of order 3 must reproduce.

#include <hdgml_model.hpp>

#include <iostream>
#include <numeric>

namespace {

using Vector = std::vector<double>;
using Csr = hdgml::Model::Csr<std::int32_t>;

double dot(const Vector &x, const Vector &y) { return std::inner_product(x.begin(), x.end(), y.begin(), 0.0); }

void multiply(const Csr &a, const Vector &x, Vector &y) {
    for (std::size_t row = 0; row < y.size(); row++) {
        y[row] = 0;
        for (int k = a.offsets[row]; k < a.offsets[row + 1]; k++) y[row] += a.values[k] * x[a.columns[k]];
    }
}

/// Returns the number of iterations. x is zero on entry.
int conjugate_gradients(const Csr &a, const hdgml::Precond &precond, Vector residual, Vector &x) {
    Vector z(x.size()), direction(x.size()), image(x.size());
    const double target = 1e-22 * dot(residual, residual);
    double previous = 1;
    for (int iteration = 0; iteration < 100; iteration++) {
        if (dot(residual, residual) <= target) return iteration;
        precond.apply(residual, z);
        const double current = dot(residual, z);
        for (std::size_t i = 0; i < x.size(); i++) direction[i] = z[i] + current / previous * direction[i];
        multiply(a, direction, image);
        const double step = current / dot(direction, image);
        for (std::size_t i = 0; i < x.size(); i++) {
            x[i] += step * direction[i];
            residual[i] -= step * image[i];
        }
        previous = current;
    }
    throw std::runtime_error("conjugate gradients did not converge");
}

} // namespace

int main() try {
    hdgml::Model::Fields fields;
    fields.diffusion = [](const double *, double *kappa) { *kappa = 1; };
    fields.source = [](const double *x, double *f) { *f = -2 * x[1]; };
    fields.boundary_values = [](const double *x, double *u) { *u = x[0] * x[0] * x[1]; };
    hdgml::Model model(2, 1.0, 32, 3, fields);
    const Csr a = model.csr();

    auto mesh = hdgml::Mesh::blocked(model.sizes().faces, 4);
    mesh.set_points(2, model.points());
    const hdgml::Precond precond(hdgml::Matrix::csr(mesh, a.offsets, a.columns, a.values));

    const Vector b = model.rhs();
    Vector traces(b.size());
    const int iterations = conjugate_gradients(a, precond, b, traces);
    model.recover(traces);
    const double error = model.l2_error(fields.boundary_values);
    std::cout << "hdgml from C++: " << iterations << " iterations, L2 error " << error << '\n';
    return error < 1e-9 ? 0 : 1;
} catch (const std::exception &error) {
    std::cerr << error.what() << '\n';
    return 1;
}
