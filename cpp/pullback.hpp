// The derivatives of hard and soft balls. `gradient.py` of each problem derives the formulas.
#pragma once

#include <vector>

#include "quota.hpp"

namespace meb {

// The gradient in the points of one set at a time. It keeps its memory from set to set.
//
// With spokes y = x - center, each row's gradient is rate * y / unit + weight * shift, where the
// unit is the length of the longest spoke that has weight.
class Pullback {
  public:
    // Start on a set. Rows with no weight are read only for the radius of a soft ball.
    void open(const Rows& points, const Rows& weights);

    // Apply the cotangents, of which the center's may be null. These return false, and leave the
    // set to LAPACK, if it needs a large linear system.
    bool pull_ball(const double* center, double radius);
    bool pull_soft_ball(const double* center, double radius, double objective, double nu);

    // Write a row's gradient, unless that is zero.
    template <class T>
    void write(Index row, T* gradient) {
        if (rates_[row] == 0 && shares_[row] == 0) return;
        const double* spoke = read_spoke(row, spoke_.data());
        for (Index j = 0; j < points_.dimension; ++j) {
            gradient[j] = static_cast<T>(rates_[row] * spoke[j] + shares_[row] * shift_[j]);
        }
    }

    // After `pull_ball`, the gradient in the radius that a row carries.
    [[nodiscard]] double growth(Index row) const { return rates_[row] * lengths_[row]; }

  private:
    void place_center();
    double* read_spoke(Index row, double* spoke) const;
    void pull_soft_radius(double cotangent, const Quota& quota);
    bool balance(const std::vector<Index>& free, bool has_radii);

    Rows points_;
    Rows weights_;
    double unit_ = 1;
    std::vector<Index> support_;
    // For each row. The shares are the weights, scaled to sum to 1.
    std::vector<double> shares_, lengths_, rates_;
    // For each coordinate. The center is origin + mean, which loses no digits far from zero.
    std::vector<double> origin_, mean_, shift_, spoke_;
};

}  // namespace meb
