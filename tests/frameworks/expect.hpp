// The checks of the tests of the adapters.

#ifndef EXPECT_HPP
#define EXPECT_HPP

#include <hdgml.hpp>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <string>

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

#endif
