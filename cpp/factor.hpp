// A Cholesky factor R, with RᵀR = A, that follows A as it gains or loses a row and column.
#pragma once

#include <cmath>
#include <vector>

#include "points.hpp"

namespace meb {

class Factor {
  public:
    [[nodiscard]] Index size() const { return size_; }
    void clear() { size_ = 0; }

    // x becomes R⁻ᵀx.
    void forward(double* x) const {
        Index j = 0;
        // Four rows a pass, so that x is loaded and stored a quarter as often.
        for (; j + 8 <= size_; j += 4) {
            forward_within(x, j, j + 4);
            const double* rows[4] = {row(j), row(j + 1), row(j + 2), row(j + 3)};
            Doubles factors[4];
            for (Index k = 0; k < 4; ++k) factors[k] = broadcast(-x[j + k]);
            Index i = j + 4;
            for (; i + kLanes<double> <= size_; i += kLanes<double>) {
                Doubles sum = load(x + i);
                for (Index k = 0; k < 4; ++k)
                    sum = multiply_add(factors[k], load(rows[k] + i), sum);
                store(x + i, sum);
            }
            for (; i < size_; ++i) {
                for (Index k = 0; k < 4; ++k) x[i] -= x[j + k] * rows[k][i];
            }
        }
        forward_within(x, j, size_);
    }

    // x becomes R⁻¹x.
    void backward(double* x) const {
        Index end = std::max<Index>(0, size_ / 4 * 4 - 4);
        backward_within(x, end, size_);
        const Index whole = size_ / kLanes<double> * kLanes<double>;
        for (; end > 0; end -= 4) {
            const double* rows[4] = {row(end - 4), row(end - 3), row(end - 2), row(end - 1)};
            Doubles sums[4] = {};
            // The entries just solved come last, which leaves them time to arrive.
            for (Index i = whole - kLanes<double>; i >= end; i -= kLanes<double>) {
                const Doubles known = load(x + i);
                for (Index k = 0; k < 4; ++k)
                    sums[k] = multiply_add(known, load(rows[k] + i), sums[k]);
            }
            for (Index k = 0; k < 4; ++k) {
                double sum = sum_lanes(sums[k]);
                for (Index i = whole; i < size_; ++i) sum += x[i] * rows[k][i];
                x[end - 4 + k] -= sum;
            }
            backward_within(x, end - 4, end);
        }
    }

    // Add a last column: `column` above the diagonal, and `diagonal` on it.
    void append(const double* column, double diagonal) {
        if (size_ == stride_) grow();
        for (Index j = 0; j < size_; ++j) row(j)[size_] = column[j];
        row(size_)[size_] = diagonal;
        inverses_[size_++] = 1 / diagonal;
    }

    // Remove a column by Givens rotations. They also turn two vectors of the form R⁻ᵀx, whose last
    // entries are then the parts that the smaller factor no longer spans.
    void remove(Index position, double* first, double* second) {
        --size_;
        for (Index j = 0; j <= position; ++j) {
            std::copy(row(j) + position + 1, row(j) + size_ + 1, row(j) + position);
        }
        for (Index j = position; j < size_; ++j) {
            double* upper = row(j);
            double* lower = row(j + 1);
            const double diagonal = std::sqrt(upper[j] * upper[j] + lower[j + 1] * lower[j + 1]);
            inverses_[j] = 1 / diagonal;
            const double cosine = upper[j] * inverses_[j];
            const double sine = lower[j + 1] * inverses_[j];
            const auto rotate = [=](double a, double b, double& new_a, double& new_b) {
                new_a = cosine * a + sine * b;
                new_b = cosine * b - sine * a;
            };
            upper[j] = diagonal;
            // The lower row moves one column to the left as it turns.
            Index i = j + 1;
            for (; i + kLanes<double> <= size_; i += kLanes<double>) {
                const Doubles a = load(upper + i);
                const Doubles b = load(lower + i + 1);
                store(upper + i, multiply_add(broadcast(cosine), a, sine * b));
                store(lower + i, multiply_add(broadcast(cosine), b, -sine * a));
            }
            for (; i < size_; ++i) rotate(upper[i], lower[i + 1], upper[i], lower[i]);
            rotate(first[j], first[j + 1], first[j], first[j + 1]);
            rotate(second[j], second[j + 1], second[j], second[j + 1]);
        }
    }

  private:
    double* row(Index j) { return entries_.data() + j * stride_; }
    [[nodiscard]] const double* row(Index j) const { return entries_.data() + j * stride_; }

    void forward_within(double* x, Index begin, Index end) const {
        for (Index j = begin; j < end; ++j) {
            double sum = x[j];
            for (Index i = begin; i < j; ++i) sum -= row(i)[j] * x[i];
            x[j] = sum * inverses_[j];
        }
    }

    void backward_within(double* x, Index begin, Index end) const {
        for (Index j = end - 1; j >= begin; --j) {
            double sum = x[j];
            for (Index i = end - 1; i > j; --i) sum -= row(j)[i] * x[i];
            x[j] = sum * inverses_[j];
        }
    }

    void grow() {
        // An odd number of cache lines a row spreads a column over the whole cache.
        const Index stride = padded(stride_ + stride_ / 2, 16) + 8;
        Aligned entries(stride * stride);
        for (Index j = 0; j < size_; ++j) std::copy_n(row(j), size_, entries.data() + j * stride);
        entries_.swap(entries);
        inverses_.resize(stride);
        stride_ = stride;
    }

    Index size_ = 0;
    Index stride_ = 0;
    Aligned entries_;
    std::vector<double> inverses_;
};

}  // namespace meb
