#include "support.hpp"

#include <algorithm>
#include <cmath>

namespace meb {
namespace {

// A point is in the members' affine hull if its squared height is within the rounding of that.
constexpr double kDependent = 8 * kEps;
// The factor is well scaled while no squared norm is more than this many times the lift.
constexpr double kLiftRange = 64;
// Products of such small scores would underflow.
constexpr double kLeastViolation = 1e-250;
// A larger step from residuals that are only noise follows a near dependency, and mends nothing.
constexpr double kLongestPolish = 1e-10;
// Newton's method on the radius of a ball of balls takes about five steps.
constexpr int kNewtonSteps = 30;

}  // namespace

void Support::start(const Points& points, Index row) {
    dimension_ = points.rows.dimension;
    stride_ = padded(dimension_, kLanes<double>);
    has_radii_ = points.has_radii();
    largest_radius_ = points.radius(row);
    growth_ = 0;
    held_.clear();
    room(center_, stride_);
    points.rows.read(row, room(origin_, dimension_));
    // These are zero, unless the origin had to round an integer.
    points.rows.read_offsets(row, origin(), next_offsets());
    const Index slot = hold(row, largest_radius_);
    restart(slot, held_[slot].square + kLeastViolation);
    update_center();
}

Index Support::hold(Index row, double radius) {
    double* entries = &offsets_[held_count() * stride_];
    for (Index j = dimension_; j < stride_; ++j) entries[j] = 0;
    held_.push_back({row, product(entries, entries), largest_radius_ - radius});
    return held_count() - 1;
}

void Support::release_others() {
    is_taken_.assign(held_.size(), false);
    for (Index i = 0; i < size(); ++i) is_taken_[slots_[i]] = true;
    Index free = 0;
    for (Index i = 0; i < size(); ++i) {
        if (slots_[i] < size()) continue;
        while (is_taken_[free]) ++free;
        std::copy_n(offsets(slots_[i]), stride_, &offsets_[free * stride_]);
        held_[free] = held_[slots_[i]];
        slots_[i] = free++;
    }
    held_.resize(size());
}

void Support::restart(Index slot, double lift) {
    lift_ = lift;
    factor_.clear();
    append(slot, 1, nullptr, std::sqrt(held_[slot].square + lift));
}

void Support::append(Index slot, double weight, const double* column, double diagonal) {
    const Index last = size();
    room(slots_, last + 1)[last] = slot;
    room(weights_, last + 1)[last] = weight;
    room(fall_, last + 1);
    double rest = 1;
    for (Index i = 0; i < last; ++i) rest -= ones_[i] * column[i];
    room(ones_, last + 1)[last] = rest / diagonal;
    factor_.append(column, diagonal);
}

void Support::remove(Index member, double* column) {
    factor_.remove(member, ones_.data(), column);
    for (Index i = member; i < size(); ++i) {
        slots_[i] = slots_[i + 1];
        weights_[i] = weights_[i + 1];
    }
}

Support::Block Support::first_to_vanish(const double* fall) const {
    Block block{0, kInfinity};
    for (Index i = 0; i < size(); ++i) {
        const double room = fall[i] > 0 ? weights_[i] / fall[i] : kInfinity;
        if (room < block.length) block = {i, room};
    }
    return block;
}

// Weight moves to the new point in the way that keeps the members' scores equal. The step ends when
// its score meets theirs. A member whose weight vanishes first leaves, and the step goes on.
void Support::enter(Index slot, double* products, double violation) {
    const double square = held_[slot].square;
    if (!(violation > kLeastViolation)) return;
    if (square > kLiftRange * lift_) {
        // Beside this point the members are nearly one, so any of them will do as a new start.
        const bool was_alone = size() == 1;
        restart(slots_[0], square);
        if (!was_alone) {
            update_center();
            violation = this->violation(held_[slot], products[0]);
            if (!(violation > kLeastViolation)) return;
        }
    }
    double* column = products;
    for (Index i = 0; i < size(); ++i) column[i] += lift_;
    factor_.forward(column);
    // The squared height over the members' hull. Rounding may leave it negative, and it must stay
    // so: with any other value the factor would belong to another matrix.
    double height = square + lift_ - dot(column, column, size());
    double weight = 0;
    double* fall = fall_.data();
    while (size() > 0) {
        const double deficit = 1 - dot(ones_.data(), column, size());
        const double multiplier = deficit / dot(ones_.data(), ones_.data(), size());
        for (Index i = 0; i < size(); ++i) fall[i] = column[i] + multiplier * ones_[i];
        factor_.backward(fall);
        const bool is_independent = size() <= dimension_ && height > kDependent * (square + lift_);
        const double curvature = is_independent ? 2 * (height + multiplier * deficit) : 0.0;
        const Block block = first_to_vanish(fall);
        const bool arrives = is_independent && violation < curvature * block.length;
        const double step = arrives ? std::max(violation, 0.0) / curvature : block.length;
        for (Index i = 0; i < size(); ++i)
            weights_[i] = std::max(weights_[i] - step * fall[i], 0.0);
        weight += step;
        level_ += 2 * step * multiplier;
        violation -= step * curvature;
        if (arrives) {
            append(slot, weight, column, std::sqrt(height));
            return;
        }
        remove(block.member, column);
        height += column[size()] * column[size()];
    }
    restart(slot, lift_);
    level_ += violation;
}

// The sum comes first, so that many small terms are not lost against the center one by one.
void Support::add_to_center(const double* weights, double sign) {
    constexpr Index lanes = kLanes<double>;
    const auto add = [&](Index start, auto vectors) {
        Doubles sums[vectors] = {};
        for (Index i = 0; i < size(); ++i) {
            const double* entries = offsets(slots_[i]) + start;
            for (Index k = 0; k < vectors; ++k) {
                sums[k] = multiply_add(broadcast(weights[i]), load(entries + k * lanes), sums[k]);
            }
        }
        double* center = &center_[start];
        for (Index k = 0; k < vectors; ++k)
            store(center + k * lanes, load(center + k * lanes) + sign * sums[k]);
    };
    Index j = 0;
    for (; j + 8 * lanes <= stride_; j += 8 * lanes) add(j, std::integral_constant<Index, 8>{});
    for (; j < stride_; j += lanes) add(j, std::integral_constant<Index, 1>{});
}

void Support::update_center() {
    for (Index j = 0; j < stride_; j += kLanes<double>) store(&center_[j], Doubles{});
    add_to_center(weights_.data(), 1);
    // The heaviest member's score has the least noise when one ball nearly holds the others.
    const Index leader =
        has_radii_ ? std::max_element(weights_.data(), weights_.data() + size()) - weights_.data()
                   : 0;
    const Held& point = held_[slots_[leader]];
    level_ = score(leader);
    level_noise_ = kNoise * (2 * point.square - linear(point) + product(center(), center()));
}

// Put the level less each member's score in `fall_`, and say whether one is more than noise.
bool Support::find_excesses() {
    bool matters = false;
    for (Index i = 0; i < size(); ++i) {
        const Held& point = held_[slots_[i]];
        fall_[i] = level_ - score(i);
        const double noise = level_noise_ + kNoise * (2 * point.square - linear(point));
        matters = matters || 2 * std::abs(fall_[i]) > noise;
    }
    return matters;
}

// Turn those into Newton's step to equal scores and a sum of 1.
void Support::solve_for_fall() {
    double* fall = fall_.data();
    double surplus = -1;
    for (Index i = 0; i < size(); ++i) surplus += weights_[i];
    factor_.forward(fall);
    const double* ones = ones_.data();
    const double multiplier = (2 * surplus - dot(ones, fall, size())) / dot(ones, ones, size());
    for (Index i = 0; i < size(); ++i) fall[i] = (fall[i] + multiplier * ones[i]) / 2;
    factor_.backward(fall);
}

bool Support::settle() {
    bool changed = false;
    for (int step = 0; step < kNewtonSteps; ++step) {
        const bool grew = has_radii_ && raise_growth();
        changed = changed || grew;
        // Each pass but the last removes a member.
        for (bool blocked = true; blocked && find_excesses();) {
            solve_for_fall();
            const Block block = first_to_vanish(fall_.data());
            blocked = block.length < 1 && size() > 1;
            const double length = std::min(block.length, 1.0);
            for (Index i = 0; i < size(); ++i) {
                weights_[i] = std::max(weights_[i] - length * fall_[i], 0.0);
            }
            if (blocked) remove(block.member, fall_.data());
            update_center();
            changed = true;
        }
        if (!has_radii_ || (!grew && step > 0)) break;
    }
    return changed;
}

void Support::polish() {
    find_excesses();
    solve_for_fall();
    if (!(dot(fall_.data(), fall_.data(), size()) < kLongestPolish * kLongestPolish)) return;
    for (Index i = 0; i < size(); ++i) weights_[i] = std::max(weights_[i] - fall_[i], 0.0);
    // As an increment, the step gives the center digits that the weights cannot hold.
    add_to_center(fall_.data(), -1);
}

// Dinkelbach's step: the growth becomes the bound that the weights prove.
bool Support::raise_growth() {
    double variance = -product(center(), center());
    double shortfall = 0;
    for (Index i = 0; i < size(); ++i) {
        variance += weights_[i] * held_[slots_[i]].square;
        shortfall += weights_[i] * held_[slots_[i]].shortfall;
    }
    for (Index i = 0; i < size(); ++i) {
        const double deviation = held_[slots_[i]].shortfall - shortfall;
        variance -= weights_[i] * deviation * deviation;
    }
    const double growth = std::sqrt(std::max(variance, 0.0)) - shortfall;
    if (!(growth > growth_ * (1 + 2 * kEps))) return false;
    growth_ = growth;
    update_center();
    return true;
}

double Support::radius() const {
    if (has_radii_) return largest_radius_ + growth_;
    return std::sqrt(std::max(level_ + product(center(), center()), 0.0));
}

}  // namespace meb
