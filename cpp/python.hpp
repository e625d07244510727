// What the bind_*.cpp files share. No kernel includes this.
#pragma once

#include <nanobind/nanobind.h>

#include <initializer_list>
#include <type_traits>

#include "rows.hpp"
#include "threads.hpp"

namespace meb {

namespace nb = nanobind;

// A bind file defines one of these, with a function that adds its kernels to the module.
struct Binding {
    explicit Binding(void (*bind)(nb::module_&)) noexcept;

    void (*bind)(nb::module_&);
    const Binding* next;
};

template <class T>
constexpr Element element_of() {
    if constexpr (std::is_same_v<T, double>) return Element::kFloat64;
    if constexpr (std::is_same_v<T, float>) return Element::kFloat32;
    if constexpr (std::is_same_v<T, bool>) return Element::kBool;
    static_assert(std::is_floating_point_v<T> || std::is_same_v<T, bool> ||
                  std::is_same_v<T, Index>);
    return Element::kInt64;
}

// A NumPy array of any real dtype and layout, held through the buffer protocol; or None.
// nanobind lets None through only for an argument declared as `nb::arg().none()`.
// Unlike DLPack, that protocol takes every array, and it costs less.
class Buffer {
  public:
    explicit Buffer(nb::handle array);
    ~Buffer();
    Buffer(const Buffer&) = delete;
    Buffer& operator=(const Buffer&) = delete;

    // A new array, not filled, of float64, float32, int64 or bool.
    Buffer(Element element, std::initializer_list<Index> shape);

    explicit operator bool() const { return view_.obj != nullptr; }
    [[nodiscard]] nb::object object() const { return nb::borrow(view_.obj); }
    [[nodiscard]] Element element() const { return element_; }
    [[nodiscard]] int ndim() const { return view_.ndim; }
    [[nodiscard]] Index shape(int axis) const { return view_.shape[axis]; }
    [[nodiscard]] Index size() const { return *this ? view_.len / view_.itemsize : 0; }

    // Whether this is None, or has one entry for each row of `points`.
    [[nodiscard]] bool fits_rows_of(const Buffer& points) const {
        return !*this || (ndim() + 1 == points.ndim() &&
                          std::equal(view_.shape, view_.shape + ndim(), points.view_.shape));
    }

    // One set of an array (..., n, d), counted along the flattened leading axes.
    [[nodiscard]] Rows rows(Index set = 0) const;
    // The same for an array (..., n), as rows of one entry. None gives a view with no `data`.
    [[nodiscard]] Rows column(Index set = 0) const;

    // The entries of an aligned C-contiguous array of T, which must be writable unless T is const.
    // Any other array raises TypeError, and None gives a null pointer.
    template <class T>
    [[nodiscard]] T* data() const {
        return static_cast<T*>(packed(element_of<std::remove_const_t<T>>(), !std::is_const_v<T>));
    }

  private:
    [[nodiscard]] Rows view(Index set, int row_axis) const;
    [[nodiscard]] void* packed(Element element, bool writable) const;

    Py_buffer view_{};
    Element element_ = Element::kFloat64;
    bool swapped_ = false;
};

// Raise ValueError unless a kernel's arguments fit one another.
inline void require(bool condition, const char* message) {
    if (!condition) throw nb::value_error(message);
}

bool signal_raised();

// Run a kernel with the GIL released, with threads, and with Ctrl-C able to stop it.
template <class Function>
void without_gil(const Function& function) {
    try {
        Call call(signal_raised);
        const nb::gil_scoped_release released;
        function();
    } catch (const Interrupted&) {
        throw nb::python_error();
    }
    if (PyErr_Occurred() != nullptr) throw nb::python_error();
}

}  // namespace meb
