// hdgml for C++17: handles that free themselves, and exceptions in place of statuses.
//
// Each method does what the function of the same name in hdgml.h does. An array is anything contiguous with a size:
// std::vector, std::array, a C array, a vector of deal.II, or {pointer, size}. Indices are integers of 32 or
// 64 bits, signed or not, of one width in a call. An array that is too short is refused.
//
// Values and vectors are double or std::complex<double>. Complex values make a complex matrix, with no flag, and all
// arrays for that matrix and its preconditioners must then be complex too.

#ifndef HDGML_HPP
#define HDGML_HPP

#include "hdgml_base.hpp"

#include <cstddef>
#include <exception>
#include <functional>
#include <tuple>
#include <vector>

namespace hdgml {

inline std::string version() { return hdgml_version(); }

class Mesh : public detail::Handle<hdgml_mesh, hdgml_mesh_destroy> {
  public:
    using Handle::Handle;

    Mesh(std::int64_t n_unknowns, Indices face_offsets, Indices face_unknowns, std::int32_t flags = 0)
        : Handle(made([&](hdgml_mesh **out) {
              const detail::Call call{"hdgml_mesh_create"};
              call.at_least("face_unknowns", face_unknowns.size(), face_offsets.span(flags));
              call(hdgml_mesh_create, hdgml_mesh_create_i64, n_unknowns, face_offsets.size() - 1, face_offsets,
                   face_unknowns, flags, out);
          })) {}
    static Mesh blocked(std::int64_t n_faces, std::int64_t unknowns_per_face) {
        return Mesh(made([&](hdgml_mesh **out) { check(hdgml_mesh_create_blocked(n_faces, unknowns_per_face, out)); }));
    }
    static Mesh from_csr(Indices row_offsets, Indices columns, Input values, std::int32_t flags = 0) {
        return Mesh(made([&](hdgml_mesh **out) {
            const detail::Call call{"hdgml_mesh_create_from_csr"};
            call.at_least("columns", columns.size(), row_offsets.span(flags));
            call.at_least("values", values.size(), row_offsets.span(flags));
            call(hdgml_mesh_create_from_csr, hdgml_mesh_create_from_csr_i64, row_offsets.size() - 1, row_offsets, columns,
                 values.parts(), call.flags(flags, values), out);
        }));
    }

    double get(const std::string &name) const { return figure(hdgml_mesh_get, name); }
    std::int64_t unknowns() const { return static_cast<std::int64_t>(get("unknowns")); }
    std::int64_t faces() const { return static_cast<std::int64_t>(get("faces")); }

    void set_cells(Indices cell_offsets, Indices cell_faces, std::int32_t flags = 0) {
        const detail::Call call{"hdgml_mesh_set_cells"};
        call.at_least("cell_faces", cell_faces.size(), cell_offsets.span(flags));
        call(hdgml_mesh_set_cells, hdgml_mesh_set_cells_i64, handle(), cell_offsets.size() - 1, cell_offsets,
             cell_faces, flags);
    }
    void set_points(std::int32_t dim, Input points) {
        detail::Call{"hdgml_mesh_set_points"}.exactly("points", points.size(), dim * unknowns());
        check(hdgml_mesh_set_points(handle(), dim, points.data()));
    }
    void set_modal_basis(std::int32_t dim, Indices point_offsets, Input points, Indices matrix_starts, Input matrices,
                         std::int32_t flags = 0) {
        const detail::Call call{"hdgml_mesh_set_modal_basis"};
        call.exactly("point_offsets", point_offsets.size(), faces() + 1);
        call.exactly("matrix_starts", matrix_starts.size(), faces());
        call.at_least("the list of points", call.pieces("points", points.size(), dim), point_offsets.span(flags));
        call(hdgml_mesh_set_modal_basis, hdgml_mesh_set_modal_basis_i64, handle(), dim, point_offsets, points.data(),
             matrix_starts, matrices.size(), matrices.data(), flags);
    }
    /// Whole vectors, one after another.
    void set_smooth_vectors(Input vectors) {
        const auto count = detail::Call{"hdgml_mesh_set_smooth_vectors"}.pieces("vectors", vectors.size(), unknowns());
        check(hdgml_mesh_set_smooth_vectors(handle(), count < INT32_MAX ? static_cast<std::int32_t>(count) : INT32_MAX,
                                            vectors.data()));
    }
    /// Compressed rows: a row for each unknown, and n_coarse columns in runs of `components`.
    void set_coarse_space(std::int64_t n_coarse, std::int32_t components, Indices row_offsets, Indices columns,
                          Input values, std::int32_t flags = 0) {
        const detail::Call call{"hdgml_mesh_set_coarse_space"};
        call.exactly("row_offsets", row_offsets.size(), unknowns() + 1);
        call.at_least("columns", columns.size(), row_offsets.span(flags));
        call.at_least("values", values.size(), row_offsets.span(flags));
        call(hdgml_mesh_set_coarse_space, hdgml_mesh_set_coarse_space_i64, handle(), n_coarse, components, row_offsets,
             columns, values.data(), flags);
    }
    void set_components(std::int32_t count, std::int32_t flags = 0) {
        check(hdgml_mesh_set_components(handle(), count, flags));
    }
    /// Takes any range of truth values, std::vector<bool> among them.
    template <class Range> void set_free_unknowns(const Range &is_free) {
        std::vector<std::int32_t> mask;
        for (const auto entry : is_free) mask.push_back(entry ? 1 : 0);
        detail::Call{"hdgml_mesh_set_free_unknowns"}.exactly("is_free", Indices(mask).size(), unknowns());
        check(hdgml_mesh_set_free_unknowns(handle(), mask.data()));
    }
};

class Assembly : public detail::Handle<hdgml_assembly, hdgml_assembly_destroy> {
  public:
    using Handle::Handle;

    explicit Assembly(const Mesh &mesh)
        : Handle(made([&](hdgml_assembly **out) { check(hdgml_assembly_create(mesh.handle(), out)); })) {}

    void add(Indices map, Input values, std::int32_t flags = 0, Input signs = {}) {
        const detail::Call call{"hdgml_assembly_add"};
        call.exactly("values", values.size(), map.size() * map.size());
        call(hdgml_assembly_add, hdgml_assembly_add_i64, handle(), map.size(), map,
             call.optional("signs", signs, map.size()), values.parts(), call.flags(flags, values));
    }
    void clear() { check(hdgml_assembly_clear(handle())); }
};

class Matrix : public detail::Handle<hdgml_matrix, hdgml_matrix_destroy> {
  public:
    using Handle::Handle;

    static Matrix csr(const Mesh &mesh, Indices row_offsets, Indices columns, Input values, std::int32_t flags = 0) {
        return create({"hdgml_matrix_create_csr"}, hdgml_matrix_create_csr, hdgml_matrix_create_csr_i64, mesh,
                      Compressed{row_offsets, columns, "columns", values, flags});
    }
    static Matrix csc(const Mesh &mesh, Indices column_offsets, Indices rows, Input values, std::int32_t flags = 0) {
        return create({"hdgml_matrix_create_csc"}, hdgml_matrix_create_csc, hdgml_matrix_create_csc_i64, mesh,
                      Compressed{column_offsets, rows, "rows", values, flags});
    }
    static Matrix bsr(const Mesh &mesh, std::int32_t block_size, Indices row_offsets, Indices columns, Input values,
                      std::int32_t flags = 0) {
        return create({"hdgml_matrix_create_bsr"}, hdgml_matrix_create_bsr, hdgml_matrix_create_bsr_i64, mesh,
                      Blocks{block_size, row_offsets, columns, values, flags});
    }
    static Matrix coo(const Mesh &mesh, Indices rows, Indices columns, Input values, std::int32_t flags = 0) {
        return create({"hdgml_matrix_create_coo"}, hdgml_matrix_create_coo, hdgml_matrix_create_coo_i64, mesh,
                      Entries{mesh.unknowns(), rows, columns, values, flags});
    }
    static Matrix elements(const Mesh &mesh, const Assembly &assembly) {
        return Matrix(made(
            [&](hdgml_matrix **out) { check(hdgml_matrix_create_elements(mesh.handle(), assembly.handle(), out)); }));
    }

    void update_csr(Indices row_offsets, Indices columns, Input values, std::int32_t flags = 0) {
        update({"hdgml_matrix_update_csr"}, hdgml_matrix_update_csr, hdgml_matrix_update_csr_i64,
               Compressed{row_offsets, columns, "columns", values, flags});
    }
    void update_csc(Indices column_offsets, Indices rows, Input values, std::int32_t flags = 0) {
        update({"hdgml_matrix_update_csc"}, hdgml_matrix_update_csc, hdgml_matrix_update_csc_i64,
               Compressed{column_offsets, rows, "rows", values, flags});
    }
    void update_bsr(std::int32_t block_size, Indices row_offsets, Indices columns, Input values,
                    std::int32_t flags = 0) {
        update({"hdgml_matrix_update_bsr"}, hdgml_matrix_update_bsr, hdgml_matrix_update_bsr_i64,
               Blocks{block_size, row_offsets, columns, values, flags});
    }
    void update_coo(Indices rows, Indices columns, Input values, std::int32_t flags = 0) {
        update({"hdgml_matrix_update_coo"}, hdgml_matrix_update_coo, hdgml_matrix_update_coo_i64,
               Entries{unknowns(), rows, columns, values, flags});
    }
    void update_elements(const Assembly &assembly) { check(hdgml_matrix_update_elements(handle(), assembly.handle())); }

    double get(const std::string &name) const { return figure(hdgml_matrix_get, name); }
    std::int64_t unknowns() const { return static_cast<std::int64_t>(get("unknowns")); }

    void multiply(Input x, Output y) const {
        const detail::Call call{"hdgml_matrix_multiply", nullptr, handle()};
        call.pair("x", x, "y", y);
        check(hdgml_matrix_multiply(handle(), x.size(), x.parts(), y.parts()));
    }
    void dump(const std::string &folder, const std::string &options = "", Input b = {}, Input x = {}) const {
        const detail::Call call{"hdgml_matrix_dump", nullptr, handle()};
        const std::int64_t n = unknowns();
        const auto vector = [&](const char *name, Input given) -> const double * {
            if (given.size() == 0) return nullptr;
            call.numbers(name, given, call.is_complex());
            call.exactly(name, given.size(), n);
            return given.parts();
        };
        const double *load = vector("b", b), *guess = vector("x", x);
        check(hdgml_matrix_dump(handle(), folder.c_str(), options.c_str(), n, load, guess));
    }

  private:
    // Each form checks its arrays, and gives the arguments that its creation and its update share.
    struct Compressed {
        Indices offsets, indices;
        const char *index_name;
        Input values;
        std::int32_t flags;
        auto arguments(const detail::Call &call) const {
            call.at_least(index_name, indices.size(), offsets.span(flags));
            call.at_least("values", values.size(), offsets.span(flags));
            return std::tuple(offsets.size() - 1, offsets, indices, values.parts(),
                              call.flags(flags, values, offsets, indices));
        }
    };
    struct Blocks {
        std::int64_t block_size;
        Indices offsets, columns;
        Input values;
        std::int32_t flags;
        auto arguments(const detail::Call &call) const {
            const std::int64_t blocks = call.pieces("values", values.size(), block_size * block_size);
            call.at_least("columns", columns.size(), offsets.span(flags));
            call.at_least("the list of blocks in values", blocks, offsets.span(flags));
            return std::tuple(offsets.size() - 1, block_size, offsets, columns, values.parts(),
                              call.flags(flags, values, offsets, columns));
        }
    };
    struct Entries {
        std::int64_t n;
        Indices rows, columns;
        Input values;
        std::int32_t flags;
        auto arguments(const detail::Call &call) const {
            call.exactly("rows", rows.size(), values.size());
            call.exactly("columns", columns.size(), values.size());
            return std::tuple(n, values.size(), rows, columns, values.parts(),
                              call.flags(flags, values, rows, columns));
        }
    };

    template <class Narrow, class Wide, class Form>
    static Matrix create(detail::Call call, Narrow narrow, Wide wide, const Mesh &mesh, const Form &form) {
        return Matrix(made([&](hdgml_matrix **out) {
            const auto head = std::tuple(narrow, wide, mesh.handle());
            std::apply(call, std::tuple_cat(head, form.arguments(call), std::tuple(out)));
        }));
    }
    template <class Narrow, class Wide, class Form>
    void update(detail::Call call, Narrow narrow, Wide wide, const Form &form) {
        call.matrix = handle();
        call.is_update = true;
        call.numbers("values", form.values, call.is_complex());
        std::apply(call, std::tuple_cat(std::tuple(narrow, wide, handle()), form.arguments(call)));
    }
};

class Hierarchy : public detail::Handle<hdgml_hierarchy, hdgml_hierarchy_destroy> {
  public:
    using Handle::Handle;

    explicit Hierarchy(const Matrix &matrix, const std::string &options = "")
        : Handle(made(
              [&](hdgml_hierarchy **out) { check(hdgml_hierarchy_create(matrix.handle(), options.c_str(), out)); })) {}
};

/// How a solve ended.
struct Convergence {
    std::int32_t iterations = 0;
    double residual = 0;  ///< The true ||b - Ax|| / ||b||.
    bool stopped = false; ///< By the monitor.
};

/// The solve did not reach its tolerance. x holds the best iterate.
class NotConverged : public Error {
  public:
    explicit NotConverged(Convergence reached) : Error(HDGML_NOT_CONVERGED), reached_(reached) {}
    const Convergence &reached() const noexcept { return reached_; }

  private:
    Convergence reached_;
};

class Precond : public detail::Handle<hdgml_precond, hdgml_precond_destroy> {
  public:
    using Handle::Handle;
    /// Gets the iteration, from 0, and the solver's own figure for the relative residual. True stops the solve.
    using Monitor = std::function<bool(std::int32_t iteration, double residual)>;

    explicit Precond(const Matrix &matrix, const std::string &options = "", const Hierarchy &hierarchy = {})
        : Handle(made([&](hdgml_precond **out) {
              check(hdgml_precond_create(matrix.handle(), hierarchy.handle(), options.c_str(), out));
          })) {}
    static std::int64_t estimate_bytes(const Matrix &matrix, const std::string &options = "",
                                       const Hierarchy &hierarchy = {}) {
        std::int64_t bytes = 0;
        check(hdgml_precond_estimate_bytes(matrix.handle(), hierarchy.handle(), options.c_str(), &bytes));
        return bytes;
    }
    void update(const Matrix &matrix) { check(hdgml_precond_update(handle(), matrix.handle())); }
    void refresh(const Matrix &matrix) { check(hdgml_precond_refresh(handle(), matrix.handle())); }

    void apply(Input r, Output z) const { act({"hdgml_precond_apply"}, hdgml_precond_apply, "r", r, "z", z); }
    void apply_transpose(Input r, Output z) const {
        act({"hdgml_precond_apply_transpose"}, hdgml_precond_apply_transpose, "r", r, "z", z);
    }
    void apply_adjoint(Input r, Output z) const {
        act({"hdgml_precond_apply_adjoint"}, hdgml_precond_apply_adjoint, "r", r, "z", z);
    }
    void initial_guess(Input b, Output x) const {
        act({"hdgml_precond_initial_guess"}, hdgml_precond_initial_guess, "b", b, "x", x);
    }
    /// Whole vectors of n entries, one after another.
    void apply_many(std::int64_t n, Input r, Output z) const {
        const detail::Call call{"hdgml_precond_apply_many", handle()};
        call.pair("r", r, "z", z);
        check(hdgml_precond_apply_many(handle(), n, call.pieces("r", r.size(), n), r.parts(), z.parts()));
    }

    /// The names and the order of arguments that deal.II's solvers expect of a preconditioner.
    void vmult(Output destination, Input source) const { apply(source, destination); }
    void Tvmult(Output destination, Input source) const { apply_transpose(source, destination); }

    /// Throws NotConverged if the tolerance is not reached. An exception from the monitor ends the solve and passes on.
    Convergence solve(Input b, Output x, const std::string &options = "", const Monitor &monitor = {}) const {
        detail::Call{"hdgml_solve", handle()}.pair("b", b, "x", x);
        Watch watch{monitor, nullptr};
        Convergence end;
        const hdgml_status status =
            monitor ? hdgml_solve_monitored(handle(), options.c_str(), b.size(), b.parts(), x.parts(), &end.iterations,
                                            &end.residual, Watch::call, &watch)
                    : hdgml_solve(handle(), options.c_str(), b.size(), b.parts(), x.parts(), &end.iterations,
                                  &end.residual);
        if (watch.thrown) std::rethrow_exception(watch.thrown);
        return ended(status, end);
    }
    /// As solve, for another matrix on the same mesh.
    Convergence solve_with(const Matrix &matrix, Input b, Output x, const std::string &options = "") const {
        detail::Call{"hdgml_solve_with", handle()}.pair("b", b, "x", x);
        Convergence end;
        const hdgml_status status = hdgml_solve_with(handle(), matrix.handle(), options.c_str(), b.size(), b.parts(),
                                                     x.parts(), &end.iterations, &end.residual);
        return ended(status, end);
    }
    /// As solve, for whole vectors of n entries, one after another. The result has the largest figures.
    Convergence solve_many(std::int64_t n, Input b, Output x, const std::string &options = "") const {
        const detail::Call call{"hdgml_solve_many", handle()};
        call.pair("b", b, "x", x);
        Convergence end;
        const hdgml_status status = hdgml_solve_many(handle(), options.c_str(), n, call.pieces("b", b.size(), n),
                                                     b.parts(), x.parts(), &end.iterations, &end.residual);
        return ended(status, end);
    }

    double get(const std::string &name) const { return figure(hdgml_precond_get, name); }
    std::string report() const {
        std::int64_t length = 0;
        check(hdgml_precond_report(handle(), nullptr, 0, &length));
        std::string text(static_cast<std::size_t>(length), ' ');
        check(hdgml_precond_report(handle(), text.data(), length + 1, nullptr));
        return text;
    }

  private:
    /// Keeps an exception from unwinding through the library.
    struct Watch {
        const Monitor &monitor;
        std::exception_ptr thrown;
        static std::int32_t call(std::int32_t iteration, double residual, void *context) noexcept {
            Watch &watch = *static_cast<Watch *>(context);
            try {
                return watch.monitor(iteration, residual) ? 1 : 0;
            } catch (...) {
                watch.thrown = std::current_exception();
                return 1;
            }
        }
    };

    void act(detail::Call call, decltype(&hdgml_precond_apply) action, const char *in_name, Input in,
             const char *out_name, Output out) const {
        call.precond = handle();
        call.pair(in_name, in, out_name, out);
        check(action(handle(), in.size(), in.parts(), out.parts()));
    }
    static Convergence ended(hdgml_status status, Convergence end) {
        if (status == HDGML_NOT_CONVERGED) throw NotConverged(end);
        end.stopped = status == HDGML_STOPPED;
        if (!end.stopped) check(status);
        return end;
    }
};

} // namespace hdgml

#endif // HDGML_HPP
