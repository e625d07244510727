// Values of the RBF kernel, made a tile at a time in the first cache.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "simd.hpp"
#include "threads.hpp"

namespace meb::gaussian {

template <class T>
struct Matrix {
    T* data;
    Index rows;
    Index columns;

    [[nodiscard]] T* row(Index i) const { return data + i * columns; }
    [[nodiscard]] Matrix slice(Index start, Index count) const {
        return {row(start), std::min(count, rows - start), columns};
    }
};

// A panel is this many vectors wide. With three rows, its sums fill 12 of the 16 registers.
constexpr Index kVectors = 4;
template <class T>
constexpr Index kPanel = kVectors * kLanes<T>;
// Rows in a tile, which then takes a fifth of the first cache.
constexpr Index kTile = 48;
// Rows on each side of a block. Packing one side then costs under 1% of the block.
constexpr Index kBlock = 384;

template <class T>
struct Exponential;

// The degrees leave a truncation error below one rounding. Exponents below `least` are raised to
// it: the change is far below a rounding of 1, and subnormal products are very slow.
template <>
struct Exponential<double> {
    using Bits = std::uint64_t;
    static constexpr int degree = 12, mantissa = 52, bias = 1023;
    static constexpr double least = -200;
};

template <>
struct Exponential<float> {
    using Bits = std::uint32_t;
    static constexpr int degree = 6, mantissa = 23, bias = 127;
    static constexpr float least = -30;
};

template <class T>
constexpr auto taylor_terms() {
    std::array<T, Exponential<T>::degree + 1> terms{};
    double factorial = 1;
    for (int k = 0; k <= Exponential<T>::degree; factorial *= ++k) terms[k] = T(1 / factorial);
    return terms;
}

// Replace one row of a panel by exp(factor * x), for exponents up to about 0. NaN stays.
template <class T>
inline void exponentiate(T* values, T factor) {
    using Traits = Exponential<T>;
    using Bits = typename Traits::Bits;
    using Words = typename VectorOf<Bits, kLanes<T>>::Type;
    constexpr auto terms = taylor_terms<T>();
    // Adding this rounds to a whole number, and leaves that number's biased form in the low bits.
    const auto shift = broadcast(T(Bits{3} << (Traits::mantissa - 1)) + T(Traits::bias));
    const auto least = broadcast(Traits::least);
    Vector<T> rest[kVectors];
    Vector<T> powers[kVectors];
    Vector<T> sums[kVectors];
    for (Index v = 0; v < kVectors; ++v) {
        auto x = load(values + v * kLanes<T>) * factor;
        x = least > x ? least : x;
        const auto shifted = multiply_add(x, broadcast(T(1.4426950408889634)), shift);  // 1/ln 2
        rest[v] = multiply_add(shifted - shift, broadcast(T(-0.6931471805599453)), x);
        const Words bits = load_as<Words>(&shifted) << Traits::mantissa;
        powers[v] = load_as<Vector<T>>(&bits);
        sums[v] = broadcast(terms[Traits::degree]);
    }
#pragma GCC unroll 12
    for (int k = Traits::degree - 1; k >= 0; --k) {
        for (Index v = 0; v < kVectors; ++v) {
            sums[v] = multiply_add(sums[v], rest[v], broadcast(terms[k]));
        }
    }
    for (Index v = 0; v < kVectors; ++v) store(values + v * kLanes<T>, sums[v] * powers[v]);
}

enum class Step { kProducts, kSquares };

// For `Count` rows of scalars: out[r][lane] is the sum over k of scalars[r][k] * panel[k][lane],
// or of their squared difference.
template <Step kStep, Index Count, class T>
inline void sweep_rows(const T* panel, Index depth, const T* scalars, Index stride, T* out) {
    Vector<T> sums[Count * kVectors];
#pragma GCC unroll 12
    for (Index i = 0; i < Count * kVectors; ++i) sums[i] = Vector<T>{};
    for (Index k = 0; k < depth; ++k) {
#pragma GCC unroll 12
        for (Index i = 0; i < Count * kVectors; ++i) {
            const Index r = i % Count;
            const Index v = i / Count;
            auto left = load(panel + k * kPanel<T> + v * kLanes<T>);
            auto right = broadcast(scalars[r * stride + k]);
            if constexpr (kStep == Step::kSquares) left = right = right - left;
            sums[r * kVectors + v] = multiply_add(left, right, sums[r * kVectors + v]);
        }
    }
#pragma GCC unroll 12
    for (Index i = 0; i < Count * kVectors; ++i) store(out + i * kLanes<T>, sums[i]);
}

template <Step kStep, class T>
inline void sweep(const T* panel, Index depth, const T* scalars, Index stride, Index count,
                  T* out) {
    Index r = 0;
    for (; r + 3 <= count; r += 3) {
        sweep_rows<kStep, 3>(panel, depth, scalars + r * stride, stride, out + r * kPanel<T>);
    }
    for (; r < count; ++r) {
        sweep_rows<kStep, 1>(panel, depth, scalars + r * stride, stride, out + r * kPanel<T>);
    }
}

// Rows as panels [panel][column][lane], filled up with zeros.
template <class T>
std::vector<T> pack(Matrix<const T> matrix) {
    std::vector<T> panels(padded(matrix.rows, kPanel<T>) * matrix.columns);
    for (Index i = 0; i < matrix.rows; ++i) {
        T* lane = panels.data() + (i - i % kPanel<T>)*matrix.columns + i % kPanel<T>;
        for (Index k = 0; k < matrix.columns; ++k) lane[k * kPanel<T>] = matrix.row(i)[k];
    }
    return panels;
}

// With gamma > 0 a value is exp(-gamma * |x - y|^2). With gamma = 0 it is exp(x . y), for rows
// that were lifted so that their product is the exponent.
template <class T>
inline void fill_tile(const T* panel, Matrix<const T> rows, T gamma, T* tile) {
    if (gamma > 0) {
        sweep<Step::kSquares>(panel, rows.columns, rows.data, rows.columns, rows.rows, tile);
    } else {
        sweep<Step::kProducts>(panel, rows.columns, rows.data, rows.columns, rows.rows, tile);
    }
    const T factor = gamma > 0 ? -gamma : 1;
    for (Index r = 0; r < rows.rows; ++r) exponentiate(tile + r * kPanel<T>, factor);
}

constexpr Index blocks_in(Index rows) { return padded(rows, kBlock) / kBlock; }

// out[i][j] = k(left[i], right[j])
template <class T>
void values(Matrix<const T> left, Matrix<const T> right, T gamma, Matrix<T> out) {
    const std::vector<T> panels = pack(right);
    parallel_for(padded(left.rows, kTile) / kTile, [&](Index task, int) {
        alignas(64) T tile[kTile * kPanel<T>];
        const auto rows = left.slice(task * kTile, kTile);
        for (Index start = 0; start < right.rows; start += kPanel<T>) {
            fill_tile(panels.data() + start * right.columns, rows, gamma, tile);
            const Index width = std::min(kPanel<T>, right.rows - start);
            for (Index r = 0; r < rows.rows; ++r) {
                T* target = out.row(task * kTile + r) + start;
                if (width == kPanel<T>) {
                    std::memcpy(target, tile + r * kPanel<T>, sizeof(T) * kPanel<T>);
                } else {
                    std::copy_n(tile + r * kPanel<T>, width, target);
                }
            }
        }
    });
}

// The matrix of a set with itself. A row is computed when it is first read, and then kept.
class LazyGram {
  public:
    LazyGram(Matrix<const double> left, Matrix<const double> right, double gamma)
        : left_(left), panels_(pack(right)), gamma_(gamma), rows_(left.rows) {}

    [[nodiscard]] const double* row(Index i) {
        std::vector<double>& values = rows_[i];
        if (values.empty()) {
            values.resize(padded(left_.rows, kPanel<double>));
            for (Index at = 0; at < left_.rows; at += kPanel<double>) {
                fill_tile(&panels_[at * left_.columns], left_.slice(i, 1), gamma_, &values[at]);
            }
        }
        return values.data();
    }

    [[nodiscard]] static double diagonal(Index /*i*/) { return 1; }

  private:
    Matrix<const double> left_;
    std::vector<double> panels_;
    double gamma_;
    std::vector<std::vector<double>> rows_;
};

}  // namespace meb::gaussian
