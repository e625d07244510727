// The sweep of a `Scanner`, which bounds every group of rows.

#include <algorithm>
#include <cmath>

#include "directions.hpp"
#include "scan_blocks.hpp"
#include "threads.hpp"

namespace meb {
namespace {

// A group has at least this many bytes, so that its bound costs little time and memory.
constexpr Index kGroupBytes = 256;
// The bounds of a huge file stay within 36 MB.
constexpr Index kMostGroups = Index{1} << 22;
// About 20 µs of reading.
constexpr Index kTaskBytes = Index{1} << 18;

}  // namespace

void Scanner::open(const Points& points) {
    points_ = points;
    const Rows& rows = points.rows;
    const Index row_bytes = rows.dimension * size_of(rows.element);
    group_rows_ = 1;
    if (lies_by_columns(rows) || rows.dimension <= 4) group_rows_ = 32;
    while (group_rows_ * row_bytes < kGroupBytes || group_rows_ * kMostGroups < rows.count) {
        group_rows_ *= 2;
    }
    groups_ = (rows.count + group_rows_ - 1) >> __builtin_ctzll(group_rows_);
    const Index least_rows = lies_by_columns(rows) ? kBlockRows : 1;
    task_groups_ = rows.count * row_bytes <= kTaskBytes
                       ? groups_
                       : 1 + std::max(least_rows - 1, kTaskBytes / row_bytes) / group_rows_;
    has_scanned_ = false;
    can_be_coarse_ = has_coarse_squares(rows);
    precise_factor_ = 1 + static_cast<double>(sum_depth(rows.dimension) + 9) * (kEps / 2);
    coarse_factor_ = 1 + coarse_error(rows.dimension) / 2;
    room(center_, rows.dimension);
    room(bounds_, groups_);
    room(readings_, groups_);
}

double Scanner::scan(const double* center, double limit) {
    const Index dimension = points_.rows.dimension;
    const auto distance_to = [&](const auto* other) {
        double square = 0;
        for (Index j = 0; j < dimension; ++j) {
            square += (center[j] - other[j]) * (center[j] - other[j]);
        }
        return std::sqrt(square) * (1 + static_cast<double>(dimension + 4) * kEps) + kUnderflow;
    };
    const double moved = has_scanned_ ? distance_to(center_.data()) : kInfinity;
    std::copy_n(center, dimension, center_.data());
    if (can_be_coarse_) {
        float* coarse = room(coarse_center_, dimension);
        for (Index j = 0; j < dimension; ++j) {
            coarse[j] = static_cast<float>(std::clamp(center[j], -0x1p127, 0x1p127));
        }
        coarse_margin_ = distance_to(coarse) + kCoarseUnderflow;
        if (points_.rows.unit) coarse_margin_ += coarse_unit_error(dimension);
    }
    if (!has_scanned_) std::fill_n(bounds_.data(), groups_, 0.0);
    has_scanned_ = true;
    sweep(moved, limit, can_be_coarse_);
    return peak_;
}

double Scanner::tighten() {
    if (!can_be_coarse_ || groups_ == 0 || peak_ == kInfinity) return peak_;
    const Index task =
        std::find(task_peaks_.begin(), task_peaks_.end(), peak_) - task_peaks_.begin();
    const Index top =
        std::find(&bounds_[task * task_groups_], bounds_.data() + groups_, peak_) - bounds_.data();
    if (readings_[top] != Reading::kCoarse) return peak_;
    read_groups(top, top + 1, 0, false);
    sweep(0, bounds_[top], false);
    return peak_;
}

// Raise every bound by `moved`, and read the groups that then pass `limit`.
void Scanner::sweep(double moved, double limit, bool coarse) {
    const Index tasks = groups_ == task_groups_ ? 1 : (groups_ + task_groups_ - 1) / task_groups_;
    task_peaks_.resize(tasks);
    parallel_for(tasks, [&](Index task, int) {
        if (moved == 0 && task_peaks_[task] <= limit) return;
        const Index begin = task * task_groups_;
        const Index end = std::min(begin + task_groups_, groups_);
        task_peaks_[task] = sweep_part(begin, end, moved, limit, coarse);
    });
    peak_ = largest(task_peaks_.data(), tasks);
}

double Scanner::sweep_part(Index begin, Index end, double moved, double limit, bool coarse) {
    double* bounds = bounds_.data();
    if (moved != 0) {
        for (Index group = begin; group < end; ++group) {
            bounds[group] = (bounds[group] + moved) * (1 + 2 * kEps);
        }
        std::fill(readings_.data() + begin, readings_.data() + end, Reading::kSkipped);
    }
    const Index longest_run = std::max<Index>(1, kBlockRows >> __builtin_ctzll(group_rows_));
    for (Index group = begin; group < end; ++group) {
        if (bounds[group] <= limit) continue;
        const Index first = group;
        const Index last = std::min(end, first + longest_run) - 1;
        while (group < last && !(bounds[group + 1] <= limit)) ++group;
        read_groups(first, group + 1, limit, coarse);
    }
    return largest(bounds + begin, end - begin);
}

// Bound groups that together fill at most a block, or one group of any size.
void Scanner::read_groups(Index begin, Index end, double limit, bool coarse) {
    double* bounds = bounds_.data();
    std::fill(bounds + begin, bounds + end, kLeftOut);
    for_blocks(first_row(begin), first_row(end), coarse, [&](Index, Index count, double* values) {
        for (Index at = 0, group = begin; at < count; at += group_rows_, ++group) {
            const double value = largest(values + at, std::min(group_rows_, count - at));
            bounds[group] = std::max(bounds[group], value);
        }
    });
    std::fill(readings_.data() + begin, readings_.data() + end,
              coarse ? Reading::kCoarse : Reading::kPrecise);
    // Up to here float32's error could be a good part of the excess over the limit.
    const double unclear = limit + 8 * (limit * (coarse_factor_ - 1) + coarse_margin_);
    for (Index group = begin; group < end; ++group) {
        const double value = bounds[group];
        const double bound = bounds[group] = distance_of(value, coarse);
        if (coarse) {
            if (bound > limit && (bound <= unclear || bound == kInfinity)) {
                read_groups(group, group + 1, limit, false);
            }
        } else if (value == 0 && lies_at_center(first_row(group), first_row(group + 1))) {
            bounds[group] = 0;
        }
    }
}

// Values that rank the rows: their squared distances, or with radii the distances themselves.
void Scanner::measure(Index begin, Index end, bool coarse, double* values) const {
    const Rows rows = points_.rows.slice(begin, end);
    if (coarse) {
        coarse_squares(rows, coarse_center_.data(), values);
    } else {
        squares(rows, center_.data(), values);
    }
    if (points_.has_radii()) {
        double radii[kBlockRows];
        points_.radii.slice(begin, end).read_column_offsets(0, 0.0, radii);
        const double factor = coarse ? coarse_factor_ : precise_factor_;
        const double margin = coarse ? coarse_margin_ : kUnderflow;
        for (Index i = 0; i < rows.count; ++i) {
            const bool is_exact =
                values[i] == 0 && radii[i] < 0x1p53 && lies_at_center(begin + i, begin + i + 1);
            const double distance = std::sqrt(values[i]) * factor + margin + radii[i];
            values[i] = is_exact ? radii[i] : distance * (1 + 2 * kEps);
        }
    }
    if (points_.has_mask()) {
        const Rows mask = points_.mask.slice(begin, end);
        for (Index i = 0; i < rows.count; ++i) {
            const double choices[2] = {kLeftOut, values[i]};  // A branch would be mispredicted.
            values[i] = choices[*mask.address(i) != 0 ? 1 : 0];
        }
    }
}

// Whether a square of zero is exact, and not an underflow.
bool Scanner::lies_at_center(Index begin, Index end) const {
    if (points_.rows.unit) return true;  // The error of a unit vector dwarfs any underflow.
    double offsets[kBlockRows];
    for (Index start = begin; start < end; start += kBlockRows) {
        const Rows rows = points_.rows.slice(start, std::min(start + kBlockRows, end));
        for (Index j = 0; j < rows.dimension; ++j) {
            rows.read_column_offsets(j, center_[j], offsets);
            for (Index i = 0; i < rows.count; ++i) {
                if (offsets[i] != 0 && points_.counts(start + i)) return false;
            }
        }
    }
    return true;
}

}  // namespace meb
