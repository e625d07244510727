#include "pullback.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace meb {
namespace {

// Above this order the blocked routines of LAPACK are several times faster.
constexpr Index kLargestSystem = 256;
// `_RIDGE` in `ball/gradient.py`, which says why.
constexpr double kRidge = 64 * 0x1p-52;

// Gaussian elimination with partial pivoting, of a square matrix by rows.
class Elimination {
  public:
    Elimination(std::vector<double> matrix, Index order)
        : factors_(std::move(matrix)), pivots_(order), order_(order) {
        for (Index j = 0; j < order_; ++j) {
            pivots_[j] = j;
            for (Index i = j + 1; i < order_; ++i) {
                if (std::abs(row(i)[j]) > std::abs(row(pivots_[j])[j])) pivots_[j] = i;
            }
            if (pivots_[j] != j) std::swap_ranges(row(j), row(j) + order_, row(pivots_[j]));
            for (Index i = j + 1; i < order_; ++i) {
                row(i)[j] /= row(j)[j];
                add_scaled(row(i) + j + 1, -row(i)[j], row(j) + j + 1, order_ - j - 1);
            }
        }
    }

    std::vector<double> solve(std::vector<double> values) {
        for (Index i = 0; i < order_; ++i) std::swap(values[i], values[pivots_[i]]);
        for (Index i = 0; i < order_; ++i) values[i] -= dot(row(i), values.data(), i);
        for (Index i = order_ - 1; i >= 0; --i) {
            values[i] -= dot(row(i) + i + 1, values.data() + i + 1, order_ - i - 1);
            values[i] /= row(i)[i];
        }
        return values;
    }

  private:
    double* row(Index index) { return factors_.data() + index * order_; }

    std::vector<double> factors_;
    std::vector<Index> pivots_;
    Index order_;
};

// Solve with a ridge on all of the diagonal but its last entry, and refine once.
std::vector<double> solve_damped(const std::vector<double>& system, std::vector<double> right) {
    const auto order = static_cast<Index>(right.size());
    std::vector<double> damped = system;
    for (Index i = 0; i + 1 < order; ++i) damped[i * order + i] += kRidge;
    Elimination elimination(std::move(damped), order);
    std::vector<double> solution = elimination.solve(right);
    for (Index i = 0; i < order; ++i) right[i] -= dot(&system[i * order], solution.data(), order);
    add_scaled(solution.data(), 1.0, elimination.solve(std::move(right)).data(), order);
    return solution;
}

}  // namespace

void Pullback::open(const Rows& points, const Rows& weights) {
    points_ = points;
    weights_ = weights;
    for (auto* each : {&shares_, &lengths_, &rates_}) each->assign(points.count, 0.0);
    for (auto* each : {&origin_, &mean_, &shift_, &spoke_}) each->assign(points.dimension, 0.0);
    support_.clear();
    double total = 0;
    for (Index row = 0; row < points.count; ++row) {
        const double weight = weights.value(row);
        if (weight > 0) {
            support_.push_back(row);
            shares_[row] = weight;
            total += weight;
        }
    }
    for (const Index row : support_) shares_[row] /= total;
    if (!support_.empty()) place_center();
}

// Set the center, the unit and the lengths of the support's spokes.
void Pullback::place_center() {
    const Index dimension = points_.dimension;
    points_.read(std::max_element(shares_.begin(), shares_.end()) - shares_.begin(),
                 origin_.data());
    // Squares are taken in units of the largest entry, where they cannot overflow.
    unit_ = 0;
    for (const Index row : support_) {
        points_.read_offsets(row, origin_.data(), spoke_.data());
        add_scaled(mean_.data(), shares_[row], spoke_.data(), dimension);
        for (const double entry : spoke_) unit_ = std::max(unit_, std::abs(entry));
    }
    if (unit_ == 0) unit_ = 1;
    for (const Index row : support_) {
        const double* spoke = read_spoke(row, spoke_.data());
        lengths_[row] = std::sqrt(dot(spoke, spoke, dimension));
    }
    const double longest = *std::max_element(lengths_.begin(), lengths_.end());
    if (longest > 0) unit_ *= longest;
    // A support of one point has no spokes. The ball is that point's own, and moves with it.
    for (const Index row : support_) lengths_[row] = longest > 0 ? lengths_[row] / longest : 1;
}

double* Pullback::read_spoke(Index row, double* spoke) const {
    points_.read_offsets(row, origin_.data(), spoke);
    const double unit = unit_;
    for (Index j = 0; j < points_.dimension; ++j) spoke[j] = (spoke[j] - mean_[j]) / unit;
    return spoke;
}

bool Pullback::pull_ball(const double* center, double radius) {
    if (support_.empty()) return true;
    const double rate = radius / dot(shares_.data(), lengths_.data(), points_.count);
    for (const Index row : support_) rates_[row] = rate * shares_[row];
    if (center == nullptr) return true;
    std::copy_n(center, points_.dimension, shift_.begin());
    return balance(support_, true);
}

bool Pullback::pull_soft_ball(const double* center, double radius, double objective, double nu) {
    if (support_.empty()) return true;
    for (const Index row : support_) rates_[row] = 2 * objective * unit_ * shares_[row];
    if (center == nullptr && radius == 0) return true;
    if (center != nullptr) std::copy_n(center, points_.dimension, shift_.begin());
    const Quota quota(nu, points_.count, weights_.element == Element::kFloat32);
    if (radius != 0) pull_soft_radius(radius, quota);

    const auto room = [&](Index row) {
        return std::min(weights_.value(row), quota.largest_weight - weights_.value(row));
    };
    // The roundings of the weights' sum add up.
    const double dust = kDust / std::sqrt(quota.outliers);
    std::vector<Index> free;
    for (const Index row : support_) {
        if (room(row) > dust) free.push_back(row);
    }
    // More free points than that are affinely dependent. Those with the most room stand for all.
    if (static_cast<Index>(free.size()) > points_.dimension + 1) {
        std::sort(free.begin(), free.end(), [&](Index a, Index b) {
            return std::pair(-room(a), a) < std::pair(-room(b), b);
        });
        free.resize(points_.dimension + 1);
    }
    return free.size() < 2 || balance(free, false);
}

// The chain rule through the two distances that set the radius, with the center held still.
void Pullback::pull_soft_radius(double cotangent, const Quota& quota) {
    std::vector<std::pair<double, Index>> ranked(points_.count);
    for (Index row = 0; row < points_.count; ++row) {
        const double* spoke = read_spoke(row, spoke_.data());
        const double square = dot(spoke, spoke, points_.dimension);
        ranked[row] = {std::isnan(square) ? 0 : -square, row};  // NaN would break the ordering.
    }
    const auto at_rank = [&](Index rank) {
        std::nth_element(ranked.begin(), ranked.begin() + rank, ranked.end());
        return ranked[rank];
    };
    const auto outer = at_rank(quota.outer_rank);
    const auto inner = at_rank(quota.inner_rank);
    const double radius = std::sqrt(-(outer.first + inner.first) / 2);
    if (radius == 0) return;
    const double rate = cotangent / (2 * radius);
    for (const Index row : {outer.second, inner.second}) {
        rates_[row] += rate;
        add_scaled(shift_.data(), -rate, read_spoke(row, spoke_.data()), points_.dimension);
    }
}

// Let the `free` points' weights move so that those points stay on one sphere. With their spokes Y,
// it solves YY'a + α1 = Y shift and lengths'a = 0, and moves Y'a from the shift to their rates.
bool Pullback::balance(const std::vector<Index>& free, bool has_radii) {
    const auto count = static_cast<Index>(free.size());
    if (count > kLargestSystem) return false;
    const Index dimension = points_.dimension;
    const Index order = count + 1;
    std::vector<double> spokes(count * dimension);
    std::vector<double> system(order * order);
    std::vector<double> right(order);
    for (Index i = 0; i < count; ++i) {
        const double* spoke = read_spoke(free[i], &spokes[i * dimension]);
        for (Index j = 0; j <= i; ++j) {
            system[i * order + j] = dot(spoke, &spokes[j * dimension], dimension);
            system[j * order + i] = system[i * order + j];
        }
        system[i * order + count] = 1;
        system[count * order + i] = has_radii ? lengths_[free[i]] : 1;
        right[i] = dot(spoke, shift_.data(), dimension);
    }
    const std::vector<double> solution = solve_damped(system, std::move(right));
    for (Index i = 0; i < count; ++i) {
        rates_[free[i]] += solution[i];
        add_scaled(shift_.data(), -solution[i], &spokes[i * dimension], dimension);
    }
    return true;
}

}  // namespace meb
