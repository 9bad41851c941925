// What the adapters share: the continuous linear functions, gathered row by row in any order.

#ifndef HDGML_COARSE_ROWS_HPP
#define HDGML_COARSE_ROWS_HPP

#include "../hdgml.hpp"

#include <array>
#include <cmath>
#include <vector>

namespace hdgml::detail {

/// A row for each unknown, and a column for each component at each vertex.
class CoarseRows {
  public:
    static constexpr unsigned MOST_VERTICES = 4;

    CoarseRows(std::size_t unknowns, std::int64_t vertices, std::int32_t components)
        : rows_(unknowns), vertices_(vertices), components_(components) {}

    /// The share of the k-th vertex of its face in an unknown. Of several faces that hold the unknown, the last counts.
    void set(std::size_t unknown, std::int32_t component, unsigned k, std::int64_t vertex, double weight) {
        if (k == 0) rows_[unknown] = {};
        rows_[unknown][k] = {vertex * components_ + component, weight};
    }

    void hand_to(Mesh &mesh) const {
        std::vector<std::int64_t> offsets{0}, columns;
        std::vector<double> values;
        for (const auto &row : rows_) {
            for (const Entry &entry : row) {
                if (std::abs(entry.weight) < ROUNDING) continue;
                columns.push_back(entry.column);
                values.push_back(entry.weight);
            }
            offsets.push_back(static_cast<std::int64_t>(columns.size()));
        }
        mesh.set_coarse_space(vertices_ * components_, components_, offsets, columns, values);
    }

  private:
    static constexpr double ROUNDING = 1e-13;
    struct Entry {
        std::int64_t column;
        double weight;
    };

    std::vector<std::array<Entry, MOST_VERTICES>> rows_;
    std::int64_t vertices_;
    std::int32_t components_;
};

} // namespace hdgml::detail

#endif // HDGML_COARSE_ROWS_HPP
