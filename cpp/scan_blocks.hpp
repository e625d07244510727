// What the two halves of `Scanner` share: measuring rows block by block.
#pragma once

#include <algorithm>
#include <cmath>

#include "scan.hpp"
#include "squares.hpp"

namespace meb {

// Above the distance that underflow can hide in float64, and in float32, for any row length.
constexpr double kUnderflow = 0x1p-480;
constexpr double kCoarseUnderflow = 0x1p-54;
// Stands for a row that the mask leaves out.
constexpr double kLeftOut = -1;

// The largest of some values, or infinity if one is NaN.
inline double largest(const double* values, Index count) {
    constexpr Index lanes = kLanes<double>;
    double peak = kLeftOut;
    double sum = 0;
    Index i = 0;
    if (count >= lanes) {
        Doubles peaks = load(values);
        Doubles sums = peaks;
        for (i = lanes; i + lanes <= count; i += lanes) {
            peaks = maximum(peaks, load(values + i));
            sums += load(values + i);
        }
        peak = max_lanes(peaks);
        sum = sum_lanes(sums);
    }
    for (; i < count; ++i) {
        peak = std::max(peak, values[i]);
        sum += values[i];
    }
    return std::isnan(sum) ? kInfinity : peak;
}

// Call `use(first row, count, values)` for blocks of the rows from `begin` up to `end`.
template <class Use>
void Scanner::for_blocks(Index begin, Index end, bool coarse, const Use& use) const {
    double values[kBlockRows];
    for (Index start = begin; start < end; start += kBlockRows) {
        const Index count = std::min(kBlockRows, end - start);
        measure(start, start + count, coarse, values);
        use(start, count, values);
    }
}

inline double Scanner::distance_of(double value, bool coarse) const {
    if (value < 0 || points_.has_radii()) return value;
    return coarse ? std::sqrt(value) * coarse_factor_ + coarse_margin_
                  : std::sqrt(value) * precise_factor_ + kUnderflow;
}

}  // namespace meb
