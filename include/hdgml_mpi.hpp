// hdgml_mpi.h for C++17. All ranks make these calls together, and all throw if one does.

#ifndef HDGML_MPI_HPP
#define HDGML_MPI_HPP

#include "hdgml.hpp"
#include "hdgml_mpi.h"

#include <complex>

namespace hdgml::mpi {

/// How right-hand sides, residuals and products hold a face that ranks share.
enum class Loads : std::int32_t { summed = HDGML_LOADS_SUMMED, in_parts = HDGML_LOADS_IN_PARTS };

using Numbers = Span<const std::int64_t>;

/// Runs `work`, which needs no other rank. If it throws an Error on one rank, this throws that on all.
template <class Work> void together(MPI_Comm comm, Work work) {
    hdgml_status status = HDGML_OK;
    try {
        work();
    } catch (const Error &error) {
        status = error.status();
    }
    check(hdgml_mpi_agree(comm, status));
}

/// The sum of all ranks' parts, which share the faces that have the same number.
inline Matrix from_sum(MPI_Comm comm, const Matrix &part, Numbers face_numbers, Loads loads) {
    together(comm, [&] {
        const auto faces = static_cast<std::int64_t>(part.get("faces"));
        detail::Call{"hdgml_mpi_matrix_create_sum"}.exactly("face_numbers", face_numbers.size(), faces);
    });
    hdgml_matrix *matrix = nullptr;
    check(hdgml_mpi_matrix_create_sum(comm, part.handle(), face_numbers.data(), static_cast<std::int32_t>(loads),
                                      &matrix));
    return Matrix(matrix);
}

/// The sum of all ranks' element matrices.
inline Matrix from_elements(MPI_Comm comm, const Mesh &mesh, Numbers face_numbers, const Assembly &assembly,
                            Loads loads) {
    together(comm, [&] {
        const auto faces = static_cast<std::int64_t>(mesh.get("faces"));
        detail::Call{"hdgml_mpi_matrix_create_elements"}.exactly("face_numbers", face_numbers.size(), faces);
    });
    hdgml_matrix *matrix = nullptr;
    check(hdgml_mpi_matrix_create_elements(comm, mesh.handle(), face_numbers.data(), assembly.handle(),
                                           static_cast<std::int32_t>(loads), &matrix));
    return Matrix(matrix);
}

/// Each rank's own rows, with global columns. The values are doubles or std::complex<double>.
template <class Values>
Matrix from_rows(MPI_Comm comm, const Mesh &mesh, Numbers row_offsets, Numbers columns, const Values &values,
                 std::int32_t flags = 0) {
    using Scalar = std::decay_t<decltype(*std::begin(values))>;
    constexpr bool is_complex = std::is_same_v<Scalar, std::complex<double>>;
    static_assert(is_complex || std::is_same_v<Scalar, double>, "values are doubles or std::complex<double>");
    const Span<const Scalar> entries(values);
    together(comm, [&] {
        const detail::Call call{"hdgml_mpi_matrix_create_rows"};
        const std::int64_t count = Indices(row_offsets.data(), row_offsets.size()).span(flags);
        if (!is_complex && (flags & HDGML_COMPLEX)) call.refuse("flags has HDGML_COMPLEX, but the values are real");
        call.at_least("columns", columns.size(), count);
        call.at_least("values", entries.size(), count);
    });
    hdgml_matrix *matrix = nullptr;
    check(hdgml_mpi_matrix_create_rows(comm, mesh.handle(), row_offsets.size() - 1, row_offsets.data(), columns.data(),
                                       reinterpret_cast<const double *>(entries.data()),
                                       flags | (is_complex ? HDGML_COMPLEX : 0), &matrix));
    return Matrix(matrix);
}

} // namespace hdgml::mpi

#endif // HDGML_MPI_HPP
