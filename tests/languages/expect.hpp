// The assertions of the C++ tests.

#ifndef EXPECT_HPP
#define EXPECT_HPP

#include <hdgml.hpp>

#include <cstdlib>
#include <iostream>

#define EXPECT(condition) expect(condition, #condition, __FILE__, __LINE__)
#define EXPECT_REFUSED(statement, message) expect(refusal([&] { statement; }, message), #statement, __FILE__, __LINE__)

inline void expect(bool holds, const char *what, const char *file, int line) {
    if (holds) return;
    std::cerr << file << ':' << line << ": " << what << " (last error: " << hdgml_last_error() << ")\n";
    std::exit(1);
}

template <class Action> bool refusal(Action action, const std::string &message) {
    try {
        action();
    } catch (const hdgml::Error &error) {
        return error.status() == HDGML_ERROR_ARGUMENT && std::string(error.what()).find(message) != std::string::npos;
    }
    return false;
}

#endif // EXPECT_HPP
