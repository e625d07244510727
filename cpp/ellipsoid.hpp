// The two loops of the ellipsoid's working set whose steps are too small for NumPy. Their
// definitions are `_follow_path` in `interior_point.py` and `_spread` in `search.py`.
#pragma once

#include <cmath>
#include <vector>

#include "points.hpp"

namespace meb {

// Factor the lower triangle of a matrix in place. A pivot that rounding has used up becomes
// infinite, which takes its unknown out of the system.
inline void factor_lower(double* matrix, Index order) {
    for (Index i = 0; i < order; ++i) {
        double* row = matrix + i * order;
        for (Index j = 0; j < i; ++j) {
            const double* above = matrix + j * order;
            row[j] = (row[j] - dot(row, above, j)) / above[j];
        }
        const double pivot = row[i] - dot(row, row, i);
        row[i] = pivot > kEps * row[i] ? std::sqrt(pivot) : kInfinity;
    }
}

// The interior-point method for one set of `size` lifted points. Their columns from `order` up to
// `width` are zero.
class CentralPath {
  public:
    CentralPath(const double* points, Index size, Index width, Index order)
        : size_(size),
          order_(order),
          columns_(order * size),
          whitened_(order * size),
          moments_(order * order),
          system_(size * size),
          leverages_(size),
          step_(size),
          slack_step_(size) {
        for (Index i = 0; i < size; ++i) {
            for (Index j = 0; j < order; ++j) columns_[j * size + i] = points[i * width + j];
        }
    }

    // Move strictly positive weights and slacks on, until the excess and the barrier meet `target`.
    void follow(double* weights, double* slacks, double target, Index most_steps) {
        double centering = 0.2;
        whiten(weights);
        for (Index steps = 0; steps < most_steps; ++steps) {
            const double barrier = dot(weights, slacks, size_) / static_cast<double>(size_);
            if (!(excess(weights) > target || barrier > target)) return;
            const double shrinking = find_step(weights, slacks, centering * barrier);
            const double fraction = 1 - std::clamp(barrier, std::sqrt(kRidge), 0.05);
            const double length = fraction / std::max(shrinking, fraction);
            if (!(length > 0)) return;
            add_scaled(weights, length, step_.data(), size_);
            add_scaled(slacks, length, slack_step_.data(), size_);
            whiten(weights);
            double residual = 0;
            for (Index i = 0; i < size_; ++i) {
                residual = std::max(residual, std::abs(leverages_[i] + slacks[i] - 1));
            }
            centering = std::clamp((1 - length) * (1 - length) + residual, 1e-3, 0.5);
        }
    }

  private:
    static constexpr double kRidge = 16 * kEps;

    // The points in coordinates in which M is the identity, and their squared norms.
    void whiten(const double* weights) {
        for (Index j = 0; j < order_; ++j) {
            for (Index i = 0; i < size_; ++i) step_[i] = weights[i] * columns_[j * size_ + i];
            for (Index k = 0; k <= j; ++k) {
                moments_[j * order_ + k] = dot(step_.data(), &columns_[k * size_], size_);
            }
        }
        factor_lower(moments_.data(), order_);
        whitened_ = columns_;
        std::fill(leverages_.begin(), leverages_.end(), 0.0);
        for (Index j = 0; j < order_; ++j) {
            double* column = &whitened_[j * size_];
            for (Index k = 0; k < j; ++k) {
                add_scaled(column, -moments_[j * order_ + k], &whitened_[k * size_], size_);
            }
            const double inverse = 1 / moments_[j * order_ + j];
            for (Index i = 0; i < size_; ++i) {
                column[i] *= inverse;
                leverages_[i] += column[i] * column[i];
            }
        }
    }

    double excess(const double* weights) const {
        double total = 0;
        for (Index i = 0; i < size_; ++i) total += weights[i];
        const double peak = *std::max_element(leverages_.begin(), leverages_.end());
        return peak * total / static_cast<double>(order_) - 1;
    }

    // Newton's step towards `barrier`. Returns the largest share by which it shrinks a variable.
    double find_step(const double* weights, const double* slacks, double barrier) {
        for (Index i = 0; i < size_; ++i) {
            double* row = &system_[i * size_];
            std::fill_n(row, i + 1, 0.0);
            for (Index j = 0; j < order_; ++j) {
                add_scaled(row, whitened_[j * size_ + i], &whitened_[j * size_], i + 1);
            }
            for (Index k = 0; k <= i; ++k) row[k] *= row[k];
            row[i] += slacks[i] / weights[i] + kRidge;
        }
        factor_lower(system_.data(), size_);
        for (Index i = 0; i < size_; ++i) {
            const double* row = &system_[i * size_];
            const double right = leverages_[i] - 1 + barrier / weights[i];
            step_[i] = (right - dot(row, step_.data(), i)) / row[i];
        }
        double shrinking = 0;
        for (Index i = size_ - 1; i >= 0; --i) {
            step_[i] /= system_[i * size_ + i];
            add_scaled(step_.data(), -step_[i], &system_[i * size_], i);
            slack_step_[i] = (barrier - slacks[i] * step_[i]) / weights[i] - slacks[i];
            if (!std::isfinite(slack_step_[i])) return kInfinity;
            shrinking = std::max({shrinking, -step_[i] / weights[i], -slack_step_[i] / slacks[i]});
        }
        return shrinking;
    }

    Index size_;
    Index order_;
    std::vector<double> columns_;
    std::vector<double> whitened_;
    std::vector<double> moments_;
    std::vector<double> system_;
    std::vector<double> leverages_;
    std::vector<double> step_;
    std::vector<double> slack_step_;
};

// Choose `count` points by their `excess`, which each choice lowers for its neighbors. `points` and
// `images` are (width, size), by columns.
inline void spread_choices(const double* points, const double* images, Index width, Index size,
                           double* excess, Index count, Index* chosen) {
    std::vector<double> overlap(size);
    for (Index k = 0; k < count; ++k) {
        const Index best = chosen[k] = std::max_element(excess, excess + size) - excess;
        const double gain = excess[best];
        excess[best] = -kInfinity;
        if (!(gain > 0)) continue;
        std::fill(overlap.begin(), overlap.end(), 0.0);
        for (Index j = 0; j < width; ++j) {
            add_scaled(overlap.data(), images[j * size + best], points + j * size, size);
        }
        for (Index i = 0; i < size; ++i) excess[i] -= gain * overlap[i] * overlap[i];
    }
}

}  // namespace meb
