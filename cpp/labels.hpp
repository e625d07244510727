// Group rows by their labels, with a counting sort.
#pragma once

#include <algorithm>
#include <stdexcept>
#include <vector>

#include "simd.hpp"

namespace meb {

// Fill `offsets` (groups + 1) with where each label's rows start. Negative labels are left out.
inline void count_labels(const Index* labels, Index count, Index groups, Index* offsets) {
    std::fill_n(offsets, groups + 1, 0);
    for (Index row = 0; row < count; ++row) {
        const Index label = labels[row];
        if (label >= groups) throw std::invalid_argument("a label is beyond the last group");
        if (label >= 0) ++offsets[label + 1];
    }
    for (Index group = 0; group < groups; ++group) offsets[group + 1] += offsets[group];
}

// Fill `order` with the rows of each label in turn, rising within a label.
inline void order_labels(const Index* labels, Index count, Index groups, const Index* offsets,
                         Index* order) {
    std::vector<Index> next(offsets, offsets + groups);
    for (Index row = 0; row < count; ++row) {
        const Index label = labels[row];
        if (label >= 0) order[next[label]++] = row;
    }
}

}  // namespace meb
