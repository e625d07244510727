#include "rows.hpp"

#include <algorithm>
#include <type_traits>

#include "directions.hpp"

namespace meb {
namespace {

template <class T>
T load_swapped(const char* address) {
    char bytes[sizeof(T)];
    std::reverse_copy(address, address + sizeof(T), bytes);
    return load_as<T>(bytes);
}

template <class T>
double difference(T value, double origin) {
    if constexpr (std::is_integral_v<T> && sizeof(T) == 8) {
        // Split into two exact doubles. If the first subtraction rounds, its result dwarfs `low`.
        const auto nearest = static_cast<double>(value);
        if (nearest >= 0x1p53 || nearest <= -0x1p53) {
            const T low = value & 0x7FF;
            return (static_cast<double>(value - low) - origin) + static_cast<double>(low);
        }
    }
    return static_cast<double>(value) - origin;
}

// Call `use(column, entry)` along one row.
template <class Use>
void for_entries(const Rows& rows, Index row, const Use& use) {
    const char* start = rows.address(row);
    const Index dimension = rows.dimension;
    const Index stride = rows.column_stride;
    with_type(rows.element, [&](auto type) {
        using T = decltype(type);
        if (rows.swapped) {
            for (Index j = 0; j < dimension; ++j) use(j, load_swapped<T>(start + j * stride));
        } else if (stride == sizeof(T)) {  // The compiler makes this loop a vector one.
            for (Index j = 0; j < dimension; ++j) use(j, load_as<T>(start + j * sizeof(T)));
        } else {
            for (Index j = 0; j < dimension; ++j) use(j, load_as<T>(start + j * stride));
        }
    });
}

}  // namespace

void Rows::read(Index row, double* out) const {
    if (unit) return read_unit(*this, row, out);
    for_entries(*this, row, [out](Index j, auto entry) { out[j] = static_cast<double>(entry); });
}

void Rows::read(Index row, float* out) const {
    for_entries(*this, row, [out](Index j, auto entry) { out[j] = static_cast<float>(entry); });
}

void Rows::read_offsets(Index row, const double* origin, double* out) const {
    if (unit) {
        read_unit(*this, row, out);
        for (Index j = 0; j < dimension; ++j) out[j] -= origin[j];
        return;
    }
    for_entries(*this, row, [=](Index j, auto entry) { out[j] = difference(entry, origin[j]); });
}

void Rows::read_column_offsets(Index column, double origin, double* out) const {
    const char* start = data + column * column_stride;
    const Index* rows = order;
    const Index size = count;
    const Index stride = row_stride;
    with_type(element, [&](auto type) {
        using T = decltype(type);
        const auto fill = [=](const auto& entry) {
            for (Index i = 0; i < size; ++i) out[i] = difference(entry(i), origin);
        };
        if (swapped) {
            fill([&](Index i) { return load_swapped<T>(address(i) + column * column_stride); });
        } else if (rows != nullptr) {
            fill([=](Index i) { return load_as<T>(start + rows[i] * stride); });
        } else if (stride == sizeof(T)) {
            fill([=](Index i) { return load_as<T>(start + i * sizeof(T)); });
        } else {
            fill([=](Index i) { return load_as<T>(start + i * stride); });
        }
    });
}

double Rows::value(Index row) const {
    const char* start = address(row);
    return with_type(element, [&](auto type) {
        using T = decltype(type);
        return static_cast<double>(swapped ? load_swapped<T>(start) : load_as<T>(start));
    });
}

}  // namespace meb
