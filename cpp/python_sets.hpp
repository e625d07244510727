// The sets of a call and the arrays of its results, for the bind files of problems on sets.
#pragma once

#include <algorithm>

#include "points.hpp"
#include "python.hpp"

namespace meb {

// An array of float32 or float64 that takes doubles which it can hold.
class Reals {
  public:
    explicit Reals(const Buffer& buffer)
        : narrow_(buffer.element() == Element::kFloat32 ? buffer.data<float>() : nullptr),
          wide_(buffer.element() == Element::kFloat32 ? nullptr : buffer.data<double>()) {}

    void set(Index at, double value) const {
        if (narrow_ != nullptr) {
            narrow_[at] = static_cast<float>(value);
        } else {
            wide_[at] = value;
        }
    }

  private:
    float* narrow_;
    double* wide_;
};

inline Element result_element(const Buffer& points) {
    return gives_float32(points.element()) ? Element::kFloat32 : Element::kFloat64;
}

// The arrays of `Sets` in `_compiled/ball.py`, checked against one another.
class Sets {
  public:
    explicit Sets(const nb::tuple& arrays, bool unit = false)
        : points_(arrays[0]),
          mask_(arrays[1]),
          radii_(arrays[2]),
          offsets_(arrays[3]),
          order_(arrays[4]),
          starts_(offsets_.data<const Index>()),
          rows_(order_.data<const Index>()),
          unit_(unit) {
        require(points_.ndim() >= 2 && dimension() > 0, "points must have rows with entries");
        require(mask_.fits_rows_of(points_) && radii_.fits_rows_of(points_),
                "mask and radii must have one entry a row");
        require(!mask_ || mask_.element() == Element::kBool, "mask must be boolean");
        size_ = points_.shape(points_.ndim() - 2);
        for (int axis = 0; axis + 2 < points_.ndim(); ++axis) count_ *= points_.shape(axis);
        require(offsets_ || !order_, "an order needs offsets");
        if (!offsets_) return;
        count_ = offsets_.size() - 1;
        require(points_.ndim() == 2 && count_ >= 0 && starts_[0] == 0 &&
                    std::is_sorted(starts_, starts_ + count_ + 1) &&
                    starts_[count_] <= (order_ ? order_.size() : size_),
                "offsets must rise from 0 within the rows");
        require(std::all_of(rows_, rows_ + order_.size(),
                            [&](Index row) { return row >= 0 && row < size_; }),
                "order must name rows");
    }

    [[nodiscard]] Index count() const { return count_; }
    [[nodiscard]] Index dimension() const { return points_.shape(points_.ndim() - 1); }
    [[nodiscard]] Element element() const {
        return unit_ ? Element::kFloat64 : result_element(points_);
    }
    [[nodiscard]] Index rows_before(Index set) const {
        return offsets_ ? starts_[set] : set * size_;
    }

    // The length of the array's axis of rows, and where along it a set has its row `place`.
    [[nodiscard]] Index size() const { return size_; }
    [[nodiscard]] Index row(Index set, Index place) const {
        const Index at = offsets_ ? starts_[set] + place : place;
        return order_ ? rows_[at] : at;
    }

    [[nodiscard]] Points points(Index set) const {
        Rows rows = points_.rows(offsets_ ? 0 : set);
        rows.unit = unit_;
        if (!offsets_) return {rows, mask_.column(set), radii_.column(set)};
        const auto part = [&](Rows all) {
            all.order = rows_;
            return all.data == nullptr ? Rows{} : all.slice(starts_[set], starts_[set + 1]);
        };
        return {part(rows), part(mask_.column()), part(radii_.column())};
    }

  private:
    Buffer points_;
    Buffer mask_;
    Buffer radii_;
    Buffer offsets_;
    Buffer order_;
    const Index* starts_;
    const Index* rows_;
    bool unit_;
    Index size_ = 0;
    Index count_ = 1;
};

}  // namespace meb
