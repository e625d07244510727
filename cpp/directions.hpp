// Rows read as unit vectors, which makes the ball's solver that of the spherical cap. The readers
// of `Rows` come here when `unit` is set.
//
// A unit vector is within `unit_error` of `cap/sphere.py` from the true one. Every reader in
// float64 gives it the same bits, so equal rows stay equal. A zero row gives NaN.
#pragma once

#include "rows.hpp"

namespace meb {

void read_unit(const Rows& rows, Index row, double* out);

// All rows less `origin`, by columns: entry j of row i goes to out[j * stride + i].
void read_unit_columns(const Rows& rows, const double* origin, double* out, Index stride);

// Write the unit vectors side by side, and return a plain view of them.
Rows copy_units(const Rows& rows, double* out);

// As `squares` and `coarse_squares`. The coarse unit vectors are within `coarse_unit_error`.
void unit_squares(const Rows& rows, const double* center, double* out);
void unit_squares(const Rows& rows, const float* center, double* out);

// A term of the squared length meets one rounding in each step of four vectors, and 16 at most at
// the end. The root halves that, and the root, the inverse and the product add one each.
constexpr double coarse_unit_error(Index dimension) {
    const Index steps = dimension / (4 * kLanes<float>);
    return static_cast<double>(steps + 22) * 0x1p-24;
}

}  // namespace meb
