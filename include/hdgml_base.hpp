// What the classes of hdgml.hpp are built on: errors, views of arrays, and ownership. Include hdgml.hpp instead.

#ifndef HDGML_BASE_HPP
#define HDGML_BASE_HPP

#include "hdgml.h"

#include <complex>
#include <cstdint>
#include <iterator>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>

namespace hdgml {

/// A status other than HDGML_OK, with the library's message.
class Error : public std::runtime_error {
  public:
    explicit Error(hdgml_status status) : std::runtime_error(hdgml_last_error()), status_(status) {}
    hdgml_status status() const noexcept { return status_; }
    const char *status_name() const noexcept { return hdgml_status_name(status_); }

  private:
    hdgml_status status_;
};

/// Throws unless a call of the C API succeeded.
inline void check(hdgml_status status) {
    if (status != HDGML_OK) throw Error(status);
}

/// A view of a contiguous array.
template <class T> class Span {
  public:
    Span() = default;
    template <class Size, class = std::enable_if_t<std::is_integral_v<Size>>>
    Span(T *data, Size size) : data_(data), size_(static_cast<std::int64_t>(size)) {}
    template <class Array, class = decltype(std::size(std::declval<Array &>()))>
    Span(Array &&array) {
        // deal.II's distributed vector has no data(), and its size() counts the entries of all ranks.
        if constexpr (std::is_pointer_v<decltype(std::begin(array))>) {
            *this = Span(std::begin(array), std::end(array) - std::begin(array));
        } else {
            *this = Span(std::data(array), std::size(array));
        }
    }
    T *data() const noexcept { return data_; }
    T *begin() const noexcept { return data_; }
    T *end() const noexcept { return data_ + size_; }
    std::int64_t size() const noexcept { return size_; }

  private:
    T *data_ = nullptr;
    std::int64_t size_ = 0;
};

namespace detail {

template <class Array> using Entry = std::decay_t<decltype(*std::begin(std::declval<Array &>()))>;

/// Whether an argument of the type `Array &&` takes its entries with it when the call ends. A view does not.
template <class Array> bool is_temporary(std::int64_t size) {
    const bool may_hold_them = static_cast<std::int64_t>(sizeof(Array) / sizeof(Entry<Array>)) >= size;
    return !std::is_reference_v<Array> && (may_hold_them || !std::is_trivially_destructible_v<Array>);
}

/// A view of a contiguous array of double or std::complex<double>. `Real` is double, const or not.
template <class Real> class Numbers {
    using Complex = std::conditional_t<std::is_const_v<Real>, const std::complex<double>, std::complex<double>>;
    template <class T> static constexpr bool IS_COMPLEX = std::is_same_v<const T, const Complex>;

  public:
    Numbers() = default;
    template <class Size, class = std::enable_if_t<std::is_integral_v<Size>>>
    Numbers(Real *data, Size size) : parts_(data), size_(static_cast<std::int64_t>(size)) {}
    template <class T, class Size, class = std::enable_if_t<IS_COMPLEX<T> && std::is_integral_v<Size>>>
    Numbers(T *data, Size size) : Numbers(reinterpret_cast<Real *>(data), size) {
        is_complex_ = true;
    }
    template <class Array, class = decltype(std::size(std::declval<Array &>()))> Numbers(Array &&array) {
        if constexpr (std::is_same_v<std::decay_t<Array>, Numbers> ||
                      std::is_same_v<std::decay_t<Array>, Numbers<double>>) {
            parts_ = array.parts();
            size_ = array.size();
            is_complex_ = array.is_complex();
            is_temporary_ = array.is_temporary();
        } else {
            const Span<std::conditional_t<IS_COMPLEX<Entry<Array>>, Complex, Real>> entries(array);
            *this = Numbers(entries.data(), entries.size());
            is_temporary_ = detail::is_temporary<Array>(size_);
        }
    }

    /// A complex number counts once.
    std::int64_t size() const noexcept { return size_; }
    bool is_complex() const noexcept { return is_complex_; }
    bool is_temporary() const noexcept { return is_temporary_; }
    /// The doubles, as the C API takes them.
    Real *parts() const noexcept { return parts_; }
    /// The entries, for a use that takes only real ones. Throws if they are complex.
    Real *data() const {
        if (!is_complex_) return parts_;
        hdgml_set_last_error("hdgml.hpp", "an array is complex, but this call takes only real numbers there");
        throw Error(HDGML_ERROR_ARGUMENT);
    }
    Real *begin() const { return data(); }
    Real *end() const { return data() + size_; }

  private:
    Real *parts_ = nullptr;
    std::int64_t size_ = 0;
    bool is_complex_ = false, is_temporary_ = false;
};

} // namespace detail

using Input = detail::Numbers<const double>;
using Output = detail::Numbers<double>;

/// A view of a contiguous array of integers of either width.
class Indices {
  public:
    template <class T, class Size> Indices(const T *data, Size size) : Indices(Span<const T>(data, size), 0) {}
    template <class Array, class T = detail::Entry<const Array>>
    Indices(Array &&array) : Indices(Span<const T>(std::as_const(array)), 0) {
        is_temporary_ = detail::is_temporary<Array>(size_);
    }

    std::int64_t size() const noexcept { return size_; }
    bool is_wide() const noexcept { return is_wide_; }
    bool is_temporary() const noexcept { return is_temporary_; }
    const std::int32_t *narrow() const noexcept { return static_cast<const std::int32_t *>(data_); }
    const std::int64_t *wide() const noexcept { return static_cast<const std::int64_t *>(data_); }
    /// As offsets, how many items they span. The library checks all but the last.
    std::int64_t span(std::int32_t flags) const noexcept { return last_ > 0 ? last_ - (flags & HDGML_ONE_BASED) : 0; }

  private:
    template <class T>
    Indices(Span<const T> array, int)
        : data_(array.data()), size_(array.size()), last_(size_ > 0 ? static_cast<std::int64_t>(array.end()[-1]) : 0),
          is_wide_(sizeof(T) == 8) {
        static_assert(std::is_integral_v<T> && (sizeof(T) == 4 || sizeof(T) == 8), "indices have 32 or 64 bits");
    }

    const void *data_;
    std::int64_t size_, last_;
    bool is_wide_, is_temporary_ = false;
};

namespace detail {

/// Checks the arrays of the C function `place`, which cannot know their lengths, and calls it.
struct Call {
    const char *place;
    /// The handle of a call that ranks make together. They have to learn of a refusal.
    const hdgml_precond *precond = nullptr;
    const hdgml_matrix *matrix = nullptr;
    bool is_update = false;

    [[noreturn]] void refuse(const std::string &cause) const {
        hdgml_set_last_error(place, cause.c_str());
        if (precond) hdgml_precond_share_refusal(precond);
        if (matrix) hdgml_matrix_share_refusal(matrix, is_update);
        throw Error(HDGML_ERROR_ARGUMENT);
    }
    void exactly(const std::string &array, std::int64_t size, std::int64_t needed) const {
        if (size == needed) return;
        refuse(array + " has " + std::to_string(size) + " entries, but needs " + std::to_string(needed));
    }
    void at_least(const char *array, std::int64_t size, std::int64_t needed) const {
        if (size < needed) exactly(array, size, needed);
    }
    /// NULL for an empty array.
    template <class Array> auto optional(const char *name, Array array, std::int64_t needed) const {
        if (array.size() > 0) exactly(name, array.size(), needed);
        return array.size() > 0 ? array.data() : nullptr;
    }
    /// Whether the call's handle is. None for a bad handle, which the C function refuses under its own name.
    std::optional<bool> is_complex() const {
        double figure = 0;
        const hdgml_status status =
            precond ? hdgml_precond_get(precond, "complex", &figure) : hdgml_matrix_get(matrix, "complex", &figure);
        return status == HDGML_OK ? std::optional(figure > 0) : std::nullopt;
    }
    /// The C API cannot see the type of an array, and would read past the end of a real one.
    void numbers(const std::string &name, Input array, std::optional<bool> needs_complex) const {
        if (!needs_complex || array.size() == 0 || array.is_complex() == *needs_complex) return;
        refuse(name + (*needs_complex ? " is real, but the matrix is complex" : " is complex, but the matrix is real"));
    }
    /// The two vectors of a product, an application or a solve.
    void pair(const char *in_name, Input in, const char *out_name, Input out) const {
        const auto needs_complex = is_complex();
        numbers(in_name, in, needs_complex);
        numbers(out_name, out, needs_complex);
        exactly(out_name, out.size(), in.size());
    }
    /// The host's flags, with HDGML_COMPLEX as the type of `values` has it, and no loan of a temporary array.
    template <class... Arrays> std::int32_t flags(std::int32_t given, Input values, const Arrays &...indices) const {
        if ((given & HDGML_COMPLEX) && !values.is_complex()) refuse("values is real, but the flags say HDGML_COMPLEX");
        if ((values.is_temporary() || ... || indices.is_temporary())) given &= ~HDGML_BORROW;
        return values.is_complex() ? given | HDGML_COMPLEX : given;
    }
    /// The number of whole pieces of `each` entries in an array.
    std::int64_t pieces(const std::string &array, std::int64_t size, std::int64_t each) const {
        if (each > 0 ? size % each == 0 : size == 0) return each > 0 ? size / each : 0;
        refuse(array + " has " + std::to_string(size) + " entries, which is no multiple of " + std::to_string(each));
    }

    /// Calls `narrow` or its _i64 twin `wide`, whichever suits the Indices among the arguments.
    template <class Narrow, class Wide, class... Arguments>
    void operator()(Narrow narrow, Wide wide, const Arguments &...arguments) const {
        const int widths = (width(arguments) | ...);
        if (widths == (32 | 64)) refuse("the index arrays mix 32-bit and 64-bit integers");
        check(widths == 64 ? wide(as_wide(arguments)...) : narrow(as_narrow(arguments)...));
    }

  private:
    static int width(const Indices &array) { return array.is_wide() ? 64 : 32; }
    static const std::int32_t *as_narrow(const Indices &array) { return array.narrow(); }
    static const std::int64_t *as_wide(const Indices &array) { return array.wide(); }
    template <class T> static int width(const T &) { return 0; }
    template <class T> static T as_narrow(const T &other) { return other; }
    template <class T> static T as_wide(const T &other) { return other; }
};

/// Owns a handle of the C API. It can be moved and not copied; an empty one is refused like NULL.
template <class T, void (*destroy)(T *)> class Handle {
  public:
    Handle() = default;
    /// Takes over a handle that the C API made.
    explicit Handle(T *handle) : handle_(handle) {}
    T *handle() const noexcept { return handle_.get(); }

  protected:
    template <class Create> static T *made(Create create) {
        T *handle = nullptr;
        create(&handle);
        return handle;
    }
    double figure(hdgml_status (*get)(const T *, const char *, double *), const std::string &name) const {
        double value = 0;
        check(get(handle(), name.c_str(), &value));
        return value;
    }

  private:
    struct Destroy {
        void operator()(T *handle) const noexcept { destroy(handle); }
    };
    std::unique_ptr<T, Destroy> handle_;
};

} // namespace detail

} // namespace hdgml

#endif // HDGML_BASE_HPP
