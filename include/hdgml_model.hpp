// The model problems of hdgml.h for C++17, in the manner of hdgml.hpp.

#ifndef HDGML_MODEL_HPP
#define HDGML_MODEL_HPP

#include "hdgml.hpp"

#include <limits>
#include <mutex>

namespace hdgml {

class Model : public detail::Handle<hdgml_model, hdgml_model_destroy> {
  public:
    using Handle::Handle;
    /// Writes the value of a scalar, a vector or a tensor at x. An exception from it ends the call and passes on.
    using Field = std::function<void(const double *x, double *values)>;
    /// An empty field stands for zero.
    struct Fields {
        Field diffusion, velocity, source, boundary_values;
    };
    struct Sizes {
        std::int64_t unknowns, faces, cells, entries;
    };
    template <class Index> struct Csr {
        std::vector<Index> offsets, columns;
        std::vector<double> values;
    };
    template <class Index> struct Cells {
        std::vector<Index> offsets, faces;
    };

    Model() = default;
    Model(std::int32_t dim, double length, std::int32_t cells_per_side, std::int32_t order, Fields fields,
          const std::string &options = "") {
        auto callbacks = std::make_unique<Callbacks>(std::move(fields));
        hdgml_model *model = nullptr;
        const hdgml_status status = hdgml_model_create(
            dim, length, cells_per_side, order, callbacks->to<&Fields::diffusion>(), callbacks->to<&Fields::velocity>(),
            callbacks->to<&Fields::source>(), callbacks->to<&Fields::boundary_values>(), callbacks.get(),
            options.c_str(), &model);
        *this = Model(model);
        callbacks->finish(status);
        callbacks_ = std::move(callbacks);
    }
    static Model example(const std::string &name, double parameter, std::int32_t dim, std::int32_t cells_per_side,
                         std::int32_t order, const std::string &options = "") {
        return Model(made([&](hdgml_model **out) {
            check(hdgml_model_create_example(name.c_str(), parameter, dim, cells_per_side, order, options.c_str(),
                                             out));
        }));
    }

    std::int32_t dim() const { return static_cast<std::int32_t>(figure(hdgml_model_get, "dim")); }
    Sizes sizes() const {
        Sizes all{};
        check(hdgml_model_get_sizes(handle(), &all.unknowns, &all.faces, &all.cells, &all.entries));
        return all;
    }
    Mesh mesh() const {
        hdgml_mesh *out = nullptr;
        check(hdgml_model_create_mesh(handle(), &out));
        return Mesh(out);
    }
    Matrix matrix() const {
        hdgml_matrix *out = nullptr;
        check(hdgml_model_create_matrix(handle(), &out));
        return Matrix(out);
    }
    std::vector<double> rhs() const { return for_unknowns(hdgml_model_get_rhs, 1); }
    std::vector<double> points() const { return for_unknowns(hdgml_model_get_points, dim()); }

    /// Index is std::int32_t or std::int64_t, here and in `cells`.
    template <class Index = std::int32_t> Csr<Index> csr(std::int32_t flags = 0) const {
        const Sizes n = sizes();
        Csr<Index> out{zeros<Index>(n.unknowns + 1), zeros<Index>(n.entries), zeros<double>(n.entries)};
        const auto get = std::get<sizeof(Index) / 8>(std::tuple(&hdgml_model_get_csr, &hdgml_model_get_csr_i64));
        check(get(handle(), n.unknowns, n.entries, out.offsets.data(), out.columns.data(), out.values.data(), flags));
        return out;
    }
    template <class Index = std::int32_t> Cells<Index> cells(std::int32_t flags = 0) const {
        const Sizes n = sizes();
        Cells<Index> out{zeros<Index>(n.cells + 1), zeros<Index>(2 * n.faces)};
        const auto get = std::get<sizeof(Index) / 8>(std::tuple(&hdgml_model_get_cells, &hdgml_model_get_cells_i64));
        check(get(handle(), n.cells, out.offsets.data(), out.faces.data(), flags));
        return out;
    }

    void recover(Input traces) {
        const hdgml_status status = hdgml_model_recover(handle(), traces.size(), traces.data());
        callbacks_ ? callbacks_->finish(status) : check(status);
    }
    void evaluate(Input points, Output u, Output flux = {}) const {
        const detail::Call call{"hdgml_model_evaluate"};
        call.exactly("u", u.size(), call.pieces("points", points.size(), dim()));
        check(hdgml_model_evaluate(handle(), u.size(), points.data(), u.data(),
                                   call.optional("flux", flux, points.size())));
    }
    double l2_error(const Field &exact = {}) const { return distance(hdgml_model_l2_error, exact); }
    double flux_l2_error(const Field &exact) const { return distance(hdgml_model_flux_l2_error, exact); }

  private:
    /// Keeps an exception from unwinding through the library: a NaN fails the call, and `finish` throws it again.
    class Callbacks {
      public:
        explicit Callbacks(Fields fields) : fields_(std::move(fields)) {}
        template <Field Fields::*field> hdgml_field to() const { return fields_.*field ? &call<field> : nullptr; }
        void finish(hdgml_status status) {
            if (thrown_) std::rethrow_exception(std::exchange(thrown_, nullptr));
            check(status);
        }

      private:
        template <Field Fields::*field> static void call(const double *x, double *values, void *context) {
            Callbacks &self = *static_cast<Callbacks *>(context);
            try {
                (self.fields_.*field)(x, values);
            } catch (...) {
                const std::lock_guard<std::mutex> lock(self.mutex_);
                self.thrown_ = std::current_exception();
                values[0] = std::numeric_limits<double>::quiet_NaN();
            }
        }

        Fields fields_;
        std::mutex mutex_;
        std::exception_ptr thrown_;
    };

    template <class T> static std::vector<T> zeros(std::int64_t size) {
        return std::vector<T>(static_cast<std::size_t>(size));
    }
    std::vector<double> for_unknowns(decltype(&hdgml_model_get_rhs) get, std::int64_t each) const {
        const std::int64_t n = sizes().unknowns;
        std::vector<double> values = zeros<double>(n * each);
        check(get(handle(), n, values.data()));
        return values;
    }
    double distance(decltype(&hdgml_model_l2_error) norm, const Field &exact) const {
        Callbacks callbacks(Fields{{}, {}, exact, {}});
        double error = 0;
        callbacks.finish(norm(handle(), callbacks.to<&Fields::source>(), &callbacks, &error));
        return error;
    }

    std::unique_ptr<Callbacks> callbacks_;
};

} // namespace hdgml

#endif // HDGML_MODEL_HPP
