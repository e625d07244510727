#include "block_pricing.hpp"

#include <algorithm>

#include "threads.hpp"

namespace meb {
namespace {

// A tile of the product has this many rows and columns, and fills eight registers.
constexpr Index kTileRows = 4;
constexpr Index kPanel = 2 * kLanes<double>;
// About 30 µs of multiplications.
constexpr Index kTaskProducts = 400'000;

// Products of `kTileRows` rows with a panel, which holds `kPanel` rows by columns.
void multiply_tile(const double* const* rows, const double* panel, Index dimension, double* out,
                   Index stride) {
    Doubles sums[kTileRows][2] = {};
    for (Index j = 0; j < dimension; ++j) {
        const Doubles left = load(panel + j * kPanel);
        const Doubles right = load(panel + j * kPanel + kLanes<double>);
        for (Index i = 0; i < kTileRows; ++i) {
            const Doubles entry = broadcast(rows[i][j]);
            sums[i][0] = multiply_add(entry, left, sums[i][0]);
            sums[i][1] = multiply_add(entry, right, sums[i][1]);
        }
    }
    for (Index i = 0; i < kTileRows; ++i) {
        store(out + i * stride, sums[i][0]);
        store(out + i * stride + kLanes<double>, sums[i][1]);
    }
}

}  // namespace

Index BlockPricing::block_size(const Support& support) {
    // A larger block needs fewer scans, but more of its products go unused.
    return padded(std::clamp<Index>(support.size() / 8, 32, 96), kPanel);
}

// The products of every held point with the candidates, which are those from slot `first` on.
void BlockPricing::multiply(const Support& support, Index first) {
    const Index held = support.held_count();
    const Index dimension = support.dimension();
    room(panels_, width_ * dimension);
    room(products_, padded(held, kTileRows) * width_);
    const auto offsets = [&](Index slot) { return support.offsets(std::min(slot, held - 1)); };
    const auto multiply_panel = [&](Index number, int /*thread*/) {
        const Index start = number * kPanel;
        double* panel = &panels_[start * dimension];
        const double* rows[kPanel + kTileRows];
        for (Index k = 0; k < kPanel; ++k) rows[k] = offsets(first + start + k);
        for (Index j = 0; j < dimension; ++j) {
            for (Index k = 0; k < kPanel; ++k) panel[j * kPanel + k] = rows[k][j];
        }
        for (Index slot = 0; slot < held; slot += kTileRows) {
            for (Index i = 0; i < kTileRows; ++i) rows[i] = offsets(slot + i);
            multiply_tile(rows, panel, dimension, &products_[slot * width_ + start], width_);
        }
    };
    if (held * width_ * dimension >= 2 * kTaskProducts) {
        parallel_for(width_ / kPanel, multiply_panel);
    } else {
        for (Index number = 0; number < width_ / kPanel; ++number) multiply_panel(number, 0);
    }
}

// Each candidate's product with the center.
void BlockPricing::price(const Support& support) {
    double* out = toward_center_.data();
    std::fill_n(out, width_, 0.0);
    Index member = 0;
    for (; member + 4 <= support.size(); member += 4) {
        const double* rows[4];
        Doubles weights[4];
        for (Index i = 0; i < 4; ++i) {
            rows[i] = &products_[support.slot(member + i) * width_];
            weights[i] = broadcast(support.weight(member + i));
        }
        for (Index k = 0; k < width_; k += kLanes<double>) {
            Doubles sum = weights[0] * load(rows[0] + k);
            for (Index i = 1; i < 4; ++i) sum = multiply_add(weights[i], load(rows[i] + k), sum);
            store(out + k, load(out + k) + sum);
        }
    }
    for (; member < support.size(); ++member) {
        add_scaled(out, support.weight(member), &products_[support.slot(member) * width_], width_);
    }
}

bool BlockPricing::pivot(const Points& points, const Index* rows, const Index* names, Index count,
                         Support& support) {
    support.release_others();
    const Index first = support.size();
    width_ = padded(count, kPanel);
    double* linear = room(linear_, width_);
    double* toward = room(toward_center_, width_);
    double weakest = kInfinity;
    for (Index k = 0; k < count; ++k) {
        points.rows.read_offsets(rows[k], support.origin(), support.next_offsets());
        const Index slot =
            support.hold(names == nullptr ? rows[k] : names[rows[k]], points.radius(rows[k]));
        linear[k] =
            support.cautious_linear(support.held(slot).square, support.held(slot).shortfall);
        toward[k] = support.product(support.offsets(slot), support.center());
        weakest = std::min(weakest, linear[k] - 2 * toward[k] - support.threshold());
    }
    const bool has_rivals = first > 1 && count >= block_size(support);
    const double least_gain = has_rivals ? std::max(weakest / 2, 0.0) : 0.0;
    Index pivots = 0;
    // A candidate enters once. If it leaves again, a later scan can bring it back.
    for (; pivots < count; ++pivots) {
        Index best = -1;
        double best_score = support.threshold() + least_gain;
        for (Index k = 0; k < count; ++k) {
            const double score = linear[k] - 2 * toward[k];
            if (score > best_score) {
                best = k;
                best_score = score;
            }
        }
        if (best < 0) break;
        if (pivots == 0) multiply(support, first);
        double* column = room(column_, support.size());
        for (Index i = 0; i < support.size(); ++i)
            column[i] = products_[support.slot(i) * width_ + best];
        support.enter(first + best, column,
                      support.violation(support.held(first + best), toward[best]));
        linear[best] = -kInfinity;
        price(support);
    }
    if (pivots == 0) return false;
    support.update_center();
    support.settle();
    return true;
}

void BlockPricing::solve(const Points& points, const Index* names, Scanner& scanner, double excess,
                         Support& support) {
    const Index dimension = support.dimension();
    double* center = room(center_, dimension);
    // A block makes tens of pivots, and a dimension takes a few. Only rounding could use up these.
    for (Index blocks = 64 + 2 * std::min(dimension, points.rows.count); blocks > 0; --blocks) {
        check_interrupt();
        for (Index j = 0; j < dimension; ++j) center[j] = support.origin()[j] + support.center()[j];
        const double radius = support.radius();
        const double peak = scanner.scan(center, radius);
        if (peak == kInfinity || support.size() > kLargestSupport) return;
        if (peak < radius + excess && excess > 0) return;
        // The members lie on the boundary, so they may be among the leaders.
        const Index size = block_size(support);
        scanner.find_leaders(size + support.size(), leaders_);
        members_.resize(support.size());
        for (Index i = 0; i < support.size(); ++i) members_[i] = support.row(i);
        std::sort(members_.begin(), members_.end());
        candidates_.clear();
        for (const Leader& leader : leaders_) {
            const Index name = names == nullptr ? leader.row : names[leader.row];
            if (!std::binary_search(members_.begin(), members_.end(), name))
                candidates_.push_back(leader.row);
            if (length(candidates_) == size) break;
        }
        if (!pivot(points, candidates_.data(), names, length(candidates_), support)) return;
    }
}

}  // namespace meb
