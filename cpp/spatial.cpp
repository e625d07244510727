#include "spatial.hpp"

#include <cmath>

namespace meb {
namespace {

constexpr Index kWidth = kLanes<double>;
// Rows measured together: four vectors, whose sums can be under way at once.
constexpr Index kStep = 4 * kWidth;
// Five pivots are usual, and twelve are very rare.
constexpr int kMostPivots = 24;
// A point this much beyond the squared radius is outside by more than the formulas' rounding.
constexpr double kOutside = 1 + 32 * kEps;
constexpr double kNan = std::numeric_limits<double>::quiet_NaN();

template <Index D>
class Solver {
  public:
    Solver(const Points& points, Index first, Aligned& memory, SpatialBall& ball)
        : stride_(padded(points.rows.count, kStep)),
          columns_(room(memory, D * stride_)),
          ball_(ball) {
        const Rows& rows = points.rows;
        rows.read(first, ball.origin);
        if (!copy_packed<double>(rows, Element::kFloat64) &&
            !copy_packed<float>(rows, Element::kFloat32)) {
            for (Index j = 0; j < D; ++j) rows.read_column_offsets(j, ball.origin[j], column(j));
        }
        // Rows that do not count become copies of the first.
        const auto fill = [&](Index row) {
            for (Index j = 0; j < D; ++j) column(j)[row] = column(j)[first];
        };
        for (Index row = rows.count; row < stride_; ++row) fill(row);
        for (Index row = 0; points.has_mask() && row < rows.count; ++row) {
            if (!points.counts(row)) fill(row);
        }
    }

    bool solve() {
        std::fill_n(ball_.shift, D, 0.0);
        const Index start = farthest_beyond(0);
        if (start < 0) return false;
        ball_.size = 1;
        ball_.rows[0] = start;
        ball_.weights[0] = 1;
        for (Index j = 0; j < D; ++j) ball_.shift[j] = column(j)[start];
        double square = 0;
        for (int pivots = 0; pivots < kMostPivots; ++pivots) {
            const Index row = farthest_beyond(square * kOutside);
            if (row < 0) return true;
            const double next = pivot(row);
            if (!(next > square)) return false;
            square = next;
        }
        return false;
    }

  private:
    double* column(Index j) { return columns_ + j * stride_; }

    template <class T>
    bool copy_packed(const Rows& rows, Element element) {
        if (rows.element != element || rows.swapped || rows.order != nullptr ||
            rows.column_stride != sizeof(T) || rows.row_stride != D * sizeof(T)) {
            return false;
        }
        split_columns<T>(rows.data, rows.count, ball_.origin, column(0), column(1), column(D - 1));
        return true;
    }

    template <class T>
    static void split_columns(const char* __restrict data, Index count,
                              const double* __restrict origin, double* __restrict x,
                              double* __restrict y, double* __restrict z) {
        for (Index i = 0; i < count; ++i) {
            const auto offset = [&](Index j) {
                return load_as<T>(data + (i * D + j) * sizeof(T)) - origin[j];
            };
            x[i] = offset(0);
            y[i] = offset(1);
            if constexpr (D == 3) z[i] = offset(2);
        }
    }

    // The row farthest from the center, if its squared distance is above `square`; else -1.
    Index farthest_beyond(double square) {
        Doubles center[D];
        for (Index j = 0; j < D; ++j) center[j] = broadcast(ball_.shift[j]);
        const auto squares_at = [&](Index start) {
            Doubles offsets = load(column(0) + start) - center[0];
            Doubles sum = offsets * offsets;
            for (Index j = 1; j < D; ++j) {
                offsets = load(column(j) + start) - center[j];
                sum = multiply_add(offsets, offsets, sum);
            }
            return sum;
        };
        Doubles best = broadcast(square);
        Doubles best_starts{};
        Doubles starts{};
        for (Index start = 0; start < stride_;
             start += kStep, starts += static_cast<double>(kStep)) {
            const Doubles top =
                maximum(maximum(squares_at(start), squares_at(start + kWidth)),
                        maximum(squares_at(start + 2 * kWidth), squares_at(start + 3 * kWidth)));
            best_starts = top > best ? starts : best_starts;
            best = maximum(top, best);
        }
        const double peak = max_lanes(best);
        if (!(peak > square)) return -1;
        const auto start = static_cast<Index>(best_starts[__builtin_ctz(lane_bits(best == peak))]);
        unsigned winners = 0;
        for (Index k = 0; k < 4; ++k)
            winners |= lane_bits(squares_at(start + k * kWidth) == peak) << (k * kWidth);
        return start + __builtin_ctz(winners);
    }

    // The best face so far in each lane: twice its squared radius, and the weights of the lane's
    // member and of the three after it.
    struct Faces {
        Doubles value{};
        Doubles weights[3] = {};

        template <class Mask>
        void offer(Mask is_valid, Doubles new_value, Doubles first, Doubles second, Doubles third) {
            const auto wins =
                is_valid & (first + second + third < 1) & (new_value > value * (1 + 4 * kEps));
            value = wins ? new_value : value;
            weights[0] = wins ? first : weights[0];
            weights[1] = wins ? second : weights[1];
            weights[2] = wins ? third : weights[2];
        }
    };

    // With the new point as the origin, a face's circumcenter Σ wᵢeᵢ solves 2Gw = diag(G), for G
    // the Gram matrix of its edges. The ball is the largest whose weights are all positive.
    static Faces best_faces(const Doubles (&edges)[3][D]) {
        const auto product = [&](Index a, Index b) {
            Doubles sum = edges[a][0] * edges[b][0];
            for (Index j = 1; j < D; ++j) sum = multiply_add(edges[a][j], edges[b][j], sum);
            return sum;
        };
        const Doubles aa = product(0, 0);
        const Doubles bb = product(1, 1);
        const Doubles ab = product(0, 1);
        Faces faces;
        faces.offer(aa > 0, aa / 2, broadcast(0.5), Doubles{}, Doubles{});
        const auto triangle = [&](Doubles square, Doubles across, bool is_next) {
            const Doubles scale = 0.5 / (aa * square - across * across);
            const Doubles own = square * (aa - across) * scale;
            const Doubles other = aa * (square - across) * scale;
            faces.offer((own > 0) & (other > 0), own * aa + other * square, own,
                        is_next ? other : Doubles{}, is_next ? Doubles{} : other);
        };
        triangle(bb, ab, true);
        const Doubles cc = product(2, 2);
        const Doubles ac = product(0, 2);
        triangle(cc, ac, false);
        if constexpr (D == 3) {
            const Doubles bc = product(1, 2);
            const Doubles minors[6] = {bb * cc - bc * bc, ac * bc - ab * cc, ab * bc - ac * bb,
                                       aa * cc - ac * ac, ab * ac - aa * bc, aa * bb - ab * ab};
            const Doubles scale = 0.5 / (aa * minors[0] + ab * minors[1] + ac * minors[2]);
            const Doubles a = (minors[0] * aa + minors[1] * bb + minors[2] * cc) * scale;
            const Doubles b = (minors[1] * aa + minors[3] * bb + minors[4] * cc) * scale;
            const Doubles c = (minors[2] * aa + minors[4] * bb + minors[5] * cc) * scale;
            faces.offer((a > 0) & (b > 0) & (c > 0), a * aa + b * bb + c * cc, a, b, c);
        }
        return faces;
    }

    // Bring a row into the support, and return the squared radius that the new weights prove.
    double pivot(Index row) {
        // Four edges, twice over, so that each lane sees them in another turn. NaN makes no face.
        double edges[D][8];
        for (Index i = 0; i < 4; ++i) {
            const double absent = i < ball_.size ? 0.0 : kNan;
            const Index member = ball_.rows[i < ball_.size ? i : 0];
            for (Index j = 0; j < D; ++j)
                edges[j][i] = edges[j][i + 4] = column(j)[member] - column(j)[row] + absent;
        }
        double values[4];
        double weights[3][4];
        for (Index i = 0; i < 4; i += kWidth) {
            Doubles turned[3][D];
            for (Index k = 0; k < 3; ++k) {
                for (Index j = 0; j < D; ++j) turned[k][j] = load(&edges[j][i + k]);
            }
            const Faces faces = best_faces(turned);
            store(values + i, faces.value);
            for (Index k = 0; k < 3; ++k) store(&weights[k][i], faces.weights[k]);
        }
        Index best = 0;
        for (Index i = 1; i < 4; ++i) best = values[i] > values[best] ? i : best;

        Index old_rows[4];
        std::copy_n(ball_.rows, 4, old_rows);
        double shift[D] = {};
        double mean_square = 0;
        double rest = 1;
        Index size = 0;
        for (Index k = 0; k < 3; ++k) {
            const double weight = weights[k][best];
            // A member with no weight is written over, and its edge may be NaN.
            const Index edge = weight > 0 ? best + k : best;
            ball_.rows[size] = old_rows[edge % 4];
            ball_.weights[size] = weight;
            size += weight > 0 ? 1 : 0;
            rest -= weight;
            for (Index j = 0; j < D; ++j) {
                shift[j] += weight * edges[j][edge];
                mean_square += weight * edges[j][edge] * edges[j][edge];
            }
        }
        ball_.rows[size] = row;
        ball_.weights[size] = rest;
        ball_.size = size + 1;
        for (Index j = 0; j < D; ++j) {
            ball_.shift[j] = column(j)[row] + shift[j];
            mean_square -= shift[j] * shift[j];
        }
        return mean_square;
    }

    Index stride_;
    double* columns_;
    SpatialBall& ball_;
};

}  // namespace

bool solve_spatial(const Points& points, Index first, Aligned& memory, SpatialBall& ball) {
    const bool found = points.rows.dimension == 2 ? Solver<2>(points, first, memory, ball).solve()
                                                  : Solver<3>(points, first, memory, ball).solve();
    // A copy of the first row stands for that row.
    for (Index i = 0; found && i < ball.size; ++i) {
        if (ball.rows[i] >= points.rows.count || !points.counts(ball.rows[i])) ball.rows[i] = first;
    }
    return found;
}

}  // namespace meb
