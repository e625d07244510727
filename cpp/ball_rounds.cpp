// The rounds of a `BallSearch`: which rows join the working set, and which solver gets them.

#include <algorithm>
#include <numeric>

#include "ball.hpp"
#include "spatial.hpp"

namespace meb {
namespace {

// Rows of this many bytes are read as fast scattered as they would be in a copy.
constexpr Index kLongRowBytes = 3072;

}  // namespace

bool BallSearch::improve_in_space() {
    const Rows& rows = points_.rows;
    const bool is_first_solve = answer_.iterations == (start_.center == nullptr ? 2 : 1);
    SpatialBall ball{};
    if (!is_first_solve || rows.dimension / 2 != 1 || !is_small(rows) || points_.has_radii() ||
        rows.unit || !solve_spatial(points_, first_row_, spatial_memory_, ball)) {
        return false;
    }
    weights_.resize(ball.size);
    for (Index i = 0; i < ball.size; ++i) weights_[i] = {ball.rows[i], ball.weights[i]};
    propose(ball.origin, ball.shift);
    return true;
}

bool BallSearch::improve() {
    if (answer_.iterations == 1) {
        for (Index i = 0; i < start_.count; ++i) {
            const Index row = start_.rows[i];
            if (row >= 0 && row < points_.rows.count && points_.counts(row))
                working_.push_back(row);
        }
    }
    if (is_low()) {
        if (!improve_by_columns()) return false;
    } else {
        improve_by_blocks();
    }
    support_.polish();
    weights_.resize(support_.size());
    for (Index i = 0; i < support_.size(); ++i) weights_[i] = {support_.row(i), support_.weight(i)};
    propose(support_.origin(), support_.center());
    return support_.size() <= kLargestSupport;
}

// Keep the last `count` rows of the working set, and the support.
void BallSearch::keep_recent(Index count) {
    if (length(working_) > count) working_.erase(working_.begin(), working_.end() - count);
    for (Index i = 0; i < support_.size(); ++i) working_.push_back(support_.row(i));
    support_.release_others();
}

bool BallSearch::improve_by_columns() {
    const Rows& rows = points_.rows;
    if (!is_small(rows)) {
        const Index count =
            std::clamp<Index>(rows.count / 512, 16 * rows.dimension, 64 * rows.dimension);
        keep_recent(3 * count);
        scanner_.find_spread_leaders(count, working_);
    } else if (points_.has_mask()) {
        take_sample(rows.count);
    } else {
        working_.resize(rows.count);
        std::iota(working_.begin(), working_.end(), 0);
    }
    if (!has_support_) start_support(first_row_);
    return columns_.solve(points_, working_, support_);
}

void BallSearch::improve_by_blocks() {
    const Rows& rows = points_.rows;
    const Index size = support_.size();
    const Index block = BlockPricing::block_size(support_);
    // More rows save rounds. A Gaussian's support is about an eighth of its dimension.
    const Index count = std::max(
        {Index{256}, 8 * size, rows.dimension / 2, std::min<Index>(rows.count / 512, 4096)});
    const double rest = scanner_.find_leaders(is_small(rows) ? block : count, leaders_);
    const bool is_warm = answer_.iterations == 1 && !working_.empty();
    keep_recent(std::max(count, start_.count));
    for (auto leader = leaders_.rbegin(); leader != leaders_.rend(); ++leader)
        working_.push_back(leader->row);
    // A support of one point has no center to rank from, so its first block comes from the scan.
    if (size == 1) {
        const Index first_count =
            is_warm ? length(working_) - length(leaders_) : std::min(block, length(leaders_));
        const Index* first = working_.data() + (is_warm ? 0 : length(working_) - first_count);
        blocks_.pivot(points_, first, nullptr, first_count, support_);
    }
    if (is_small(rows)) {
        blocks_.solve(points_, nullptr, scanner_, 0, support_);
        return;
    }
    // While the scan leaves out rows that lie well outside, an exact solution would be wasted.
    const double excess = size == 1 ? 0.0 : (rest - support_.radius()) / 4;
    const Points working = gather_working_set();
    working_scanner_.open(working);
    blocks_.solve(working, names_.data(), working_scanner_, excess, support_);
}

// The rows in `names_`. Long ones are read where they lie. Others are copied side by side, in their
// own dtype.
Rows BallSearch::gather_rows() {
    Rows rows = points_.rows;
    const Index count = length(names_);
    const Index size = size_of(rows.element);
    const Index bytes = size * rows.dimension;
    if (rows.column_stride == size && bytes >= kLongRowBytes) {
        Index* order = room(order_, count);
        for (Index i = 0; i < count; ++i)
            order[i] = rows.order == nullptr ? names_[i] : rows.order[names_[i]];
        rows.order = order;
        rows.count = count;
        return rows;
    }
    char* out = room(copied_rows_, count * bytes);
    Rows copy{out, rows.element, rows.swapped, count, rows.dimension, bytes, size};
    copy.unit = rows.unit;
    for (const Index row : names_) {
        const char* entry = rows.address(row);
        const Index run = rows.column_stride == size ? bytes : size;
        for (Index at = 0; at < bytes; at += run, out += run)
            std::memcpy(out, entry + at / size * rows.column_stride, run);
    }
    return copy;
}

// The working set as points of its own, with `names_` as their places in the whole.
Points BallSearch::gather_working_set() {
    names_ = working_;
    std::sort(names_.begin(), names_.end());
    names_.erase(std::unique(names_.begin(), names_.end()), names_.end());
    const Index count = length(names_);
    Points working{gather_rows(), {}, {}};
    if (points_.has_radii()) {
        double* radii = room(copied_radii_, count);
        for (Index i = 0; i < count; ++i) radii[i] = points_.radius(names_[i]);
        working.radii = {reinterpret_cast<const char*>(radii),
                         Element::kFloat64,
                         false,
                         count,
                         1,
                         sizeof(double),
                         sizeof(double)};
    }
    return working;
}

}  // namespace meb
