#include "directions.hpp"

#include <cmath>
#include <limits>
#include <type_traits>
#include <vector>

#include "points.hpp"
#include "squares.hpp"

namespace meb {
namespace {

// Rows up to this length are normalised by columns, several rows to a vector.
constexpr Index kShortRow = 3;
// Longer rows are read twice, so they go in groups of about this many entries, which stay in the
// first-level cache.
constexpr Index kGroupEntries = 1024;

Rows as_given(Rows rows) {
    rows.unit = false;
    return rows;
}

// Whether no term that matters to a sum of squares has underflowed, and none has overflowed.
template <class Real>
bool is_in_range(Real square) {
    using Limits = std::numeric_limits<Real>;
    constexpr Real least = Limits::min() / (Limits::epsilon() * Limits::epsilon());
    return static_cast<bool>(static_cast<int>(square > least) & (square < Limits::max()));
}

// One over the root, or NaN if the square is out of range. It has no branch, for the vector loops.
template <class Real>
Real inverse_length(Real square) {
    const Real inverse = 1 / std::sqrt(square);
    return inverse + (is_in_range(square) ? 0 : std::numeric_limits<Real>::quiet_NaN());
}

template <class Real>
void invert_lengths(Real* squares, Index count) {
    for (Index i = 0; i < count; ++i) squares[i] = inverse_length(squares[i]);
}

double squared_length(const double* row, Index dimension) {
    if (dimension > kShortRow) return dot(row, row, dimension);
    double square = 0;
    for (Index j = 0; j < dimension; ++j) square += row[j] * row[j];
    return square;
}

// The squared distance of `factor` times a row from the center.
template <class Real>
Real squared_offset(const Real* row, Real factor, const Real* center, Index dimension) {
    constexpr Index lanes = kLanes<Real>;
    const Vector<Real> factors = broadcast(factor);
    const auto offsets = [&](Index j) { return load(row + j) * factors - load(center + j); };
    Vector<Real> even{};
    Vector<Real> odd{};
    Index j = 0;
    for (; j + 2 * lanes <= dimension; j += 2 * lanes) {
        even = multiply_add(offsets(j), offsets(j), even);
        odd = multiply_add(offsets(j + lanes), offsets(j + lanes), odd);
    }
    if (j + lanes <= dimension) {
        even = multiply_add(offsets(j), offsets(j), even);
        j += lanes;
    }
    if (j < dimension) {
        // The last vector ends with the row. Its lanes that overlap the one before do not count.
        static constexpr Real kCounted[16] = {0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1};
        const Vector<Real> tail =
            offsets(dimension - lanes) * load(kCounted + 8 - lanes + (dimension - j));
        odd = multiply_add(tail, tail, odd);
    }
    return sum_lanes(even + odd);
}

// Whether the rows can be used where they lie, as arrays of Real.
template <class Real>
bool holds(const Rows& rows) {
    const Element element = std::is_same_v<Real, float> ? Element::kFloat32 : Element::kFloat64;
    const auto bits = reinterpret_cast<std::uintptr_t>(rows.data) | rows.row_stride;
    return rows.element == element && !rows.swapped && rows.column_stride == sizeof(Real) &&
           bits % sizeof(Real) == 0;
}

// Rows that fill a vector at least. One whose length is out of range gives NaN.
template <class Real>
void along_rows(const Rows& rows, const Real* center, double* out) {
    const Index dimension = rows.dimension;
    const Index group = std::clamp<Index>(kGroupEntries / dimension, 1, kBlockRows);
    const bool in_place = holds<Real>(rows);
    std::vector<Real> copies(in_place ? 0 : group * dimension);
    const Real* entries[kBlockRows];
    Real factors[kBlockRows];
    for (Index start = 0; start < rows.count; start += group) {
        const Index count = std::min(group, rows.count - start);
        for (Index i = 0; i < count; ++i) {
            if (!in_place) rows.read(start + i, &copies[i * dimension]);
            entries[i] = in_place ? reinterpret_cast<const Real*>(rows.address(start + i))
                                  : &copies[i * dimension];
            factors[i] = dot(entries[i], entries[i], dimension);
        }
        invert_lengths(factors, count);
        for (Index i = 0; i < count; ++i) {
            // The next group arrives while this one is in the cache.
            const Index next = start + i + group;
            const Index ahead =
                rows.order == nullptr
                    ? group * rows.row_stride
                    : rows.address(std::min(next, rows.count - 1)) - rows.address(start + i);
            for (Index j = 0; in_place && j < dimension; j += 64 / sizeof(Real))
                prefetch(entries[i] + j, ahead);
            out[start + i] = squared_offset(entries[i], factors[i], center, dimension);
        }
    }
}

// Short rows, of which `entry(i, j)` gives the entries. The compiler makes this a vector loop.
template <class Entry>
void across_rows(const Entry& entry, Index count, const double* center, double* __restrict out) {
    const double middle[kShortRow] = {center[0], center[1], center[2]};
    for (Index i = 0; i < count; ++i) {
        const double x = entry(i, 0);
        const double y = entry(i, 1);
        const double z = entry(i, 2);
        const double factor = inverse_length(x * x + y * y + z * z);
        const double offsets[] = {x * factor - middle[0], y * factor - middle[1],
                                  z * factor - middle[2]};
        out[i] = offsets[0] * offsets[0] + offsets[1] * offsets[1] + offsets[2] * offsets[2];
    }
}

template <class T>
bool try_packed(const Rows& rows, const double* center, double* out) {
    if (!holds<T>(rows) || rows.order != nullptr || rows.dimension != kShortRow ||
        rows.row_stride != kShortRow * sizeof(T)) {
        return false;
    }
    const auto* data = reinterpret_cast<const T*>(rows.data);
    const auto entry = [data](Index i, Index j) { return data[i * kShortRow + j]; };
    across_rows(entry, rows.count, center, out);
    return true;
}

void short_squares(const Rows& rows, const double* center, double* out) {
    if (try_packed<double>(rows, center, out) || try_packed<float>(rows, center, out)) return;
    double columns[kShortRow][kBlockRows];
    double middle[kShortRow] = {};
    for (Index j = 0; j < kShortRow; ++j) {
        if (j < rows.dimension) {
            rows.read_column_offsets(j, 0.0, columns[j]);
            middle[j] = center[j];
        } else {
            std::fill_n(columns[j], rows.count, 0.0);
        }
    }
    across_rows([&](Index i, Index j) { return columns[j][i]; }, rows.count, middle, out);
}

bool has_nan(const double* values, Index count) { return std::isnan(dot(values, values, count)); }

// The unit vectors of rows in space. It fails if a length is out of range.
bool try_copy_short(const Rows& rows, double* out) {
    for (Index start = 0; start < rows.count; start += kBlockRows) {
        const Rows block = rows.slice(start, std::min(start + kBlockRows, rows.count));
        double columns[kShortRow][kBlockRows];
        for (Index j = 0; j < kShortRow; ++j) block.read_column_offsets(j, 0.0, columns[j]);
        const auto& [x, y, z] = columns;
        double factors[kBlockRows];
        for (Index i = 0; i < block.count; ++i) {
            factors[i] = x[i] * x[i] + y[i] * y[i] + z[i] * z[i];
        }
        invert_lengths(factors, block.count);
        if (has_nan(factors, block.count)) return false;
        double* units = out + start * kShortRow;
        for (Index i = 0; i < block.count; ++i) {
            for (Index j = 0; j < kShortRow; ++j) {
                units[i * kShortRow + j] = columns[j][i] * factors[i];
            }
        }
    }
    return true;
}

}  // namespace

void read_unit(const Rows& rows, Index row, double* out) {
    const Index dimension = rows.dimension;
    as_given(rows).read(row, out);
    double square = squared_length(out, dimension);
    if (!is_in_range(square)) {
        double largest = 0;
        for (Index j = 0; j < dimension; ++j) largest = std::max(largest, std::abs(out[j]));
        for (Index j = 0; j < dimension; ++j) out[j] /= largest;
        square = squared_length(out, dimension);
    }
    const double factor = inverse_length(square);
    for (Index j = 0; j < dimension; ++j) out[j] *= factor;
}

void read_unit_columns(const Rows& rows, const double* origin, double* out, Index stride) {
    std::vector<double> unit(rows.dimension);
    for (Index i = 0; i < rows.count; ++i) {
        read_unit(rows, i, unit.data());
        for (Index j = 0; j < rows.dimension; ++j) out[j * stride + i] = unit[j] - origin[j];
    }
}

Rows copy_units(const Rows& rows, double* out) {
    const Index dimension = rows.dimension;
    const auto bytes = static_cast<Index>(sizeof(double));
    const bool is_done = dimension == kShortRow && try_copy_short(as_given(rows), out);
    for (Index i = 0; i < rows.count && !is_done; ++i) read_unit(rows, i, out + i * dimension);
    const auto* data = reinterpret_cast<const char*>(out);
    return {data, Element::kFloat64, false, rows.count, dimension, dimension * bytes, bytes};
}

void unit_squares(const Rows& rows, const double* center, double* out) {
    const Index dimension = rows.dimension;
    (dimension <= kShortRow ? short_squares : along_rows<double>)(as_given(rows), center, out);
    if (!has_nan(out, rows.count)) return;
    std::vector<double> offsets(dimension);
    for (Index i = 0; i < rows.count; ++i) {
        if (!std::isnan(out[i])) continue;
        rows.read_offsets(i, center, offsets.data());
        out[i] = dot(offsets.data(), offsets.data(), dimension);
    }
}

void unit_squares(const Rows& rows, const float* center, double* out) {
    along_rows(as_given(rows), center, out);
}

}  // namespace meb
