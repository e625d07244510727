// Sequential minimal optimisation with second-order selection. `_problems/kernel/smo.py` defines
// the method.
#pragma once

#include <algorithm>
#include <limits>
#include <vector>

#include "simd.hpp"
#include "threads.hpp"

namespace meb {

// A square matrix that is held whole.
struct StoredGram {
    const double* data;
    Index size;

    [[nodiscard]] const double* row(Index i) const { return data + i * size; }
    [[nodiscard]] double diagonal(Index i) const { return row(i)[i]; }
};

// Maximise linear . u - u' K u with 0 <= u <= caps and a fixed sum, given scores = linear - 2 K u.
template <class Gram>
class Smo {
  public:
    Smo(Gram& gram, const double* caps, double* weights, double* scores, Index size)
        : gram_(gram),
          caps_(caps),
          weights_(weights),
          scores_(scores),
          size_(size),
          whole_(size - size % kStep),
          diagonal_(size),
          full_(size),
          empty_(size) {
        for (Index k = 0; k < size; ++k) {
            diagonal_[k] = gram.diagonal(k);
            mark(k);
        }
    }

    // Step until the violation is at most `goal`, and say whether that happened.
    bool run(double goal, double least_curvature, Index most_steps) {
        Index rising = shift_scores(diagonal_.data(), diagonal_.data(), 0);
        for (Index step = 0; step < most_steps; ++step) {
            if (step % 256 == 255) check_interrupt();
            if (rising < 0) return true;
            const Index falling = choose_partner(rising, goal, least_curvature);
            if (falling < 0) return true;
            const double room = caps_[rising] - weights_[rising];
            const double bend = curvature(rising, falling, row(rising)[falling], least_curvature);
            const double best = (scores_[rising] - scores_[falling]) / (2 * bend);
            const double length = std::min({best, room, weights_[falling]});
            weights_[rising] = length == room ? caps_[rising] : weights_[rising] + length;
            weights_[falling] -= length;
            mark(rising);
            mark(falling);
            rising = shift_scores(row(rising), row(falling), 2 * length);
        }
        return false;
    }

  private:
    static constexpr double kInfinity = std::numeric_limits<double>::infinity();
    static constexpr Index kStep = kLanes<double>;

    [[nodiscard]] const double* row(Index i) const { return gram_.row(i); }

    [[nodiscard]] double curvature(Index i, Index j, double product, double least) const {
        return std::max(diagonal_[i] + diagonal_[j] - 2 * product, least);
    }

    // Infinite penalties keep the points at a bound out of a choice, with no branch.
    void mark(Index k) {
        full_[k] = weights_[k] < caps_[k] ? 0 : kInfinity;
        empty_[k] = weights_[k] > 0 ? 0 : kInfinity;
    }

    // scores -= factor * (up - down). Returns the best point that can rise, or -1.
    Index shift_scores(const double* up, const double* down, double factor) {
        double* const scores = scores_;
        const double* const full = full_.data();
        Index chosen = -1;
        double best = -kInfinity;
        const auto consider = [&](Index k) {
            if (scores[k] - full[k] > best) best = scores[chosen = k];
        };
        for (Index k = 0, whole = whole_; k < whole; k += kStep) {
            const Doubles change = load(up + k) - load(down + k);
            const Doubles shifted = multiply_add(broadcast(-factor), change, load(scores + k));
            store(scores + k, shifted);
            // A new best is rare, so the lanes are looked at only then.
            if (lane_bits(shifted - load(full + k) > best) == 0) continue;
            for (Index lane = 0; lane < kStep; ++lane) consider(k + lane);
        }
        for (Index k = whole_; k < size_; ++k) {
            scores[k] -= factor * (up[k] - down[k]);
            consider(k);
        }
        return chosen;
    }

    // The point that gains most by giving weight to `i`, or -1 if none scores `goal` below it.
    [[nodiscard]] Index choose_partner(Index i, double goal, double least) const {
        const double* const products = row(i);
        const double top = scores_[i];
        Index chosen = -1;
        double best = 0;
        double widest = 0;
        const auto consider = [&](Index k) {
            const double slope = std::max(top - scores_[k] - empty_[k], 0.0);
            const double bend = curvature(i, k, products[k], least);
            widest = std::max(widest, slope);
            if (slope * slope > best * bend) {
                best = slope * slope / bend;
                chosen = k;
            }
        };
        const Doubles zeros{};
        const Doubles floor = broadcast(least);
        Doubles slopes{};
        for (Index k = 0; k < whole_; k += kStep) {
            Doubles slope = top - load(scores_ + k) - load(&empty_[k]);
            slope = slope > zeros ? slope : zeros;
            slopes = slopes > slope ? slopes : slope;
            Doubles bend = diagonal_[i] + load(&diagonal_[k]);
            bend = multiply_add(broadcast(-2.0), load(products + k), bend);
            bend = bend > floor ? bend : floor;
            if (lane_bits(slope * slope > best * bend) == 0) continue;
            for (Index lane = 0; lane < kStep; ++lane) consider(k + lane);
        }
        for (Index k = whole_; k < size_; ++k) consider(k);
        for (Index lane = 0; lane < kStep; ++lane) widest = std::max(widest, slopes[lane]);
        return widest > goal ? chosen : -1;
    }

    Gram& gram_;
    const double* caps_;
    double* weights_;
    double* scores_;
    Index size_;
    Index whole_;
    std::vector<double> diagonal_;
    std::vector<double> full_;
    std::vector<double> empty_;
};

}  // namespace meb
