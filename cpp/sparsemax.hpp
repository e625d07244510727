// Project rows onto the unit simplex: subtract the threshold at which the positive parts sum to 1.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "simd.hpp"
#include "threads.hpp"

namespace meb {

// An entry that may be positive in the result, and its difference from the row's largest.
struct SparsemaxCandidate {
    double excess;
    Index index;
};

// The largest entry of a row, or NaN if there is one.
template <class T>
T row_peak(const T* row, Index size) {
    constexpr Index lanes = kLanes<T>;
    T peak = -std::numeric_limits<T>::infinity();
    Vector<T> peaks = broadcast(peak);
    unsigned unordered = 0;
    Index i = 0;
    for (; i + lanes <= size; i += lanes) {
        const Vector<T> values = load(row + i);
        unordered |= lane_bits(values != values);  // NOLINT(misc-redundant-expression)
        peaks = values > peaks ? values : peaks;
    }
    for (; i < size; ++i) {
        unordered |= std::isnan(row[i]) ? 1U : 0U;
        peak = std::max(peak, row[i]);
    }
    for (Index lane = 0; lane < lanes; ++lane) peak = std::max<T>(peak, peaks[lane]);
    return unordered != 0 ? std::numeric_limits<T>::quiet_NaN() : peak;
}

// Keep the entries whose excess is at least `least`, and return how many.
template <class T>
Index gather_candidates(const T* row, Index size, T peak, T least, SparsemaxCandidate* candidates) {
    constexpr Index lanes = kLanes<T>;
    Index count = 0;
    const auto keep = [&](Index index) {
        candidates[count++] = {static_cast<double>(row[index]) - peak, index};
    };
    Index i = 0;
    for (; i + lanes <= size; i += lanes) {
        for (unsigned bits = lane_bits(load(row + i) - peak >= least); bits != 0;
             bits &= bits - 1) {
            keep(i + __builtin_ctz(bits));
        }
    }
    for (; i < size; ++i) {
        if (row[i] - peak >= least) keep(i);
    }
    return count;
}

// Michelot's method. A threshold that counts too many entries is too low, so those below it can
// go. Each round but the last drops one at least, and usually half. The largest always stays.
inline double drop_to_support(SparsemaxCandidate* candidates, Index& count) {
    double threshold = -1;
    for (Index before = count + 1; count < before;) {
        double sum = 0;
        for (Index i = 0; i < count; ++i) sum += candidates[i].excess;
        threshold = (sum - 1) / static_cast<double>(count);
        before = count;
        count = 0;
        for (Index i = 0; i < before; ++i) {
            const SparsemaxCandidate candidate = candidates[i];
            candidates[count] = candidate;
            count += candidate.excess > threshold ? 1 : 0;
        }
    }
    return threshold;
}

// An excess below which no entry gets anything. The peak gets at most 1, so −1 will do. In a long
// row, the threshold of the largest entries of some blocks is much nearer: more entries only raise
// it.
template <class T>
T least_excess(const T* row, Index size, T peak, SparsemaxCandidate* candidates) {
    constexpr Index lanes = kLanes<T>;
    constexpr Index block = 32 * lanes;
    if (size < 4 * block) return -1;
    Index count = 0;
    for (Index start = 0; start + block <= size; start += block) {
        Vector<T> tops = load(row + start);
        for (Index i = start + lanes; i < start + block; i += lanes) {
            const Vector<T> values = load(row + i);
            tops = values > tops ? values : tops;
        }
        for (unsigned bits = lane_bits(tops - peak >= -1); bits != 0; bits &= bits - 1) {
            candidates[count++] = {static_cast<double>(tops[__builtin_ctz(bits)]) - peak, 0};
        }
    }
    if (count == 0) return -1;
    // This covers the roundings of the threshold's sum, and of an excess in T.
    const double error =
        static_cast<double>(count) * 0x1p-52 + 4 * std::numeric_limits<T>::epsilon();
    return static_cast<T>(std::max(drop_to_support(candidates, count) - error, -1.0));
}

// A row that is all -inf gives zeros, and one with NaN or +inf gives NaN.
template <class T>
void sparsemax_row(const T* row, Index size, T* result, SparsemaxCandidate* candidates) {
    const T peak = row_peak(row, size);
    const bool is_defined = peak < std::numeric_limits<T>::infinity();
    if (!is_defined) {
        std::fill_n(result, size, std::numeric_limits<T>::quiet_NaN());
        return;
    }
    std::fill_n(result, size, T{0});
    if (std::isinf(peak)) return;
    const T least = least_excess(row, size, peak, candidates);
    Index count = gather_candidates(row, size, peak, least, candidates);
    const double threshold = drop_to_support(candidates, count);
    for (Index i = 0; i < count; ++i) {
        result[candidates[i].index] = static_cast<T>(candidates[i].excess - threshold);
    }
}

template <class T>
void sparsemax(const T* rows, Index count, Index size, T* results) {
    constexpr Index kEntriesPerTask = 65536;  // About 50 µs.
    const Index step = std::max<Index>(1, kEntriesPerTask / size);
    std::vector<std::vector<SparsemaxCandidate>> scratch(thread_count());
    parallel_for((count + step - 1) / step, [&](Index task, int thread) {
        scratch[thread].resize(size);
        for (Index i = task * step; i < std::min(count, (task + 1) * step); ++i) {
            sparsemax_row(rows + i * size, size, results + i * size, scratch[thread].data());
        }
    });
}

}  // namespace meb
