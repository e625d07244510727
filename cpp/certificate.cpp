#include "certificate.hpp"

#include <algorithm>

#include "squares.hpp"

namespace meb {
namespace {

// Below this a mean square may owe too much to underflow, and proves nothing.
constexpr double kLeastSquare = 1e-250;
// The solver's noise, as in `rounding_floor` of `certificate.py`.
constexpr double kSolverFloor = 256 * kEps;

// The bound for balls, r̄ + √(spread² − Var(r)). It is measured from the largest radius, so that
// the digits of a small gain are kept.
double with_radii(const Points& points, const std::vector<Weight>& weights, double total,
                  double spread, double error) {
    double largest = 0;
    for (const Weight& weight : weights) largest = std::max(largest, points.radius(weight.row));
    double shortfall = 0;
    for (const Weight& weight : weights) {
        shortfall += weight.value / total * (largest - points.radius(weight.row));
    }
    double variance = 0;
    for (const Weight& weight : weights) {
        const double deviation = (largest - points.radius(weight.row)) - shortfall;
        variance += weight.value / total * deviation * deviation;
    }
    // A deviation carries the rounding of its shortfall, and the last term covers underflow.
    const double scatter = std::sqrt(variance) * (1 + 2 * error) + kEps * shortfall + 0x1p-480;
    const double root = std::sqrt(std::max(spread - scatter, 0.0)) * std::sqrt(spread + scatter);
    const double gain = root * (1 - error) - shortfall * (1 + error);
    return gain == 0 ? largest : std::max((largest + gain) * (1 - 2 * kEps), 0.0);
}

}  // namespace

LowerBound lower_bound(const Points& points, const std::vector<Weight>& weights,
                       const double* origin, std::vector<double>& memory) {
    const Index dimension = points.rows.dimension;
    double* offsets = room(memory, 2 * dimension);
    double* mean = offsets + dimension;
    std::fill_n(mean, dimension, 0.0);
    double total = 0;
    for (const Weight& weight : weights) total += weight.value;
    double square = 0;
    for (const Weight& weight : weights) {
        points.rows.read_offsets(weight.row, origin, offsets);
        const double share = weight.value / total;
        add_scaled(mean, share, offsets, dimension);
        square += share * dot(offsets, offsets, dimension);
    }
    // The mean and the mean square are within this many times √square, or square, of the truth.
    const double error =
        static_cast<double>(2 * length(weights) + sum_depth(dimension) + 9) * (kEps / 2);
    const double variance = square - dot(mean, mean, dimension);
    const double safe_variance = square < kLeastSquare ? 0.0 : variance - 4 * error * square;
    const double spread = std::sqrt(std::max(safe_variance, 0.0));
    // The deduction is large only where the center's rounding dwarfs the ball.
    const double loss = square > 2 * variance ? std::sqrt(std::max(variance, 0.0)) - spread : 0.0;
    const double value =
        points.has_radii() ? with_radii(points, weights, total, spread, error) : spread;
    return {value, 4 * error + kSolverFloor, 2 * loss};
}

}  // namespace meb
