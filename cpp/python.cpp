// The module itself, and arrays as the kernels see them.

#include "python.hpp"

#include <string_view>

namespace meb {
namespace {

const Binding* last_binding = nullptr;

// numpy.empty, and the dtypes that kernels return. They are kept for the life of the process.
nb::handle numpy_empty;
nb::handle dtypes[static_cast<int>(Element::kUint64) + 1];

Element integer(Index bytes, Element narrowest) {
    return static_cast<Element>(static_cast<int>(narrowest) + __builtin_ctzll(bytes));
}

// The element for a format of the struct module, with its byte order taken off.
bool parse(std::string_view format, Index bytes, Element& element) {
    const auto is_among = [&](std::string_view codes) {
        return format.size() == 1 && codes.find(format[0]) != std::string_view::npos;
    };
    if (format == "d") {
        element = Element::kFloat64;
    } else if (format == "f") {
        element = Element::kFloat32;
    } else if (format == "e") {
        element = Element::kFloat16;
    } else if (format == "?") {
        element = Element::kBool;
    } else if (is_among("bhilq")) {
        element = integer(bytes, Element::kInt8);
    } else if (is_among("BHILQ")) {
        element = integer(bytes, Element::kUint8);
    } else if (format == "T{H:bfloat16:}" || format == "T{=H:bfloat16:}") {
        element = Element::kBfloat16;
    } else {
        return false;
    }
    return true;
}

nb::object empty(Element element, std::initializer_list<Index> shape) {
    const auto sizes = nb::steal(PyTuple_New(static_cast<Py_ssize_t>(shape.size())));
    if (!sizes.is_valid()) throw nb::python_error();
    Py_ssize_t axis = 0;
    for (const Index size : shape) {
        PyTuple_SetItem(sizes.ptr(), axis++, nb::int_(size).release().ptr());
    }
    return numpy_empty(sizes, dtypes[static_cast<int>(element)]);
}

void bind_all(nb::module_& module) {
    const auto numpy = nb::module_::import_("numpy");
    numpy_empty = nb::object(numpy.attr("empty")).release();
    const auto keep = [&](Element element, const char* name) {
        dtypes[static_cast<int>(element)] = numpy.attr("dtype")(name).release();
    };
    keep(Element::kFloat64, "float64");
    keep(Element::kFloat32, "float32");
    keep(Element::kInt64, "int64");
    keep(Element::kBool, "bool");
    module.def("thread_count", [] { return Call(signal_raised).threads(); });
    for (const Binding* binding = last_binding; binding != nullptr; binding = binding->next) {
        binding->bind(module);
    }
}

}  // namespace

Binding::Binding(void (*bind)(nb::module_&)) noexcept : bind(bind), next(last_binding) {
    last_binding = this;
}

Buffer::Buffer(nb::handle array) {
    if (array.is_none()) return;
    if (PyObject_GetBuffer(array.ptr(), &view_, PyBUF_RECORDS_RO) != 0) throw nb::python_error();
    std::string_view format = view_.format;
    swapped_ = format[0] == (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? '>' : '<');
    if (format.find_first_of("@=<>^") == 0) format.remove_prefix(1);
    if (!parse(format, view_.itemsize, element_)) {
        PyBuffer_Release(&view_);
        throw nb::type_error("a kernel needs an array of real numbers");
    }
}

Buffer::Buffer(Element element, std::initializer_list<Index> shape) : element_(element) {
    const nb::object array = empty(element, shape);
    if (PyObject_GetBuffer(array.ptr(), &view_, PyBUF_STRIDED) != 0) throw nb::python_error();
}

Buffer::~Buffer() { PyBuffer_Release(&view_); }

Rows Buffer::view(Index set, int row_axis) const {
    require(row_axis >= 0, "a kernel got an array with too few axes");
    const char* start = static_cast<const char*>(view_.buf);
    for (int axis = row_axis - 1; axis >= 0 && set > 0; --axis) {
        start += (axis == 0 ? set : set % shape(axis)) * view_.strides[axis];
        set = axis == 0 ? 0 : set / shape(axis);
    }
    return {start, element_, swapped_, shape(row_axis), 1, view_.strides[row_axis], view_.itemsize};
}

Rows Buffer::rows(Index set) const {
    Rows rows = view(set, ndim() - 2);
    rows.dimension = shape(ndim() - 1);
    if (rows.dimension > 1) rows.column_stride = view_.strides[ndim() - 1];
    return rows;
}

Rows Buffer::column(Index set) const { return *this ? view(set, ndim() - 1) : Rows{}; }

void* Buffer::packed(Element element, bool writable) const {
    if (!*this) return nullptr;
    const bool aligned = reinterpret_cast<std::uintptr_t>(view_.buf) % view_.itemsize == 0;
    if (element != element_ || swapped_ || !aligned || (writable && view_.readonly != 0) ||
        PyBuffer_IsContiguous(&view_, 'C') == 0) {
        throw nb::type_error("a kernel got an array of the wrong dtype or layout");
    }
    return view_.buf;
}

bool signal_raised() {
    const nb::gil_scoped_acquire held;
    return PyErr_CheckSignals() != 0;
}

}  // namespace meb

#ifdef MEB_XP_AVX2
NB_MODULE(_avx2, module) { meb::bind_all(module); }
#else
NB_MODULE(_baseline, module) { meb::bind_all(module); }
#endif
