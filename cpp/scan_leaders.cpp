// After a sweep, a `Scanner` picks the farthest rows from the groups that it has just read.

#include <algorithm>
#include <cmath>

#include "scan_blocks.hpp"

namespace meb {
namespace {

// Ties go to the earlier row, so that the order is total.
constexpr auto is_farther = [](const Leader& a, const Leader& b) {
    return a.distance > b.distance || (a.distance == b.distance && a.row < b.row);
};

// Keep the best `count`, and return the distance of the next.
double keep_best(std::vector<Leader>& leaders, Index count) {
    if (length(leaders) <= count) return -kInfinity;
    std::nth_element(leaders.begin(), leaders.begin() + count, leaders.end(), is_farther);
    const double next = leaders[count].distance;
    leaders.resize(count);
    return next;
}

// Gathers the best `count` of a stream in rising order of rows. `rest` bounds all the others.
struct Selection {
    std::vector<Leader>& leaders;
    Index count;
    double rest = kLeftOut;

    void offer(double distance, Index row) {
        if (distance <= rest) return;
        leaders.push_back({distance, row});
        if (length(leaders) >= 3 * count + 16) finish();
    }
    void finish() { rest = std::max(rest, keep_best(leaders, count)); }
};

}  // namespace

// Choose the best `count` groups just read, and return a bound on the others.
double Scanner::select_groups(Index count) {
    chosen_.clear();
    Selection selection{chosen_, count};
    for (Index group = 0; group < groups_; ++group) {
        if (bounds_[group] > selection.rest && readings_[group] != Reading::kSkipped) {
            selection.offer(bounds_[group], group);
        }
    }
    selection.finish();
    return selection.rest;
}

double Scanner::find_leaders(Index count, std::vector<Leader>& leaders) {
    double rest = select_groups(count);
    if (group_rows_ == 1) {
        leaders = chosen_;
    } else {
        leaders.clear();
        // A row that ties with the next group must still be able to lead.
        Selection selection{leaders, count, std::max(kLeftOut, std::nextafter(rest, kLeftOut))};
        for (const Leader& group : chosen_) {
            const bool coarse = readings_[group.row] == Reading::kCoarse;
            const auto offer = [&](Index start, Index size, const double* values) {
                for (Index i = 0; i < size; ++i)
                    selection.offer(distance_of(values[i], coarse), start + i);
            };
            for_blocks(first_row(group.row), first_row(group.row + 1), coarse, offer);
        }
        selection.finish();
        rest = std::max(rest, selection.rest);
    }
    std::sort(leaders.begin(), leaders.end(), is_farther);
    return rest < 0 ? -kInfinity : rest;
}

void Scanner::find_spread_leaders(Index count, std::vector<Index>& rows) {
    select_groups(count);
    for (const Leader& group : chosen_) {
        Leader best{kLeftOut, first_row(group.row)};
        const auto keep = [&](Index start, Index size, const double* values) {
            const double value = largest(values, size);
            if (value > best.distance)
                best = {value, start + (std::find(values, values + size - 1, value) - values)};
        };
        if (group_rows_ > 1) for_blocks(best.row, first_row(group.row + 1), false, keep);
        rows.push_back(best.row);
    }
}

}  // namespace meb
