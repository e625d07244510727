#include "ball.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "squares.hpp"
#include "threads.hpp"

namespace meb {
namespace {

// Up to this dimension, pricing a working set at every pivot is quicker than pricing by blocks.
constexpr Index kLowDimension = 16;
// A low set of this many entries fits the first-level cache, and is solved whole.
constexpr Index kSmallEntries = 4096;
// A high set of this many rows is no larger than a few working sets.
constexpr Index kSmallRows = 1024;
// Up to this dimension a sample's ball is a better guess than its mean.
constexpr Index kSampledDimension = 4;
// The mean of this many rows is within a sixteenth of the spread from the true one.
constexpr Index kSample = 256;
// Squares of lengths in this range keep all their digits, with room to spare.
constexpr double kLeastLength = 1e-100;
constexpr double kMostLength = 1e100;
// Every round gains in exact arithmetic. This many with no gain are rounding's limit.
constexpr Index kPatience = 3;

}  // namespace

bool BallSearch::is_small(const Rows& rows) {
    if (rows.dimension > kLowDimension) return rows.count <= kSmallRows;
    return rows.count * rows.dimension <= kSmallEntries;
}

bool BallSearch::is_low() const { return points_.rows.dimension <= kLowDimension; }

void BallSearch::open(const Points& points, const WarmStart& start, Tolerance tolerance) {
    const Index count = points.rows.count;
    points_ = points;
    start_ = start;
    tolerance_ = tolerance;
    is_float32_ = gives_float32(points.rows.element) && !points.rows.unit;
    has_support_ = false;
    last_gain_ = 0;
    working_.clear();
    center_.resize(points.rows.dimension);
    answer_.center.assign(points.rows.dimension, 0.0);
    answer_.weights.clear();
    answer_.lower = answer_.slack = 0;
    answer_.iterations = 0;
    for (first_row_ = 0; first_row_ < count && !points.counts(first_row_);) ++first_row_;
    answer_.upper = first_row_ < count ? kInfinity : 0;
    answer_.status = first_row_ < count ? Status::kRunning : Status::kConverged;
    if (points.has_radii() && first_row_ < count) {
        // The largest ball is the origin: seen from it, small distances to its surface keep their
        // digits.
        double largest = 0;
        double radii[kBlockRows];
        for (Index begin = first_row_; begin < count; begin += kBlockRows) {
            const Rows block = points.radii.slice(begin, std::min(begin + kBlockRows, count));
            block.read_column_offsets(0, 0.0, radii);
            for (Index i = 0; i < block.count; ++i) {
                if (radii[i] > largest && points.counts(begin + i)) {
                    largest = radii[i];
                    first_row_ = begin + i;
                }
            }
        }
        // Integers this large may have been rounded, and the bounds here do not allow for that.
        const bool is_integer = points.radii.element >= Element::kInt8;
        if (is_integer && largest >= 0x1p53) answer_.status = Status::kDeclined;
    }
    scanner_.open(points);
}

void BallSearch::run(Index limit) {
    while (answer_.status == Status::kRunning && answer_.iterations < limit) {
        const bool is_first = ++answer_.iterations == 1;
        if (is_first && is_low() && is_small(points_.rows) &&
            (limit > 1 || start_.center != nullptr)) {
            // A small set needs no first scan, and nobody would see that bracket.
            if (start_.center == nullptr) continue;
        } else if (is_first) {
            begin();
            if (start_.center == nullptr || answer_.status != Status::kRunning) continue;
        }
        if (improve()) {
            examine();
        } else {
            answer_.status = Status::kDeclined;
        }
        if (answer_.status == Status::kRunning) check_interrupt();
    }
}

// The first bracket: a scan from a guess, and the bound of two far rows.
void BallSearch::begin() {
    guess_center();
    for (double& entry : center_) entry = round_nearest(entry, is_float32_);
    rounding_ = 0;
    scanner_.scan(center_.data(), 0);
    peak_ = scanner_.tighten();
    if (peak_ < kMostLength) prove_by_two_rows();
    if (start_.center == nullptr || !(peak_ < kMostLength)) conclude(peak_);
}

// About `count` rows that count, evenly spread, become the working set.
void BallSearch::take_sample(Index count) {
    const Index size = points_.rows.count;
    // An odd step does not fall in with a period of the rows as easily.
    const Index step = std::max<Index>(1, size / count) | 1;
    working_.clear();
    for (Index row = 0; row < size; row += step) {
        while (row < size && !points_.counts(row)) ++row;
        if (row < size) working_.push_back(row);
    }
}

void BallSearch::guess_center() {
    const Rows& rows = points_.rows;
    const Index dimension = rows.dimension;
    const auto is_usable = [&](double entry) {
        return std::abs(entry) < (is_float32_ ? 0x1p127 : kMostLength);
    };
    if (start_.center != nullptr &&
        std::all_of(start_.center, start_.center + dimension, is_usable)) {
        std::copy_n(start_.center, dimension, center_.data());
        return;
    }
    if (dimension <= kSampledDimension && !is_small(rows)) {
        // The ball of s rows leaves out about (d + 1)·n/s others. This balances the two counts.
        take_sample(std::min<Index>(1024, static_cast<Index>(std::sqrt(rows.count * dimension))));
        start_support(first_row_);
        columns_.solve(points_, working_, support_);
        for (Index j = 0; j < dimension; ++j)
            center_[j] = support_.origin()[j] + support_.center()[j];
        return;
    }
    // Offsets from one of the points keep equal points equal to their mean.
    take_sample(std::clamp<Index>(rows.count / 8, 32, kSample));
    double* origin = room(memory_, 2 * dimension);
    double* offsets = origin + dimension;
    rows.read(first_row_, origin);
    std::fill(center_.begin(), center_.end(), 0.0);
    for (const Index row : working_) {
        rows.read_offsets(row, origin, offsets);
        add_scaled(center_.data(), 1 / static_cast<double>(working_.size()), offsets, dimension);
    }
    add_scaled(center_.data(), 1.0, origin, dimension);
    working_.clear();
}

void BallSearch::start_support(Index row) {
    support_.start(points_, points_.has_radii() ? first_row_ : row);
    has_support_ = true;
}

// Equal weights on the farthest row, and on a row far from that.
void BallSearch::prove_by_two_rows() {
    constexpr Index kTried = 8;
    const Rows& rows = points_.rows;
    scanner_.find_leaders(kTried, leaders_);
    const Index first = leaders_.front().row;
    Leader second{0, first};
    double* origin = room(memory_, rows.dimension);
    rows.read(first, origin);
    const auto consider = [&](Index row) {
        double square = 0;
        squares(rows.slice(row, row + 1), origin, &square);
        if (square > second.reach && points_.counts(row)) second = {square, row};
    };
    for (const Leader& leader : leaders_) consider(leader.row);
    // The leaders may all be alike.
    for (Index row = 0; row < rows.count; row += rows.count / kTried | 1) consider(row);
    weights_.assign({{first, 1.0}});
    if (second.row != first)
        weights_.assign({{std::min(first, second.row), 0.5}, {std::max(first, second.row), 0.5}});
    bound_ = lower_bound(points_, weights_, center_.data(), memory_);
    if (!has_support_) start_support(first);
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
    if (is_small(rows) && answer_.iterations <= 2) start_support(first_row_);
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
    const Points copy = copy_working_set();
    working_scanner_.open(copy);
    blocks_.solve(copy, names_.data(), working_scanner_, excess, support_);
}

// The working set's rows side by side, in their own dtype, with `names_` as their places.
Points BallSearch::copy_working_set() {
    names_ = working_;
    std::sort(names_.begin(), names_.end());
    names_.erase(std::unique(names_.begin(), names_.end()), names_.end());
    const Rows& rows = points_.rows;
    const Index count = length(names_);
    const Index size = size_of(rows.element);
    const Index bytes = size * rows.dimension;
    char* out = room(copied_rows_, count * bytes);
    Points copy{{out, rows.element, rows.swapped, count, rows.dimension, bytes, size}, {}, {}};
    copy.rows.unit = rows.unit;
    for (const Index row : names_) {
        const char* entry = rows.address(row);
        const Index run = rows.column_stride == size ? bytes : size;
        for (Index at = 0; at < bytes; at += run, out += run)
            std::memcpy(out, entry + at / size * rows.column_stride, run);
    }
    if (points_.has_radii()) {
        double* radii = room(copied_radii_, count);
        for (Index i = 0; i < count; ++i) radii[i] = points_.radius(names_[i]);
        copy.radii = {reinterpret_cast<const char*>(radii),
                      Element::kFloat64,
                      false,
                      count,
                      1,
                      sizeof(double),
                      sizeof(double)};
    }
    return copy;
}

// Round the support's center and weights as the result will hold them.
void BallSearch::propose() {
    double square = 0;
    for (Index j = 0; j < support_.dimension(); ++j) {
        const double origin = support_.origin()[j];
        center_[j] = round_nearest(origin + support_.center()[j], is_float32_);
        const double moved = (center_[j] - origin) - support_.center()[j];
        square += moved * moved;
    }
    rounding_ = std::sqrt(square);
    // A point on the boundary that needs no weight may be left with a rounding's worth.
    double heaviest = 0;
    for (Index i = 0; i < support_.size(); ++i) heaviest = std::max(heaviest, support_.weight(i));
    weights_.clear();
    double total = 0;
    for (Index i = 0; i < support_.size(); ++i) {
        if (!(support_.weight(i) > kNoise * heaviest)) continue;
        weights_.push_back({support_.row(i), support_.weight(i)});
        total += support_.weight(i);
    }
    for (Weight& weight : weights_) weight.value = round_nearest(weight.value / total, is_float32_);
    std::sort(weights_.begin(), weights_.end(), [](Weight a, Weight b) { return a.row < b.row; });
}

void BallSearch::examine() {
    propose();
    const auto is_same_row = [](Weight a, Weight b) { return a.row == b.row; };
    if (weights_.empty() || !std::isfinite(rounding_) ||
        std::adjacent_find(weights_.begin(), weights_.end(), is_same_row) != weights_.end()) {
        answer_.status = Status::kDeclined;
        return;
    }
    bound_ = lower_bound(points_, weights_, center_.data(), memory_);
    scanner_.scan(center_.data(), bound_.value);
    peak_ = scanner_.tighten();
    conclude(peak_);
}

// Keep the better of each bound, and apply the stopping rule of `Monitor`.
void BallSearch::conclude(double peak) {
    const double upper = round_outward(peak, is_float32_, true);
    if (!(upper < kMostLength) || (upper > 0 && upper < kLeastLength) || !(bound_.value <= upper)) {
        answer_.status = Status::kDeclined;
        return;
    }
    const double lower = round_outward(bound_.value, is_float32_, false);
    if (upper < answer_.upper || lower > answer_.lower) last_gain_ = answer_.iterations;
    if (upper <= answer_.upper) {
        answer_.center = center_;
        answer_.upper = upper;
    }
    const double floor = bound_.relative_floor + 2 * (is_float32_ ? 0x1p-23 : kEps);
    answer_.slack = rounding_ + floor * (lower + rounding_) + bound_.absolute_floor;
    if (lower >= answer_.lower || answer_.upper - lower <= answer_.slack) {
        answer_.weights = weights_;
        answer_.lower = lower;
    }
    const double tolerance = tolerance_.absolute + tolerance_.relative * answer_.lower;
    if (answer_.upper - answer_.lower <= std::max(tolerance, answer_.slack)) {
        answer_.status = Status::kConverged;
    } else if (answer_.iterations - last_gain_ >= kPatience) {
        answer_.status = Status::kDeclined;
    }
}

}  // namespace meb
