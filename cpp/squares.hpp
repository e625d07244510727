// Squared distances of rows from a center, by subtraction, in one pass over the rows as they lie.
#pragma once

#include "rows.hpp"

namespace meb {

// The most rows that one call takes.
constexpr Index kBlockRows = 256;

// How many roundings a term of a squared distance can meet. Up to 1024 columns this also covers
// whoever checks the distance with a sum in any order.
constexpr Index sum_depth(Index dimension) { return std::min(dimension, 1024 + dimension / 8); }

// Whether a column's entries lie closer together than a row's.
bool lies_by_columns(const Rows& rows);

// In float64, with a relative error below (sum_depth + 5) roundings.
void squares(const Rows& rows, const double* center, double* out);

// Whether float32 holds the entries exactly, and is the quicker way to rank the rows.
bool has_coarse_squares(const Rows& rows);

// In float32, with a relative error below `coarse_error`, unless terms overflow or underflow.
void coarse_squares(const Rows& rows, const float* center, double* out);

// A term meets 3 roundings, one more in each step of two vectors, and 6 at the end.
constexpr double coarse_error(Index dimension) {
    const Index steps = dimension / (2 * kLanes<float>);
    return static_cast<double>(steps + 10) * 0x1p-23;
}

}  // namespace meb
