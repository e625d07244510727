// The soft ball of a set that is small enough to copy, solved whole. `_problems/soft_ball` defines
// it, and its certificate.
#pragma once

#include <vector>

#include "capped.hpp"
#include "certificate.hpp"
#include "quota.hpp"

namespace meb {

struct SoftAnswer {
    // Numbers of the result's dtype.
    std::vector<double> center;
    std::vector<Weight> weights;
    double radius = 0;
    double objective = 0;
    double lower_bound = 0;
    // The roots of the bounds, and the gap between those that rounding alone may leave.
    double lower = 0;
    double upper = 0;
    double slack = 0;
};

// Upper bounds on the rows' distances from `center`, tight unless their squares underflow.
void bound_distances(const Rows& rows, const double* center, double* out);

// Write the sum of the weights, the weighted mean square of the rows less `origin`, a scale of 1,
// and their weighted mean: `dimension + 3` numbers.
void weigh_rows(const Rows& rows, const double* weights, const double* origin, double* out);

// The error of those moments, as `Moments` in `measure.py` has it.
double weighing_error(Index count, Index dimension);

// One object can solve many sets in turn, and keeps its memory between them.
class SoftSolver {
  public:
    // False if the set needs the portable solver: for NaN or inf, or for extreme magnitudes.
    bool solve(const Points& points, double nu);

    [[nodiscard]] const SoftAnswer& answer() const { return answer_; }

  private:
    bool copy_rows(const Points& points);
    void start_at_corner(double outliers);
    double round_answer(const Quota& quota, bool is_float32);
    void bound_above(const Points& points, const Quota& quota, bool is_float32);

    SoftAnswer answer_;
    CappedPivots pivots_;
    Index dimension_ = 0;
    // The rows that count. `offsets_` are those less `origin_`, and then less `mean_`.
    std::vector<Index> counted_;
    Aligned offsets_;
    std::vector<double> origin_;
    std::vector<double> mean_;
    std::vector<double> squares_;
    bool is_one_point_ = false;
    std::vector<double> weights_;
    std::vector<double> center_;
    std::vector<Index> order_;
    std::vector<double> memory_;
};

}  // namespace meb
