#include "squares.hpp"

#include <cstdlib>
#include <type_traits>
#include <vector>

#include "directions.hpp"

namespace meb {
namespace {

// The processor's own prefetcher stops at each page, so ask for memory this many bytes ahead.
constexpr Index kLookAhead = 2048;
// Rows shorter than this are quicker to read by columns, if no vector loop suits them.
constexpr Index kShortRow = 16;
// Memory delivers more when several places are read at once, each for at least this many bytes.
constexpr Index kParts = 4;
constexpr Index kLeastRun = 2048;
// For rows of fewer bytes, keeping track of those places costs more than it gains.
constexpr Index kLeastRowBytes = 256;

#ifdef MEB_XP_AVX2
// `Count` entries of at most 16 bits, as the first lanes of a vector.
template <class T, Index Count>
Floats widen(const char* address) {
    __m128i bits{};
    if constexpr (Count * sizeof(T) == 16) {
        bits = load_as<__m128i>(address);
    } else if constexpr (Count * sizeof(T) == 8) {
        bits = _mm_cvtsi64_si128(load_as<std::int64_t>(address));
    } else {
        bits = _mm_cvtsi32_si128(load_as<std::int32_t>(address));
    }
    if constexpr (std::is_same_v<T, Float16>) {
        return _mm256_cvtph_ps(bits);
    } else if constexpr (std::is_same_v<T, Bfloat16>) {
        return _mm256_castsi256_ps(_mm256_slli_epi32(_mm256_cvtepu16_epi32(bits), 16));
    } else if constexpr (std::is_same_v<T, Bool>) {
        return _mm256_cvtepi32_ps(_mm256_cvtepu8_epi32(_mm_min_epu8(bits, _mm_set1_epi8(1))));
    } else if constexpr (std::is_same_v<T, std::int8_t>) {
        return _mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(bits));
    } else if constexpr (std::is_same_v<T, std::uint8_t>) {
        return _mm256_cvtepi32_ps(_mm256_cvtepu8_epi32(bits));
    } else if constexpr (std::is_same_v<T, std::int16_t>) {
        return _mm256_cvtepi32_ps(_mm256_cvtepi16_epi32(bits));
    } else {
        return _mm256_cvtepi32_ps(_mm256_cvtepu16_epi32(bits));
    }
}
#endif

// A vector's worth of entries of type T.
template <class Real, class T>
Vector<Real> fetch(const char* address) {
    if constexpr (std::is_same_v<Real, T>) {
        return load_as<Vector<Real>>(address);
#ifdef MEB_XP_AVX2
    } else if constexpr (std::is_same_v<T, float>) {
        return _mm256_cvtps_pd(load_as<__m128>(address));
    } else if constexpr (std::is_same_v<T, std::int32_t>) {
        return _mm256_cvtepi32_pd(load_as<__m128i>(address));
    } else if constexpr (std::is_same_v<Real, float>) {
        return widen<T, 8>(address);
    } else {
        return _mm256_cvtps_pd(_mm256_castps256_ps128(widen<T, 4>(address)));
#else
    } else {
        Vector<Real> values{};
        for (Index lane = 0; lane < kLanes<Real>; ++lane) {
            values[lane] = static_cast<Real>(load_as<T>(address + lane * sizeof(T)));
        }
        return values;
#endif
    }
}

// The rows from `begin` on, cut into `Parts` parts of `count` rows that are read side by side. A
// row's sum is the same for any number of parts.
template <class Real, class T, Index Parts>
void along_parts(const Rows& rows, Index begin, Index count, const Real* center, double* out) {
    constexpr Index lanes = kLanes<Real>;
    const Index dimension = rows.dimension;
    // The last vector ends with the row. Its lanes that overlap the one before do not count.
    const Index last = dimension - lanes;
    Vector<Real> counted{};
    for (Index lane = lanes - dimension % lanes; lane < lanes; ++lane) counted[lane] = 1;
    for (Index i = begin; i < begin + count; ++i) {
        const char* row[Parts];
        for (Index k = 0; k < Parts; ++k) row[k] = rows.address(i + k * count);
        const auto offsets = [&](Index k, Index j) {
            return fetch<Real, T>(row[k] + j * sizeof(T)) - load(center + j);
        };
        // Scattered rows are asked for four rows ahead, unless several are read at once anyway.
        const Index ahead = rows.order == nullptr || Parts > 1
                                ? kLookAhead / Parts
                                : rows.address(std::min(i + 4, rows.count - 1)) - row[0];
        Vector<Real> even[Parts] = {};
        Vector<Real> odd[Parts] = {};
        Index j = 0;
        for (; j + 2 * lanes <= dimension; j += 2 * lanes) {
            for (Index k = 0; k < Parts; ++k) {
                prefetch(row[k] + j * sizeof(T), ahead);
                const Vector<Real> first = offsets(k, j);
                const Vector<Real> second = offsets(k, j + lanes);
                even[k] = multiply_add(first, first, even[k]);
                odd[k] = multiply_add(second, second, odd[k]);
            }
        }
        const bool has_single = j <= last;
        for (Index k = 0; k < Parts; ++k) {
            if (has_single) {
                const Vector<Real> single = offsets(k, j);
                even[k] = multiply_add(single, single, even[k]);
            }
            if (dimension % lanes != 0) {
                const Vector<Real> tail = offsets(k, last) * counted;
                odd[k] = multiply_add(tail, tail, odd[k]);
            }
            out[i + k * count] = sum_lanes(even[k] + odd[k]);
        }
    }
}

// Rows whose entries are adjacent, and fill a vector at least.
template <class Real, class T>
void along_rows(const Rows& rows, const Real* center, double* out) {
    const Index row_bytes = rows.dimension * static_cast<Index>(sizeof(T));
    const Index part = rows.count / kParts;
    const Index run_bytes = rows.order == nullptr ? part * row_bytes : row_bytes;
    const Index done = run_bytes >= kLeastRun && row_bytes >= kLeastRowBytes ? kParts * part : 0;
    if (done > 0) along_parts<Real, T, kParts>(rows, 0, part, center, out);
    along_parts<Real, T, 1>(rows, done, rows.count - done, center, out);
}

// Adjacent rows in the plane or in space. The compiler makes this a vector loop across rows.
template <class T, Index Dimension>
void across_rows(const Rows& rows, const double* center, double* __restrict out) {
    const char* data = rows.data;
    const Index count = rows.count;
    constexpr Index bytes = Dimension * sizeof(T);
    for (Index at = 0; at < count * bytes; at += 64) prefetch(data + at, 3 * kLookAhead);
    for (Index i = 0; i < count; ++i) {
        const auto square = [&](Index j) {
            const double offset = load_as<T>(data + i * bytes + j * sizeof(T)) - center[j];
            return offset * offset;
        };
        out[i] = Dimension == 2 ? square(0) + square(1) : square(0) + square(1) + square(2);
    }
}

void by_columns(const Rows& rows, const double* center, double* out) {
    double offsets[kBlockRows];
    std::fill_n(out, rows.count, 0.0);
    for (Index j = 0; j < rows.dimension; ++j) {
        rows.read_column_offsets(j, center[j], offsets);
        for (Index i = 0; i < rows.count; ++i) out[i] += offsets[i] * offsets[i];
    }
}

void by_rows(const Rows& rows, const double* center, double* out) {
    std::vector<double> offsets(rows.dimension);
    for (Index i = 0; i < rows.count; ++i) {
        rows.read_offsets(i, center, offsets.data());
        out[i] = dot(offsets.data(), offsets.data(), rows.dimension);
    }
}

bool has_adjacent_entries(const Rows& rows) {
    return !rows.swapped && rows.column_stride == size_of(rows.element);
}

template <class T>
constexpr bool kFitsFloat = sizeof(T) <= 2 || std::is_same_v<T, float>;
template <class T>
constexpr bool kIsCommon = std::is_floating_point_v<T> || std::is_same_v<T, std::int32_t>;

// Use a vector loop made for these rows, if there is one.
template <class T>
bool try_vectors(const Rows& rows, const double* center, double* out) {
    if constexpr (kIsCommon<T>) {
        const Index bytes = rows.dimension * static_cast<Index>(sizeof(T));
        if (rows.order == nullptr && rows.row_stride == bytes && rows.dimension / 2 == 1) {
            (rows.dimension == 2 ? across_rows<T, 2> : across_rows<T, 3>)(rows, center, out);
            return true;
        }
    }
    if constexpr (kIsCommon<T> || kFitsFloat<T>) {
        if (rows.dimension >= kLanes<double>) {
            along_rows<double, T>(rows, center, out);
            return true;
        }
    }
    return false;
}

}  // namespace

bool lies_by_columns(const Rows& rows) {
    return rows.order == nullptr && rows.dimension > 1 &&
           std::abs(rows.row_stride) < std::abs(rows.column_stride);
}

void squares(const Rows& rows, const double* center, double* out) {
    if (rows.unit) return unit_squares(rows, center, out);
    const auto vectors = [&](auto type) { return try_vectors<decltype(type)>(rows, center, out); };
    if (has_adjacent_entries(rows) && with_type(rows.element, vectors)) return;
    // A sum by columns is as deep as the row is long.
    const bool may_sum_in_turn = sum_depth(rows.dimension) == rows.dimension;
    if (rows.dimension < kShortRow || (lies_by_columns(rows) && may_sum_in_turn)) {
        by_columns(rows, center, out);
    } else {
        by_rows(rows, center, out);
    }
}

bool has_coarse_squares(const Rows& rows) {
    // Beyond this many columns, the error would leave too many rows to measure again.
    constexpr Index kLongestRow = 1 << 16;
    return rows.dimension >= kLanes<float> && rows.dimension <= kLongestRow &&
           has_adjacent_entries(rows) &&
           with_type(rows.element, [](auto type) { return kFitsFloat<decltype(type)>; });
}

void coarse_squares(const Rows& rows, const float* center, double* out) {
    if (rows.unit) return unit_squares(rows, center, out);
    with_type(rows.element, [&](auto type) {
        using T = decltype(type);
        if constexpr (kFitsFloat<T>) along_rows<float, T>(rows, center, out);
    });
}

}  // namespace meb
