// An active-set method for the subproblem with a cap: maximise linear·u − ‖center‖² over weights
// 0 ≤ u ≤ cap of a fixed sum, where the center moves by Σ Δuᵢ·rowᵢ. `pivoting.py` defines it.
//
// A point's score is linearᵢ − 2·rowᵢ·center. Invariant: the members are affinely independent and
// have one score, the level. A point above the level should gain weight, and one below should lose
// it. The Cholesky factor of YYᵀ + lift·11ᵀ on the members only gives directions. Each step is an
// exact line search, so a poor factor costs steps and never feasibility.
#pragma once

#include <vector>

#include "factor.hpp"
#include "points.hpp"

namespace meb {

struct CappedProblem {
    // `count` packed rows. No square of an entry may overflow.
    const double* rows;
    const double* linear;
    Index count;
    Index dimension;
    double cap;
};

// One object can solve many problems in turn, and keeps its memory between them.
class CappedPivots {
  public:
    // Improve feasible `weights` and their `center`, and say whether they became optimal.
    bool solve(const CappedProblem& problem, double* weights, double* center);

  private:
    struct Scored {
        double score;
        Index point;
    };
    // The first member to meet a bound in a step, and the step's length until then.
    struct Block {
        Index member;
        double length;
    };

    [[nodiscard]] const double* row(Index point) const {
        return problem_.rows + point * problem_.dimension;
    }
    [[nodiscard]] double score(Index point) const {
        return problem_.linear[point] - 2 * dot(row(point), center_, problem_.dimension);
    }
    [[nodiscard]] double violation(Index point, double excess) const;
    [[nodiscard]] Block first_to_block(double sign) const;
    bool choose_leader();
    bool draw_up_shortlist();
    Index work_through_shortlist(Index budget);
    bool enter(Index point, double sign);
    void settle();
    void solve_for_rates(double sum);
    double combine_members(double* direction) const;
    void step(double length);
    void append(Index point);
    void remove(Index member, double sign);

    CappedProblem problem_{};
    double* weights_ = nullptr;
    double* center_ = nullptr;
    double lift_ = 0;
    double noise_ = 0;
    Factor factor_;
    // One entry a member: its point, R⁻ᵀ1, R⁻ᵀ of a right-hand side, and its weight's rate in a
    // step.
    std::vector<Index> members_;
    std::vector<double> ones_;
    std::vector<double> column_;
    std::vector<double> rates_;
    std::vector<double> direction_;
    std::vector<char> is_member_;
    std::vector<Scored> gaining_;
    std::vector<Scored> losing_;
    std::vector<Index> shortlist_;
};

}  // namespace meb
