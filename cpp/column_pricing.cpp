#include "column_pricing.hpp"

#include <cmath>

#include "directions.hpp"

namespace meb {
namespace {

// Rows priced together: four vectors, whose sums can be under way at once.
constexpr Index kStep = 4 * kLanes<double>;

// The best row above `threshold`, or -1. A `Dimension` of 0 stands for any.
template <Index Dimension>
Index find_best(const double* columns, const double* linear, Index stride, const double* center,
                Index dimension, double threshold) {
    if constexpr (Dimension > 0) dimension = Dimension;
    Doubles best = broadcast(threshold);
    Doubles best_starts = broadcast(-1.0);
    const auto scores_at = [&](Index start, Doubles* scores) {
        for (Index k = 0; k < 4; ++k) scores[k] = load(linear + start + k * kLanes<double>);
        for (Index j = 0; j < dimension; ++j) {
            const Doubles factor = broadcast(-2 * center[j]);
            const double* column = columns + j * stride + start;
            for (Index k = 0; k < 4; ++k) {
                scores[k] = multiply_add(factor, load(column + k * kLanes<double>), scores[k]);
            }
        }
    };
    Doubles scores[4];
    Doubles starts{};
    for (Index start = 0; start < stride; start += kStep, starts += static_cast<double>(kStep)) {
        scores_at(start, scores);
        const Doubles top = maximum(maximum(scores[0], scores[1]), maximum(scores[2], scores[3]));
        best_starts = top > best ? starts : best_starts;
        best = maximum(top, best);
    }
    const double peak = max_lanes(best);
    if (!(peak > threshold)) return -1;
    const auto start = static_cast<Index>(best_starts[__builtin_ctz(lane_bits(best == peak))]);
    scores_at(start, scores);
    unsigned winners = 0;
    for (Index k = 0; k < 4; ++k) winners |= lane_bits(scores[k] == peak) << (k * kLanes<double>);
    return start + __builtin_ctz(winners);
}

}  // namespace

bool ColumnPricing::load_rows(const Points& points, const std::vector<Index>& rows,
                              const Support& support) {
    count_ = length(rows);
    stride_ = padded(count_, kStep);
    const Index* order = rows.data();
    if (points.rows.order != nullptr) {
        room(order_, count_);
        for (Index i = 0; i < count_; ++i) order_[i] = points.rows.order[rows[i]];
        order = order_.data();
    }
    const auto chosen = [&](Rows all) {
        all.order = order;
        all.count = count_;
        return all;
    };
    const Index dimension = support.dimension();
    double* columns = room(columns_, dimension * stride_);
    const bool unit = points.rows.unit;
    if (unit) read_unit_columns(chosen(points.rows), support.origin(), columns, stride_);
    for (Index j = 0; j < dimension; ++j) {
        double* column = columns + j * stride_;
        if (!unit) chosen(points.rows).read_column_offsets(j, support.origin()[j], column);
        std::fill(column + count_, column + stride_, 0.0);
    }
    double* squares = room(squares_, stride_);
    Doubles total{};
    for (Index i = 0; i < stride_; i += kLanes<double>) {
        Doubles sum{};
        for (Index j = 0; j < dimension; ++j) {
            const Doubles offsets = load(columns + j * stride_ + i);
            sum = multiply_add(offsets, offsets, sum);
        }
        store(squares + i, sum);
        total += sum;
    }
    radii_.resize(points.has_radii() ? count_ : 0);
    if (points.has_radii()) chosen(points.radii).read_column_offsets(0, 0.0, radii_.data());
    return std::isfinite(sum_lanes(total));
}

void ColumnPricing::load_linear(const Support& support) {
    double* __restrict linear = room(linear_, stride_);
    if (radii_.empty()) {
        for (Index i = 0; i < count_; ++i) linear[i] = support.cautious_linear(squares_[i], 0);
    } else {
        for (Index i = 0; i < count_; ++i) {
            linear[i] = support.cautious_linear(squares_[i], support.largest_radius() - radii_[i]);
        }
    }
    std::fill(linear + count_, linear + stride_, -kInfinity);
}

Index ColumnPricing::best_row(const Support& support) {
    const Index dimension = support.dimension();
    const auto find = dimension == 2 ? find_best<2> : dimension == 3 ? find_best<3> : find_best<0>;
    return find(columns_.data(), linear_.data(), stride_, support.center(), dimension,
                support.threshold());
}

bool ColumnPricing::solve(const Points& points, const std::vector<Index>& rows, Support& support) {
    if (!load_rows(points, rows, support)) return false;
    const Index dimension = support.dimension();
    load_linear(support);
    double* products = room(products_, dimension + 1);
    // A few pivots a dimension are usual. Only rounding could use up this many.
    for (Index pivots = 64 + 32 * dimension; pivots > 0; --pivots) {
        const Index best = best_row(support);
        bool is_new = best >= 0;
        for (Index i = 0; is_new && i < support.size(); ++i) is_new = support.row(i) != rows[best];
        if (is_new) {
            double* offsets = support.next_offsets();
            for (Index j = 0; j < dimension; ++j) offsets[j] = columns_[j * stride_ + best];
            const Index slot = support.hold(rows[best], radii_.empty() ? 0.0 : radii_[best]);
            for (Index i = 0; i < support.size(); ++i) {
                products[i] = support.product(offsets, support.offsets(support.slot(i)));
            }
            const double toward = support.product(offsets, support.center());
            support.enter(slot, products, support.violation(support.held(slot), toward));
            support.update_center();
        } else if (!support.settle()) {
            break;
        } else if (!radii_.empty()) {
            load_linear(support);
        }
    }
    return true;
}

}  // namespace meb
