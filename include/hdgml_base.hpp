// What the classes of hdgml.hpp are built on: errors, views of arrays, and ownership. Include hdgml.hpp instead.

#ifndef HDGML_BASE_HPP
#define HDGML_BASE_HPP

#include "hdgml.h"

#include <cstdint>
#include <iterator>
#include <memory>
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

using Input = Span<const double>;
using Output = Span<double>;

/// A view of a contiguous array of integers of either width.
class Indices {
  public:
    template <class T, class Size> Indices(const T *data, Size size) : Indices(Span<const T>(data, size), 0) {}
    template <class Array, class T = std::decay_t<decltype(*std::begin(std::declval<const Array &>()))>>
    Indices(const Array &array) : Indices(Span<const T>(array), 0) {}

    std::int64_t size() const noexcept { return size_; }
    bool is_wide() const noexcept { return is_wide_; }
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
    bool is_wide_;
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
    template <class T> T *optional(const char *name, Span<T> array, std::int64_t needed) const {
        if (array.size() == 0) return nullptr;
        exactly(name, array.size(), needed);
        return array.data();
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
