// Solve a working set of long rows. Pricing all of it would cost far more than a pivot does. So a
// scan picks a block of candidates, one matrix product gives their products with the support and
// with each other, and the pivots among them never read a row.
#pragma once

#include <vector>

#include "scan.hpp"
#include "support.hpp"

namespace meb {

// Each pivot reads a factor of this size squared. Beyond it, the portable solver's matrix products
// are quicker.
constexpr Index kLargestSupport = 2048;

class BlockPricing {
  public:
    // How many candidates a block takes.
    static Index block_size(const Support& support);

    // Pivot among some rows of `points`, and say whether the weights changed. Pivots that gain much
    // less than the last of the rows would have are left for a better block.
    bool pivot(const Points& points, const Index* rows, const Index* names, Index count,
               Support& support);

    // Bring `support` toward the optimum of `points`, until no point lies more than `excess`
    // outside. If they are only some of the rows, `names` has the place of each in the whole.
    void solve(const Points& points, const Index* names, Scanner& scanner, double excess,
               Support& support);

  private:
    void multiply(const Support& support, Index first);
    void price(const Support& support);

    Index width_ = 0;
    Aligned panels_;
    Aligned products_;
    Aligned linear_;
    Aligned toward_center_;
    Aligned column_;
    std::vector<double> center_;
    std::vector<Leader> leaders_;
    std::vector<Index> members_;
    std::vector<Index> candidates_;
};

}  // namespace meb
