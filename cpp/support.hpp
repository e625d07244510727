// The dual active-set method for the ball, on affinely independent points that have weight.
//
// With y the points less an origin, it maximises Σ uᵢ·linearᵢ − ‖c‖² over weights u on the simplex,
// where c = Σ uᵢyᵢ and linearᵢ = ‖yᵢ‖² − (growth + shortfallᵢ)². The last term is zero for points;
// `growth` in `certificate.py` explains it for balls. A point's score is linearᵢ − 2yᵢ·c.
//
// Invariant: all members have the same score, the level. A point that scores higher lies outside,
// and may enter. The Cholesky factor of YYᵀ + lift·11ᵀ is updated, so a pivot costs size².
#pragma once

#include <vector>

#include "factor.hpp"
#include "points.hpp"

namespace meb {

// Violations below this share of a score's terms are noise: `NOISE` of `pivoting.py`.
constexpr double kNoise = 16 * kEps;

class Support {
  public:
    // A point whose offsets are held here. Its slot is its place among those.
    struct Held {
        Index row;
        double square;
        double shortfall;
    };

    // Start from one point, which becomes the origin. With radii it must have the largest.
    void start(const Points& points, Index row);

    // Room for the offsets of one more point, which the caller writes before it calls `hold`.
    double* next_offsets() {
        return room(offsets_, (held_count() + 1) * stride_) + held_count() * stride_;
    }
    Index hold(Index row, double radius);
    // Forget the points that are no members. The members get the first slots.
    void release_others();

    // Pivot a held point in, given its `products` with the members and its score less the level.
    // The center is then out of date.
    void enter(Index slot, double* products, double violation);
    // Recompute the center and the level from the weights.
    void update_center();
    // Restore the invariant, after rounding or a new growth has broken it by more than noise.
    // With radii, first raise the growth. Returns whether the weights changed.
    bool settle();
    // Remove the last roundings from the center.
    void polish();

    // A point's linear term, less the noise of its score.
    [[nodiscard]] double cautious_linear(double square, double shortfall) const {
        const double room = has_radii_ ? growth_ + shortfall : 0.0;
        return square * (1 - kNoise) - room * room * (1 + kNoise);
    }
    // What a score with that term must pass to enter.
    [[nodiscard]] double threshold() const { return level_ + level_noise_; }
    [[nodiscard]] double violation(const Held& point, double product_with_center) const {
        return linear(point) - 2 * product_with_center - level_;
    }
    // About the radius that the weights prove.
    [[nodiscard]] double radius() const;

    [[nodiscard]] Index size() const { return factor_.size(); }
    [[nodiscard]] Index dimension() const { return dimension_; }
    [[nodiscard]] Index stride() const { return stride_; }
    [[nodiscard]] Index held_count() const { return length(held_); }
    [[nodiscard]] const Held& held(Index slot) const { return held_[slot]; }
    [[nodiscard]] const double* offsets(Index slot) const { return &offsets_[slot * stride_]; }
    [[nodiscard]] Index slot(Index member) const { return slots_[member]; }
    [[nodiscard]] Index row(Index member) const { return held_[slots_[member]].row; }
    [[nodiscard]] double weight(Index member) const { return weights_[member]; }
    [[nodiscard]] double largest_radius() const { return largest_radius_; }
    [[nodiscard]] const double* origin() const { return origin_.data(); }
    // The center less the origin. Like offsets, it has zeros up to `stride()`.
    [[nodiscard]] const double* center() const { return center_.data(); }
    // The product of two such vectors.
    [[nodiscard]] double product(const double* left, const double* right) const {
        return stride_ == kLanes<double> ? sum_lanes(load(left) * load(right))
                                         : dot(left, right, stride_);
    }

  private:
    struct Block {
        Index member;
        double length;
    };

    [[nodiscard]] double linear(const Held& point) const {
        const double room = has_radii_ ? growth_ + point.shortfall : 0.0;
        return point.square - room * room;
    }
    [[nodiscard]] double score(Index member) const {
        return linear(held_[slots_[member]]) - 2 * product(offsets(slots_[member]), center());
    }
    [[nodiscard]] Block first_to_vanish(const double* fall) const;
    void restart(Index slot, double lift);
    void append(Index slot, double weight, const double* column, double diagonal);
    void remove(Index member, double* column);
    void add_to_center(const double* weights, double sign);
    bool find_excesses();
    void solve_for_fall();
    bool raise_growth();

    Index dimension_ = 0;
    Index stride_ = 0;
    bool has_radii_ = false;
    double largest_radius_ = 0;
    double growth_ = 0;
    double lift_ = 0;
    double level_ = 0;
    double level_noise_ = 0;
    std::vector<double> origin_;
    Aligned center_;
    Aligned offsets_;
    std::vector<Held> held_;
    Factor factor_;
    // One entry a member: its slot, its weight, R⁻ᵀ1, and how fast its weight falls in a step.
    std::vector<Index> slots_;
    std::vector<double> weights_;
    std::vector<double> ones_;
    Aligned fall_;
    std::vector<bool> is_taken_;
};

}  // namespace meb
