// Rows of any dtype, read where they lie: with any strides, alignment and byte order.
#pragma once

#include <cstdint>

#include "simd.hpp"

namespace meb {

enum class Element : std::uint8_t {
    kFloat64,
    kFloat32,
    kFloat16,
    kBfloat16,
    kBool,
    kInt8,
    kInt16,
    kInt32,
    kInt64,
    kUint8,
    kUint16,
    kUint32,
    kUint64,
};

struct Float16 {
    std::uint16_t bits;

    explicit operator float() const {
#ifdef MEB_XP_AVX2
        return _cvtsh_ss(bits);
#else
        const std::uint32_t magnitude = bits & 0x7FFFU;
        // The exponents' biases differ by 112, and all ones stay all ones.
        const std::uint32_t wide = (magnitude << 13) + ((magnitude >= 0x7C00U ? 224U : 112U) << 23);
        const float value =
            magnitude < 0x400U ? static_cast<float>(magnitude) * 0x1p-24F : load_as<float>(&wide);
        return (bits & 0x8000U) != 0 ? -value : value;
#endif
    }
    explicit operator double() const { return static_cast<float>(*this); }
};

struct Bfloat16 {
    std::uint16_t bits;

    explicit operator float() const {
        const std::uint32_t wide = static_cast<std::uint32_t>(bits) << 16;
        return load_as<float>(&wide);
    }
    explicit operator double() const { return static_cast<float>(*this); }
};

// NumPy reads any byte but zero as true.
struct Bool {
    std::uint8_t bits;

    explicit operator float() const { return bits != 0 ? 1.0F : 0.0F; }
    explicit operator double() const { return bits != 0 ? 1.0 : 0.0; }
};

// Call `function` with a value of the element's C++ type. It is compiled 13 times, so keep it
// small.
template <class Function>
inline auto with_type(Element element, const Function& function) {
    switch (element) {  // clang-format off
        case Element::kFloat32: return function(float{});
        case Element::kFloat16: return function(Float16{});
        case Element::kBfloat16: return function(Bfloat16{});
        case Element::kBool: return function(Bool{});
        case Element::kInt8: return function(std::int8_t{});
        case Element::kInt16: return function(std::int16_t{});
        case Element::kInt32: return function(std::int32_t{});
        case Element::kInt64: return function(std::int64_t{});
        case Element::kUint8: return function(std::uint8_t{});
        case Element::kUint16: return function(std::uint16_t{});
        case Element::kUint32: return function(std::uint32_t{});
        case Element::kUint64: return function(std::uint64_t{});
        default: return function(double{});
    }  // clang-format on
}

inline Index size_of(Element element) {
    return with_type(element, [](auto value) { return static_cast<Index>(sizeof value); });
}

// Whether results for this element are float32. All others are float64.
inline bool gives_float32(Element element) {
    return element == Element::kFloat32 || element == Element::kFloat16 ||
           element == Element::kBfloat16;
}

// A view of `count` rows. Strides are in bytes. With an `order`, row i is row order[i] of `data`.
struct Rows {
    const char* data = nullptr;
    Element element = Element::kFloat64;
    bool swapped = false;
    Index count = 0;
    Index dimension = 0;
    Index row_stride = 0;
    Index column_stride = 0;
    const Index* order = nullptr;
    // Whether whole rows are read in float64 divided by their norms. See `directions.hpp`.
    bool unit = false;

    [[nodiscard]] const char* address(Index row) const {
        return data + (order == nullptr ? row : order[row]) * row_stride;
    }

    // The rows from `begin` up to `end`.
    [[nodiscard]] Rows slice(Index begin, Index end) const {
        Rows part = *this;
        part.count = end - begin;
        if (order == nullptr) {
            part.data += begin * row_stride;
        } else {
            part.order += begin;
        }
        return part;
    }

    // One row, rounded to nearest. Only 64-bit integers can lose digits in a double.
    void read(Index row, double* out) const;
    void read(Index row, float* out) const;

    // One row less `origin`, each entry within two roundings of the exact difference.
    void read_offsets(Index row, const double* origin, double* out) const;

    // The same for one column, down all rows.
    void read_column_offsets(Index column, double origin, double* out) const;

    // The first entry of a row, for a view of one number a row.
    [[nodiscard]] double value(Index row) const;
};

}  // namespace meb
