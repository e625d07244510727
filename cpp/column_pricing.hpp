// Solve a working set of short rows. It is held by columns, and every pivot prices all of it.
#pragma once

#include <vector>

#include "support.hpp"

namespace meb {

class ColumnPricing {
  public:
    // Bring `support` to the optimum of these rows, which must count. Returns false if one of them
    // is not finite.
    bool solve(const Points& points, const std::vector<Index>& rows, Support& support);

  private:
    bool load_rows(const Points& points, const std::vector<Index>& rows, const Support& support);
    void load_linear(const Support& support);
    Index best_row(const Support& support);

    Index count_ = 0;
    Index stride_ = 0;
    Aligned columns_;
    Aligned squares_;
    Aligned linear_;
    Aligned radii_;
    Aligned products_;
    std::vector<Index> order_;
};

}  // namespace meb
