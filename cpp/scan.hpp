// The scan for the points that lie farthest from a center. The distance of a point with a radius
// includes that radius.
//
// The scanner keeps one upper bound for each group of a few rows. When the center moves, the
// triangle inequality keeps those bounds true, and only groups that may now pass a limit are
// read again. Narrow dtypes are ranked in float32, and measured in float64 where that cannot
// decide.
#pragma once

#include <vector>

#include "points.hpp"

namespace meb {

struct Leader {
    double distance;
    Index row;
};

class Scanner {
  public:
    void open(const Points& points);

    // Move to `center`, and return an upper bound on every distance: infinity if a point is not
    // finite or too far away. Groups that stay within `limit` need not be read.
    double scan(const double* center, double limit);

    // That bound after a scan, tight to float64's rounding unless it is below the limit.
    double tighten();

    // At most `count` of the farthest rows among those just read, in falling order. Returns a
    // bound on the other rows just read.
    double find_leaders(Index count, std::vector<Leader>& leaders);

    // The best row of each of the `count` best groups just read, in no order. Neighbours in a
    // contour or a mesh are much alike, so these say more about the shape.
    void find_spread_leaders(Index count, std::vector<Index>& rows);

  private:
    enum class Reading : std::uint8_t { kSkipped, kCoarse, kPrecise };

    void sweep(double moved, double limit, bool coarse);
    double sweep_part(Index begin, Index end, double moved, double limit, bool coarse);
    void read_groups(Index begin, Index end, double limit, bool coarse);
    void measure(Index begin, Index end, bool coarse, double* values) const;
    [[nodiscard]] double distance_of(double value, bool coarse) const;
    [[nodiscard]] bool lies_at_center(Index begin, Index end) const;
    [[nodiscard]] Index first_row(Index group) const {
        return std::min(group * group_rows_, points_.rows.count);
    }
    double select_groups(Index count);
    template <class Use>
    void for_blocks(Index begin, Index end, bool coarse, const Use& use) const;

    Points points_;
    Index group_rows_ = 1;
    Index groups_ = 0;
    Index task_groups_ = 1;
    bool has_scanned_ = false;
    bool can_be_coarse_ = false;
    // A distance is at most its computed value times a factor, plus a margin.
    double precise_factor_ = 1;
    double coarse_factor_ = 1;
    double coarse_margin_ = 0;
    std::vector<double> center_;
    std::vector<float> coarse_center_;
    std::vector<double> bounds_;
    std::vector<Reading> readings_;
    std::vector<double> task_peaks_;
    std::vector<Leader> chosen_;
    double peak_ = 0;
};

}  // namespace meb
