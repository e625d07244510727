// The smallest ball of one set, by a working set. A round solves the rows that the last scan found
// farthest, together with recent ones, and its own scan certifies the result.
#pragma once

#include <vector>

#include "block_pricing.hpp"
#include "certificate.hpp"
#include "column_pricing.hpp"
#include "scan.hpp"

namespace meb {

// Squares of lengths in this range keep all their digits, with room to spare.
constexpr double kLeastLength = 1e-100;
constexpr double kMostLength = 1e100;

// As `Status` of `_compiled/ball.py`.
enum class Status : std::uint8_t {
    kRunning,
    kConverged,
    // The set needs the portable solver: for NaN or inf, for magnitudes whose squares leave
    // float64, for a huge support, or because rounding stalled the pivots.
    kDeclined,
};

struct Tolerance {
    double relative;
    double absolute;
};

// An earlier answer to start from, if it has a `center`. Rows that do not fit are ignored.
struct WarmStart {
    const double* center = nullptr;
    const Index* rows = nullptr;
    Index count = 0;
};

// The best so far. The center, the bounds and the weights are numbers of the result's dtype.
struct Answer {
    std::vector<double> center;
    std::vector<Weight> weights;
    double lower = 0;
    double upper = 0;
    // The gap that rounding alone may leave.
    double slack = 0;
    Index iterations = 0;
    Status status = Status::kRunning;
};

// One object can solve many sets in turn, and keeps its memory between them.
class BallSearch {
  public:
    // Whether a set is solved whole, which takes one round after the first.
    static bool is_small(const Rows& rows);

    // A set in which no row counts has converged at once, to zeros.
    void open(const Points& points, const WarmStart& start, Tolerance tolerance);

    // Iterate until the bracket closes, or `limit` iterations have been made since `open`.
    void run(Index limit);

    [[nodiscard]] const Answer& answer() const { return answer_; }

  private:
    void find_largest_ball();
    void begin();
    void guess_center();
    void take_sample(Index count);
    void start_support(Index row);
    void prove_by_two_rows();
    bool improve_in_space();
    bool improve();
    bool improve_by_columns();
    void improve_by_blocks();
    void keep_recent(Index count);
    Points gather_working_set();
    Rows gather_rows();
    void propose(const double* origin, const double* shift);
    void examine();
    void conclude(double upper);
    [[nodiscard]] bool is_low() const;

    Points points_;
    WarmStart start_;
    Tolerance tolerance_{};
    bool is_float32_ = false;
    bool has_support_ = false;
    Index first_row_ = 0;
    Answer answer_;
    Index last_gain_ = 0;
    double best_bound_ = 0;
    // What to examine next, how far rounding moved that center, and the bound of those weights.
    std::vector<double> center_;
    std::vector<Weight> weights_;
    double rounding_ = 0;
    LowerBound bound_{};

    Scanner scanner_;
    Support support_;
    ColumnPricing columns_;
    BlockPricing blocks_;
    // The rows of the working set, oldest first. In high dimension it is scanned on its own.
    std::vector<Index> working_;
    std::vector<Index> names_;
    std::vector<Index> order_;
    std::vector<char> copied_rows_;
    std::vector<double> copied_radii_;
    std::vector<double> units_;
    Scanner working_scanner_;
    std::vector<Leader> leaders_;
    std::vector<double> memory_;
    Aligned spatial_memory_;
};

}  // namespace meb
