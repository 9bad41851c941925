// The checks of the tests of the adapters.

#ifndef EXPECT_HPP
#define EXPECT_HPP

#include <hdgml.hpp>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <numeric>
#include <string>
#include <vector>

inline void expect(bool holds, const std::string &what) {
    if (holds) return;
    std::fprintf(stderr, "failed: %s\n", what.c_str());
    std::exit(1);
}

template <class Action> void expect_refusal(const std::string &words, Action action) {
    try {
        action();
    } catch (const hdgml::Error &error) {
        return expect(std::string(error.what()).find(words) != std::string::npos, words + ", but got: " + error.what());
    }
    expect(false, "a refusal with: " + words);
}

inline void expect_same(const std::string &what, double ours, double theirs, double tolerance) {
    expect(std::abs(ours - theirs) <= tolerance * std::abs(theirs),
           what + ": " + std::to_string(ours) + " and " + std::to_string(theirs));
}

/// The coarse space of a mesh times the values at the vertices. Only a dump into `folder` shows that space.
inline std::vector<double> prolonged(const hdgml::Mesh &mesh, const std::vector<double> &at_vertices,
                                     const std::string &folder) {
    std::vector<double> product(static_cast<std::size_t>(mesh.unknowns()));
    std::vector<int> diagonal(product.size());
    std::iota(diagonal.begin(), diagonal.end(), 0);
    hdgml::Matrix::coo(mesh, diagonal, diagonal, std::vector<double>(product.size(), 1)).dump(folder);
    std::ifstream file(folder + "/coarse-space.mtx");
    std::string heading;
    std::getline(std::getline(file, heading), heading);
    std::size_t row, column;
    for (double weight; file >> row >> column >> weight;) product.at(row - 1) += weight * at_vertices.at(column - 1);
    return product;
}

#endif
