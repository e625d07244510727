// The ball's lower bound, as `certificate.py` defines it, and rounding to the result's dtype.
#pragma once

#include <cmath>
#include <limits>
#include <vector>

#include "points.hpp"

namespace meb {

struct Weight {
    Index row;
    double value;
};

struct LowerBound {
    double value;
    // The share of a radius, and the length, that the rounding of both bounds may leave as a gap.
    double relative_floor;
    double absolute_floor;
};

// The bound that `weights` prove, rounded down. It reads the rows afresh, and trusts no solver.
// Any `origin` gives a true bound, and one near the center a tight one.
LowerBound lower_bound(const Points& points, const std::vector<Weight>& weights,
                       const double* origin, std::vector<double>& memory);

// The nearest number of the result's dtype. Infinity stands for any beyond its range.
inline double round_nearest(double value, bool is_float32) {
    if (!is_float32) return value;
    return std::abs(value) <= std::numeric_limits<float>::max() ? static_cast<float>(value)
                                                                : kInfinity;
}

// The nearest that is no smaller if `upward`, and else no larger, for a value that is not negative.
inline double round_outward(double value, bool is_float32, bool upward) {
    const double nearest = round_nearest(value, is_float32);
    if (nearest == value || nearest == kInfinity || (nearest > value) == upward) return nearest;
    const auto narrow = static_cast<float>(nearest);
    const std::uint32_t bits = load_as<std::uint32_t>(&narrow) + (upward ? 1U : ~0U);
    return load_as<float>(&bits);
}

}  // namespace meb
