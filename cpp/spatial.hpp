// A shortcut for small sets in the plane and in space, where a factor's upkeep costs more than a
// pivot's arithmetic. A pivot tries every face of the old support in closed form, with no branch.
//
// It cannot tell apart faces whose radii agree to rounding. Then it gives up, as it does on NaN.
#pragma once

#include <vector>

#include "points.hpp"

namespace meb {

struct SpatialBall {
    // The center is `origin + shift`.
    double origin[3];
    double shift[3];
    Index size;
    Index rows[4];
    double weights[4];
};

// Whether it found the ball of these points, to rounding. They have 2 or 3 columns and no radii,
// and the row `first` counts.
bool solve_spatial(const Points& points, Index first, Aligned& memory, SpatialBall& ball);

}  // namespace meb
