#include "capped.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "threads.hpp"

namespace meb {
namespace {

// Violations below this share of a score's terms are noise: `NOISE` of `pivoting.py`.
constexpr double kScoreNoise = 16 * kEps;
// Few points enter more than twice. This many pivots a point mean that rounding makes them cycle.
constexpr Index kPivotsPerPoint = 30;
constexpr Index kLeastShortlist = 8;

}  // namespace

bool CappedPivots::solve(const CappedProblem& problem, double* weights, double* center) {
    problem_ = problem;
    weights_ = weights;
    center_ = center;
    const Index dimension = problem.dimension;
    double linear_size = 0;
    lift_ = 0;
    for (Index point = 0; point < problem.count; ++point) {
        lift_ = std::max(lift_, dot(row(point), row(point), dimension));
        linear_size = std::max(linear_size, std::abs(problem.linear[point]));
    }
    if (lift_ == 0) lift_ = 1;
    for (auto* memory : {&ones_, &column_, &rates_}) {
        room(*memory, std::min(problem.count, dimension + 1) + 1);
    }
    room(direction_, dimension);
    is_member_.assign(problem.count, 0);
    members_.clear();
    factor_.clear();
    if (!choose_leader()) return true;

    for (Index budget = kPivotsPerPoint * problem.count; budget > 0;) {
        noise_ =
            kScoreNoise * (linear_size + 2 * std::sqrt(lift_ * dot(center, center, dimension)));
        settle();
        if (!draw_up_shortlist()) return noise_ < kInfinity;
        const Index pivots = work_through_shortlist(budget);
        if (pivots == 0) break;
        budget -= pivots;
    }
    return false;
}

// Start from the nearest point that has weight. Other free points enter as any point does.
bool CappedPivots::choose_leader() {
    Scored leader{kInfinity, -1};
    for (Index point = 0; point < problem_.count; ++point) {
        if (weights_[point] > 0 && score(point) < leader.score) leader = {score(point), point};
    }
    if (leader.point >= 0) append(leader.point);
    return leader.point >= 0;
}

double CappedPivots::violation(Index point, double excess) const {
    if (excess > 0) return weights_[point] < problem_.cap ? excess : 0.0;
    return weights_[point] > 0 ? -excess : 0.0;
}

// Score all points, and say whether any is in violation. The shortlist takes from both sides of the
// level, in violation or not, since a point can gain only what others lose.
bool CappedPivots::draw_up_shortlist() {
    gaining_.clear();
    losing_.clear();
    const double level = score(members_[0]);
    double worst = 0;
    for (Index point = 0; point < problem_.count; ++point) {
        if (is_member_[point] != 0) continue;
        const double excess = score(point) - level;
        if (std::isnan(excess)) continue;
        worst = std::max(worst, violation(point, excess));
        const bool gains = weights_[point] == 0 || (weights_[point] < problem_.cap && excess > 0);
        (gains ? gaining_ : losing_).push_back({gains ? excess : -excess, point});
    }
    if (!(worst > noise_)) return false;
    // A pivot scores the shortlist, and each shortlist scores all points. The root balances those.
    const auto root = static_cast<Index>(std::sqrt(static_cast<double>(problem_.count)));
    shortlist_ = members_;
    for (auto* side : {&gaining_, &losing_}) {
        const Index count =
            std::min(length(*side), std::max({kLeastShortlist, root, factor_.size()}));
        std::nth_element(side->begin(), side->begin() + count, side->end(),
                         [](Scored a, Scored b) { return a.score > b.score; });
        for (Index i = 0; i < count; ++i) shortlist_.push_back((*side)[i].point);
        // The worst may all lie in one direction, and a few exchanges would then overshoot. So an
        // even sample of the other violators joins them.
        const auto others = side->begin() + count;
        const Index violators =
            std::partition(others, side->end(), [](Scored a) { return a.score > 0; }) - others;
        const Index stride = violators / std::max<Index>(count, 1) + 1;
        for (Index i = 0; i < violators; i += stride) shortlist_.push_back(others[i].point);
    }
    return true;
}

// Let the worst of the shortlist enter, in turn. Returns how many did.
Index CappedPivots::work_through_shortlist(Index budget) {
    // Solving a shortlist to the end would be wasted, if points that are not on it undo that.
    budget = std::min(budget, length(shortlist_));
    Index pivots = 0;
    while (pivots < budget) {  // Each turn takes a pivot, or shortens the list.
        if (pivots % 64 == 63) check_interrupt();
        const double level = score(members_[0]);
        Scored worst{noise_, -1};
        double sign = 0;
        for (Index place = 0; place < length(shortlist_); ++place) {
            const Index point = shortlist_[place];
            if (is_member_[point] != 0) continue;
            const double excess = score(point) - level;
            if (violation(point, excess) > worst.score) {
                worst = {std::abs(excess), place};
                sign = excess > 0 ? 1 : -1;
            }
        }
        if (worst.point < 0) break;
        if (enter(shortlist_[worst.point], sign)) {
            ++pivots;
        } else {
            shortlist_.erase(shortlist_.begin() + worst.point);
        }
    }
    return pivots;
}

// Raise or lower a point's weight, at the members' cost, until it reaches the level or a bound.
// Members that meet a bound on the way leave. Returns whether anything changed.
bool CappedPivots::enter(Index point, double sign) {
    const Index dimension = problem_.dimension;
    double* direction = direction_.data();
    for (Index i = 0; i < factor_.size(); ++i) {
        column_[i] = dot(row(point), row(members_[i]), dimension) + lift_;
    }
    factor_.forward(column_.data());
    for (bool has_moved = false; factor_.size() > 0; has_moved = true) {
        // The rates are minus the affine coordinates of the point's projection on the members.
        solve_for_rates(1);
        for (Index i = 0; i < factor_.size(); ++i) rates_[i] = -rates_[i];
        std::copy_n(row(point), dimension, direction);
        const double gain = problem_.linear[point] + combine_members(direction);
        const double slope = sign * (gain - 2 * dot(direction, center_, dimension));
        if (!(slope > 0)) return has_moved;
        const double curvature = 2 * dot(direction, direction, dimension);
        const double best = factor_.size() > dimension ? kInfinity : slope / curvature;
        const double own = sign > 0 ? problem_.cap - weights_[point] : weights_[point];
        const Block block = first_to_block(sign);
        const double length = std::min({best, own, block.length});
        if (!(length < kInfinity)) return has_moved;
        step(sign * length);
        if (length == own) {
            weights_[point] = sign > 0 ? problem_.cap : 0.0;
            return true;
        }
        weights_[point] = std::min(weights_[point] + sign * length, problem_.cap);
        if (length < block.length) break;
        remove(block.member, sign);
    }
    append(point);
    return true;
}

// A step of Newton's method on the members, if rounding has moved their scores apart.
void CappedPivots::settle() {
    const Index size = factor_.size();
    const double level = score(members_[0]);
    double widest = 0;
    for (Index i = 0; i < size; ++i) {
        column_[i] = (score(members_[i]) - level) / 2;
        widest = std::max(widest, std::abs(column_[i]));
    }
    if (!(8 * widest > noise_)) return;
    factor_.forward(column_.data());
    solve_for_rates(0);
    double* direction = direction_.data();
    std::fill_n(direction, problem_.dimension, 0.0);
    const double gain = combine_members(direction);
    const double slope = gain - 2 * dot(direction, center_, problem_.dimension);
    const Block block = first_to_block(1);
    const double length =
        std::min(slope / (2 * dot(direction, direction, problem_.dimension)), block.length);
    if (!(slope > 0 && length < kInfinity)) return;
    step(length);
    if (length == block.length) remove(block.member, 1);
}

// Solve the factor's system for `column_`, plus the multiple of ones that gives the rates a `sum`.
void CappedPivots::solve_for_rates(double sum) {
    const Index size = factor_.size();
    const double* ones = ones_.data();
    const double shift = (sum - dot(ones, column_.data(), size)) / dot(ones, ones, size);
    for (Index i = 0; i < size; ++i) rates_[i] = column_[i] + shift * ones[i];
    factor_.backward(rates_.data());
    rates_[0] = sum - std::accumulate(rates_.begin() + 1, rates_.begin() + size, 0.0);
}

// Add the members' rows at their rates to `direction`, and return the same sum of linear terms.
double CappedPivots::combine_members(double* direction) const {
    double gain = 0;
    for (Index i = 0; i < factor_.size(); ++i) {
        add_scaled(direction, rates_[i], row(members_[i]), problem_.dimension);
        gain += rates_[i] * problem_.linear[members_[i]];
    }
    return gain;
}

CappedPivots::Block CappedPivots::first_to_block(double sign) const {
    Block block{-1, kInfinity};
    for (Index i = 0; i < factor_.size(); ++i) {
        const double rate = sign * rates_[i];
        const double weight = weights_[members_[i]];
        const double space = rate > 0 ? problem_.cap - weight : weight;
        if (rate != 0 && space < block.length * std::abs(rate)) block = {i, space / std::abs(rate)};
    }
    return block;
}

void CappedPivots::step(double length) {
    add_scaled(center_, length, direction_.data(), problem_.dimension);
    for (Index i = 0; i < factor_.size(); ++i) {
        double& weight = weights_[members_[i]];
        weight = std::clamp(weight + length * rates_[i], 0.0, problem_.cap);
    }
}

// `column_` must hold the point's products with the members, solved forward.
void CappedPivots::append(Index point) {
    const Index size = factor_.size();
    const double* column = column_.data();
    const double square = dot(row(point), row(point), problem_.dimension) + lift_;
    const double diagonal =
        std::sqrt(std::max(square - dot(column, column, size), 4 * kEps * square));
    ones_[size] = (1 - dot(column, ones_.data(), size)) / diagonal;
    factor_.append(column, diagonal);
    members_.push_back(point);
    is_member_[point] = 1;
}

// Put a member exactly on the bound that a step of this `sign` has brought it to.
void CappedPivots::remove(Index member, double sign) {
    const Index point = members_[member];
    weights_[point] = sign * rates_[member] > 0 ? problem_.cap : 0.0;
    is_member_[point] = 0;
    members_.erase(members_.begin() + member);
    factor_.remove(member, ones_.data(), column_.data());
}

}  // namespace meb
