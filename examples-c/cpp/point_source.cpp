// A time-harmonic point source: -div grad u - k² u = δ in the unit square, whose boundary absorbs the wave.
//
// The lowest order of HDG on squares has one trace on each edge, and its cells condense by hand. The boundary takes the
// impedance data of the exact solution, i/4 H₀(k r), against which the traces are checked.
#include <array>
#include <cmath>
#include <complex>
#include <cstdio>
#include <hdgml.hpp>
#include <vector>

namespace {

using Complex = std::complex<double>;
constexpr Complex I(0, 1);
// An odd number, so that the source is the centre of a cell.
constexpr int SIDE = 161, EDGES = 2 * SIDE * (SIDE + 1);
constexpr double H = 1.0 / SIDE, K = 20;

Complex hankel(int order, double x) { return {std::cyl_bessel_j(order, x), std::cyl_neumann(order, x)}; }

// From the source to the middle of an edge. The vertical edges come first.
std::array<double, 2> offset(int edge) {
    int along = edge % (SIDE + 1), across = edge / (SIDE + 1) % SIDE;
    double normal = along * H - 0.5, tangential = (across + 0.5) * H - 0.5;
    return edge < EDGES / 2 ? std::array{normal, tangential} : std::array{tangential, normal};
}

double distance(int edge) { return std::hypot(offset(edge)[0], offset(edge)[1]); }

Complex exact(int edge) { return I / 4.0 * hankel(0, K * distance(edge)); }

}  // namespace

int main() {
    auto mesh = hdgml::Mesh::blocked(EDGES, 1);
    hdgml::Assembly assembly(mesh);
    std::vector<Complex> b(EDGES), traces(EDGES);

    // An edge has the flux 2 (u - trace), and the cell's u balances the four against its mass and the source.
    const double diagonal = 8 - K * K * H * H;
    std::vector<Complex> cell(16, -4 / diagonal);
    for (int i = 0; i < 4; i++) cell[5 * i] += 2;
    for (int row = 0; row < SIDE; row++)
        for (int column = 0; column < SIDE; column++) {
            int left = row * (SIDE + 1) + column, bottom = EDGES / 2 + column * (SIDE + 1) + row;
            std::vector<int> edges{left, left + 1, bottom, bottom + 1};
            assembly.add(edges, cell);
            if (row == SIDE / 2 && column == SIDE / 2)
                for (int edge : edges) b[edge] += 2 / diagonal;
        }
    for (int edge = 0; edge < EDGES; edge++)
        if (edge % (SIDE + 1) % SIDE == 0) {
            assembly.add(std::vector{edge}, std::vector{-I * K * H});
            Complex slope = -I / 4.0 * K * hankel(1, K * distance(edge)) * 0.5 / distance(edge);
            b[edge] += H * (slope - I * K * exact(edge));
        }

    hdgml::Precond precond(hdgml::Matrix::elements(mesh, assembly, HDGML_COMPLEX));
    auto result = precond.solve(b, traces);

    double error = 0, size = 0;
    for (int edge = 0; edge < EDGES; edge++)
        if (distance(edge) > 0.1) {
            error += std::norm(traces[edge] - exact(edge));
            size += std::norm(exact(edge));
        }
    std::printf("%d iterations, relative error %.1e away from the source\n", result.iterations, std::sqrt(error / size));
    return std::sqrt(error / size) < 4e-3 ? 0 : 1;
}
