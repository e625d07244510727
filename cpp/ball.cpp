// The iterations of a `BallSearch`, and its certificate.

#include "ball.hpp"

#include <algorithm>
#include <cmath>

#include "directions.hpp"
#include "threads.hpp"

namespace meb {
namespace {

// Up to this dimension, pricing a working set at every pivot is quicker than pricing by blocks.
constexpr Index kLowDimension = 16;
// A low set of this many entries fits the first-level cache, and is solved whole.
constexpr Index kSmallEntries = 4096;
// A high set of this many rows is no larger than a few working sets.
constexpr Index kSmallRows = 1024;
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
    best_bound_ = 0;
    working_.clear();
    center_.resize(points.rows.dimension);
    answer_.center.assign(points.rows.dimension, 0.0);
    answer_.weights.clear();
    answer_.lower = answer_.slack = 0;
    answer_.iterations = 0;
    for (first_row_ = 0; first_row_ < count && !points.counts(first_row_);) ++first_row_;
    answer_.upper = first_row_ < count ? kInfinity : 0;
    answer_.status = first_row_ < count ? Status::kRunning : Status::kConverged;
    if (points.has_radii() && first_row_ < count) find_largest_ball();
    if (points.rows.unit && is_low() && is_small(points.rows)) {
        // The rows of a small set are read many times, and a root costs more than reading does.
        points_.rows = copy_units(points.rows, room(units_, count * points.rows.dimension));
    }
    scanner_.open(points_);
}

void BallSearch::run(Index limit) {
    while (answer_.status == Status::kRunning && answer_.iterations < limit) {
        if (++answer_.iterations == 1) {
            // A cold start only brackets the radius. A low, small set needs no scan to start from,
            // so it makes one only if that bracket is to be seen.
            const bool is_cold = start_.center == nullptr;
            if (!(is_low() && is_small(points_.rows)) || (is_cold && limit == 1)) begin();
            if (is_cold || answer_.status != Status::kRunning) continue;
        }
        if (improve_in_space() || improve()) {
            examine();
        } else {
            answer_.status = Status::kDeclined;
        }
        if (answer_.status == Status::kRunning) check_interrupt();
    }
}

// Round a solver's center, and its weights in `weights_`, as the result will hold them.
void BallSearch::propose(const double* origin, const double* shift) {
    double square = 0;
    for (Index j = 0; j < points_.rows.dimension; ++j) {
        center_[j] = round_nearest(origin[j] + shift[j], is_float32_);
        const double moved = (center_[j] - origin[j]) - shift[j];
        square += moved * moved;
    }
    rounding_ = std::sqrt(square);
    // A point on the boundary that needs no weight may be left with a rounding's worth.
    double heaviest = 0;
    for (const Weight& weight : weights_) heaviest = std::max(heaviest, weight.value);
    const auto is_noise = [&](Weight weight) { return !(weight.value > kNoise * heaviest); };
    weights_.erase(std::remove_if(weights_.begin(), weights_.end(), is_noise), weights_.end());
    double total = 0;
    for (const Weight& weight : weights_) total += weight.value;
    for (Weight& weight : weights_) weight.value = round_nearest(weight.value / total, is_float32_);
    std::sort(weights_.begin(), weights_.end(), [](Weight a, Weight b) { return a.row < b.row; });
}

void BallSearch::examine() {
    const auto is_same_row = [](Weight a, Weight b) { return a.row == b.row; };
    if (weights_.empty() || !std::isfinite(rounding_) ||
        std::adjacent_find(weights_.begin(), weights_.end(), is_same_row) != weights_.end()) {
        answer_.status = Status::kDeclined;
        return;
    }
    bound_ = lower_bound(points_, weights_, center_.data(), memory_);
    scanner_.scan(center_.data(), bound_.value);
    conclude(scanner_.tighten());
}

// Keep the better of each bound, and apply the stopping rule of `Monitor`.
void BallSearch::conclude(double peak) {
    const double upper = round_outward(peak, is_float32_, true);
    if (!(upper < kMostLength) || (upper > 0 && upper < kLeastLength) || !(bound_.value <= upper)) {
        answer_.status = Status::kDeclined;
        return;
    }
    const double lower = round_outward(bound_.value, is_float32_, false);
    if (upper < answer_.upper || bound_.value > best_bound_) last_gain_ = answer_.iterations;
    best_bound_ = std::max(best_bound_, bound_.value);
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
