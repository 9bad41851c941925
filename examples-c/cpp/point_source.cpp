// A time-harmonic point source: -div grad u - k² u = δ in the unit square, whose boundary absorbs the wave.
//
// The lowest order of the hybridized mixed method on squares has one trace on each edge, and its cells condense by
// hand. The boundary takes the impedance data of the exact solution, i/4 H₀(k r), against which the traces are checked.

#include <hdgml.hpp>

#include <array>
#include <cmath>
#include <complex>
#include <cstdio>
#include <vector>

namespace {

using Complex = std::complex<double>;
constexpr Complex I(0, 1);
constexpr double K = 20;

Complex hankel(int order, double x) { return {std::cyl_bessel_j(order, x), std::cyl_neumann(order, x)}; }
Complex exact(double r) { return I / 4.0 * hankel(0, K * r); }
Complex exact_slope(double r) { return -I / 4.0 * K * hankel(1, K * r); }

/// Squares, an odd number a side, so that the source is the centre of one. The vertical edges come first.
struct Grid {
    int side;

    double h() const { return 1.0 / side; }
    int edges() const { return 2 * side * (side + 1); }
    std::array<int, 4> edges_of(int row, int column) const {
        const int left = row * (side + 1) + column, bottom = edges() / 2 + column * (side + 1) + row;
        return {left, left + 1, bottom, bottom + 1};
    }
    bool is_on_boundary(int edge) const { return edge % (side + 1) % side == 0; }
    /// From the source to the middle of an edge.
    double distance(int edge) const {
        const int line = edge % (side + 1), cell = edge / (side + 1) % side;
        return std::hypot(line * h() - 0.5, (cell + 0.5) * h() - 0.5);
    }
};

std::vector<Complex> solve(Grid grid) {
    const auto mesh = hdgml::Mesh::blocked(grid.edges(), 1);
    hdgml::Assembly assembly(mesh);
    std::vector<Complex> b(grid.edges()), traces(grid.edges());

    // An edge has the flux 2 (u - trace), and the cell's u balances the four against its mass and the source.
    const double h = grid.h(), diagonal = 8 - K * K * h * h;
    std::vector<Complex> cell(16, -4 / diagonal);
    for (int i = 0; i < 4; i++) cell[5 * i] += 2;
    for (int row = 0; row < grid.side; row++)
        for (int column = 0; column < grid.side; column++) assembly.add(grid.edges_of(row, column), cell);
    for (const int edge : grid.edges_of(grid.side / 2, grid.side / 2)) b[edge] = 2 / diagonal;

    // du/dn - i k u is given on the boundary, which is 1/2 from the source along its normal.
    for (int edge = 0; edge < grid.edges(); edge++) {
        if (!grid.is_on_boundary(edge)) continue;
        const double r = grid.distance(edge);
        assembly.add(std::array{edge}, std::array{-I * K * h});
        b[edge] = h * (exact_slope(r) * 0.5 / r - I * K * exact(r));
    }

    const hdgml::Precond precond(hdgml::Matrix::elements(mesh, assembly));
    const hdgml::Convergence end = precond.solve(b, traces);
    std::printf("%d unknowns, %d iteration(s), ", grid.edges(), end.iterations);
    return traces;
}

/// Relative, and away from the source, where u is singular.
double error_on(Grid grid) {
    const std::vector<Complex> traces = solve(grid);
    double error = 0, size = 0;
    for (int edge = 0; edge < grid.edges(); edge++) {
        const double r = grid.distance(edge);
        if (r < 0.1) continue;
        const Complex u = exact(r);
        error += std::norm(traces[edge] - u);
        size += std::norm(u);
    }
    std::printf("relative error %.2e\n", std::sqrt(error / size));
    return std::sqrt(error / size);
}

} // namespace

int main() {
    const double coarse = error_on({81}), fine = error_on({161});
    // The method is of second order.
    return fine < 4e-3 && coarse > 3.8 * fine ? 0 : 1;
}
