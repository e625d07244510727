// Where a `BallSearch` starts.

#include <algorithm>
#include <cmath>

#include "ball.hpp"
#include "squares.hpp"

namespace meb {
namespace {

// Up to this dimension a sample's ball is a better guess than its mean.
constexpr Index kSampledDimension = 4;
// The mean of this many rows is within a sixteenth of the spread from the true one.
constexpr Index kSample = 256;

}  // namespace

// The largest ball is the origin: seen from it, small distances to its surface keep their digits.
void BallSearch::find_largest_ball() {
    const Index count = points_.rows.count;
    double largest = 0;
    double radii[kBlockRows];
    for (Index begin = first_row_; begin < count; begin += kBlockRows) {
        const Rows block = points_.radii.slice(begin, std::min(begin + kBlockRows, count));
        block.read_column_offsets(0, 0.0, radii);
        for (Index i = 0; i < block.count; ++i) {
            if (radii[i] > largest && points_.counts(begin + i)) {
                largest = radii[i];
                first_row_ = begin + i;
            }
        }
    }
    // Integers this large may have been rounded, and the bounds here do not allow for that.
    const bool is_integer = points_.radii.element >= Element::kInt8;
    if (is_integer && largest >= 0x1p53) answer_.status = Status::kDeclined;
}

// The first bracket: a scan from a guess, and the bound of two far rows.
void BallSearch::begin() {
    guess_center();
    for (double& entry : center_) entry = round_nearest(entry, is_float32_);
    rounding_ = 0;
    scanner_.scan(center_.data(), 0);
    const double peak = scanner_.tighten();
    if (peak < kMostLength) prove_by_two_rows();
    if (start_.center == nullptr || !(peak < kMostLength)) conclude(peak);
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
        if (square > second.distance && points_.counts(row)) second = {square, row};
    };
    for (const Leader& leader : leaders_) consider(leader.row);
    // The leaders may all be alike.
    for (Index row = 0; row < rows.count; row += rows.count / kTried | 1) consider(row);
    weights_.assign({{first, 1.0}});
    if (second.row != first)
        weights_.assign({{std::min(first, second.row), 0.5}, {std::max(first, second.row), 0.5}});
    bound_ = lower_bound(points_, weights_, center_.data(), memory_);
    // A low, small set starts from its first row, as it does when this bracket is skipped.
    if (!has_support_ && !(is_low() && is_small(rows))) start_support(first);
}

}  // namespace meb
