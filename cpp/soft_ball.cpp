#include "soft_ball.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include "squares.hpp"

namespace meb {
namespace {

// Between this and its inverse, squared distances and their products are far from float64's ends.
constexpr double kLeastSquare = 1e-140;

}  // namespace

void bound_distances(const Rows& rows, const double* center, double* out) {
    const double factor = 1 + static_cast<double>(sum_depth(rows.dimension) + 9) * (kEps / 2);
    for (Index begin = 0; begin < rows.count; begin += kBlockRows) {
        const Index end = std::min(begin + kBlockRows, rows.count);
        squares(rows.slice(begin, end), center, out + begin);
        for (Index i = begin; i < end; ++i) out[i] = std::sqrt(out[i]) * factor;
    }
}

void weigh_rows(const Rows& rows, const double* weights, const double* origin, double* out) {
    std::vector<double> offsets(rows.dimension);
    const double total = std::accumulate(weights, weights + rows.count, 0.0);
    double square = 0;
    double* mean = out + 3;
    std::fill_n(mean, rows.dimension, 0.0);
    for (Index i = 0; i < rows.count; ++i) {
        rows.read_offsets(i, origin, offsets.data());
        add_scaled(mean, weights[i] / total, offsets.data(), rows.dimension);
        square += weights[i] / total * dot(offsets.data(), offsets.data(), rows.dimension);
    }
    out[0] = total;
    out[1] = square;
    out[2] = 1;
}

double weighing_error(Index count, Index dimension) {
    return static_cast<double>(2 * count + sum_depth(dimension) + 9) * (kEps / 2);
}

bool SoftSolver::solve(const Points& points, double nu) {
    const bool is_float32 = gives_float32(points.rows.element);
    if (!copy_rows(points)) return false;
    const Index count = length(counted_);
    const Quota quota(nu, count, is_float32);
    start_at_corner(quota.outliers);
    pivots_.solve({offsets_.data(), squares_.data(), count, dimension_, 1 / quota.outliers},
                  weights_.data(), center_.data());
    const double moved = round_answer(quota, is_float32);
    if (!(moved < kInfinity)) return false;
    bound_above(points, quota, is_float32);

    double total = 0;
    for (const Weight& weight : answer_.weights) total += weight.value;
    const double error = static_cast<double>(length(answer_.weights) + 4) * kEps;
    const LowerBound bound = lower_bound(points, answer_.weights, answer_.center.data(), memory_);
    answer_.lower = bound.value * std::sqrt(std::min(total, 1.0) * (1 - error));
    const double floor = bound.relative_floor + 2 * error + 4 * (is_float32 ? 0x1p-23 : kEps);
    answer_.slack = moved + bound.absolute_floor + floor * (answer_.lower + moved);
    const double least = answer_.lower * answer_.lower * (1 - 2 * kEps);
    const double largest = is_float32 ? std::numeric_limits<float>::max() : kInfinity;
    answer_.lower_bound = round_outward(std::min(least, largest), is_float32, false);
    const double square = answer_.upper * answer_.upper * (1 + 2 * kEps);
    const double smallest = is_float32 && square > 0 ? std::numeric_limits<float>::min() : 0.0;
    answer_.objective = round_outward(std::max(square, smallest), is_float32, true);
    return answer_.upper < kInfinity;
}

bool SoftSolver::copy_rows(const Points& points) {
    dimension_ = points.rows.dimension;
    counted_.clear();
    for (Index row = 0; row < points.rows.count; ++row) {
        if (points.counts(row)) counted_.push_back(row);
    }
    const Index count = length(counted_);
    if (count == 0) return false;
    double* offsets = room(offsets_, count * dimension_);
    points.rows.read(counted_[0], room(origin_, dimension_));
    mean_.assign(dimension_, 0.0);
    for (Index i = 0; i < count; ++i) {
        points.rows.read_offsets(counted_[i], origin_.data(), offsets + i * dimension_);
        add_scaled(mean_.data(), 1 / static_cast<double>(count), offsets + i * dimension_,
                   dimension_);
    }
    is_one_point_ =
        std::all_of(offsets, offsets + count * dimension_, [](double x) { return x == 0; });
    squares_.resize(count);
    double sum = 0;
    for (Index i = 0; i < count; ++i) {
        double* row = offsets + i * dimension_;
        add_scaled(row, -1.0, mean_.data(), dimension_);
        sum += squares_[i] = dot(row, row, dimension_);
    }
    return is_one_point_ || (sum > kLeastSquare && sum < 1 / kLeastSquare);
}

// Give the points that are farthest from the mean all the weight that they may have.
void SoftSolver::start_at_corner(double outliers) {
    const Index count = length(counted_);
    const Index whole = static_cast<Index>(outliers);
    order_.resize(count);
    std::iota(order_.begin(), order_.end(), 0);
    std::nth_element(order_.begin(), order_.begin() + whole, order_.end(),
                     [&](Index a, Index b) { return squares_[a] > squares_[b]; });
    weights_.assign(count, 0.0);
    center_.assign(dimension_, 0.0);
    for (Index rank = 0; rank < std::min(whole + 1, count); ++rank) {
        const Index i = order_[rank];
        weights_[i] = std::min(outliers - static_cast<double>(rank), 1.0) / outliers;
        add_scaled(center_.data(), weights_[i], &offsets_[i * dimension_], dimension_);
    }
}

// Round the weights and the center, and return how far that moved the center.
double SoftSolver::round_answer(const Quota& quota, bool is_float32) {
    answer_.weights.clear();
    for (Index i = 0; i < length(counted_); ++i) {
        if (!(weights_[i] * quota.outliers > kDust)) continue;
        const double value = std::min(round_nearest(weights_[i], is_float32), quota.largest_weight);
        answer_.weights.push_back({counted_[i], value});
    }
    answer_.center.resize(dimension_);
    double square = 0;
    for (Index j = 0; j < dimension_; ++j) {
        const double shift = mean_[j] + center_[j];
        answer_.center[j] = round_nearest(origin_[j] + shift, is_float32);
        const double moved = (answer_.center[j] - origin_[j]) - shift;
        square += moved * moved;
    }
    return std::sqrt(square);
}

// It reads the rows afresh, and trusts no solver.
void SoftSolver::bound_above(const Points& points, const Quota& quota, bool is_float32) {
    answer_.radius = answer_.upper = 0;
    if (is_one_point_) return;
    double* distances = room(memory_, points.rows.count);
    bound_distances(points.rows, answer_.center.data(), distances);
    const Index count = length(counted_);
    for (Index i = 0; i < count; ++i) distances[i] = distances[counted_[i]];
    const Index outside = quota.inner_rank;
    std::nth_element(distances, distances + outside, distances + count, std::greater<>());
    const double inner = distances[outside];
    const double outer =
        quota.outer_rank < outside ? *std::min_element(distances, distances + outside) : inner;
    const double middle = std::max(inner, std::sqrt((inner * inner + outer * outer) / 2));
    // A distance below this may have lost its square to underflow.
    const double least =
        std::sqrt(static_cast<double>(dimension_) * std::numeric_limits<double>::min() / kEps);
    const double radius = answer_.radius = round_outward(std::max(middle, least), is_float32, true);
    double excess = 0;
    for (Index i = 0; i < outside; ++i) {
        excess += std::max(distances[i] * distances[i] - radius * radius, 0.0);
    }
    const double error = static_cast<double>(outside + 24) * (kEps / 2);
    answer_.upper = std::sqrt(radius * radius + excess / quota.outliers) * (1 + error);
}

}  // namespace meb
