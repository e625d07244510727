// The points of one problem, and what the kernels that solve it share.
#pragma once

#include <limits>
#include <new>
#include <vector>

#include "rows.hpp"

namespace meb {

// Error bounds count in this, which is twice the unit roundoff, as they do in `_rounding.py`.
constexpr double kEps = 0x1p-52;
constexpr double kInfinity = std::numeric_limits<double>::infinity();

// Rows, with a `mask` and `radii` of one entry a row where those have `data`.
struct Points {
    Rows rows;
    Rows mask;
    Rows radii;

    [[nodiscard]] bool has_mask() const { return mask.data != nullptr; }
    [[nodiscard]] bool has_radii() const { return radii.data != nullptr; }
    [[nodiscard]] bool counts(Index row) const { return !has_mask() || *mask.address(row) != 0; }
    [[nodiscard]] double radius(Index row) const { return has_radii() ? radii.value(row) : 0.0; }
};

// A vector load that straddles two cache lines costs double, so matrices start on a line.
template <class T>
struct LineAllocator {
    using value_type = T;
    static constexpr std::align_val_t kLine{64};

    LineAllocator() = default;
    template <class Other>
    explicit LineAllocator(const LineAllocator<Other>& /*other*/) {}
    T* allocate(std::size_t count) {
        return static_cast<T*>(operator new(count * sizeof(T), kLine));
    }
    void deallocate(T* memory, std::size_t /*count*/) { operator delete(memory, kLine); }
    bool operator==(const LineAllocator& /*other*/) const { return true; }
    bool operator!=(const LineAllocator& /*other*/) const { return false; }
};

using Aligned = std::vector<double, LineAllocator<double>>;

// Room for `count` entries in memory that is kept from set to set. Old entries stay.
template <class T, class Allocator>
inline T* room(std::vector<T, Allocator>& memory, Index count) {
    if (static_cast<Index>(memory.size()) < count) memory.resize(count);
    return memory.data();
}

template <class T>
inline Index length(const std::vector<T>& values) {
    return static_cast<Index>(values.size());
}

}  // namespace meb
