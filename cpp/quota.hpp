// What `nu` allows one set. `quota.py` explains the members.
#pragma once

#include <algorithm>
#include <cmath>

#include "certificate.hpp"

namespace meb {

// A weight below this share of the cap is what rounding left of a step to zero.
constexpr double kDust = 64 * kEps;

struct Quota {
    Quota(double nu, Index count, bool is_float32) {
        const double share = nu * static_cast<double>(count);
        const double whole = std::round(share);
        outliers = std::max(std::abs(share - whole) <= 2 * kEps * whole ? whole : share, 1.0);
        largest_weight =
            round_outward(1 / std::max(share * (1 + 2 * kEps), 1.0), is_float32, false);
        outer_rank = static_cast<Index>(std::ceil(outliers)) - 1;
        inner_rank = outliers > 1 ? std::min(static_cast<Index>(outliers), count - 1) : 0;
    }

    double outliers;
    double largest_weight;
    Index outer_rank;
    Index inner_rank;
};

}  // namespace meb
