// hdgml_mpi.h for C++17. All ranks make these calls together, and all throw if one does.

#ifndef HDGML_MPI_HPP
#define HDGML_MPI_HPP

#include "hdgml.hpp"
#include "hdgml_mpi.h"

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

/// Each rank's own rows, with global columns. The values may be complex.
inline Matrix from_rows(MPI_Comm comm, const Mesh &mesh, Numbers row_offsets, Numbers columns, Input values,
                        std::int32_t flags = 0) {
    together(comm, [&] {
        const detail::Call call{"hdgml_mpi_matrix_create_rows"};
        const std::int64_t count = Indices(row_offsets.data(), row_offsets.size()).span(flags);
        call.at_least("columns", columns.size(), count);
        call.at_least("values", values.size(), count);
        flags = call.flags(flags, values);
    });
    hdgml_matrix *matrix = nullptr;
    check(hdgml_mpi_matrix_create_rows(comm, mesh.handle(), row_offsets.size() - 1, row_offsets.data(), columns.data(),
                                       values.parts(), flags, &matrix));
    return Matrix(matrix);
}

} // namespace hdgml::mpi

#endif // HDGML_MPI_HPP
