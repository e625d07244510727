// Values of the RBF kernel, and weighted sums of them, made a tile at a time in the first cache.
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

enum class Step { kProducts, kSquares, kAddProducts };

// For `Count` rows of scalars: out[r][lane] is the sum over k of scalars[r][k] * panel[k][lane],
// or of their squared difference.
template <Step kStep, Index Count, class T>
inline void sweep_rows(const T* panel, Index depth, const T* scalars, Index stride, T* out) {
    Vector<T> sums[Count * kVectors];
#pragma GCC unroll 12
    for (Index i = 0; i < Count * kVectors; ++i) {
        sums[i] = kStep == Step::kAddProducts ? load(out + i * kLanes<T>) : Vector<T>{};
    }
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

// Rows, their coefficients in each of some functions, and those functions' values at the rows.
template <class T>
struct Side {
    Matrix<const T> rows;
    Matrix<const T> coefficients;
    Matrix<double> sums;

    [[nodiscard]] Side block(Index number) const {
        const Index start = number * kBlock;
        return {rows.slice(start, kBlock),
                coefficients.data ? coefficients.slice(start, kBlock) : coefficients,
                sums.data ? sums.slice(start, kBlock) : sums};
    }
};

// What a tile adds to the sums of its rows, kept apart by lane: lanes[function][row][lane].
template <class T>
inline void add_mirrored(const T* tile, Index count, const T* panel, Index functions, T* lanes) {
    for (Index f = 0; f < functions; ++f) {
        for (Index r = 0; r < count; ++r) {
            T* target = lanes + (f * kTile + r) * kLanes<T>;
            auto sum = load(target);
            for (Index at = 0; at < kPanel<T>; at += kLanes<T>) {
                const auto factors = load(panel + f * kPanel<T> + at);
                sum = multiply_add(load(tile + r * kPanel<T> + at), factors, sum);
            }
            store(target, sum);
        }
    }
}

// Coefficients as [group][row][function], in groups of a panel's width, filled up with zeros.
template <class T>
std::vector<T> pack_functions(Matrix<const T> coefficients) {
    std::vector<T> groups(padded(coefficients.columns, kPanel<T>) * kBlock);
    for (Index i = 0; i < coefficients.rows; ++i) {
        for (Index f = 0; f < coefficients.columns; ++f) {
            const Index lane = f % kPanel<T>;
            groups[(f - lane) * kBlock + i * kPanel<T> + lane] = coefficients.row(i)[f];
        }
    }
    return groups;
}

// What the tiles of some right rows add to those rows' own sums. Few functions keep their sums
// apart by lane, as [function][row][lane]. Many fill the lanes, as [group][row][function].
template <class T>
class Mirror {
  public:
    explicit Mirror(Matrix<const T> coefficients)
        : functions_(coefficients.columns),
          is_wide_(2 * functions_ > kPanel<T>),
          factors_(is_wide_ ? pack_functions(coefficients) : pack(coefficients)),
          sums_(kTile * (is_wide_ ? padded(functions_, kPanel<T>) : functions_ * kLanes<T>)) {}

    // The tile has `count` rows, and is that of the left rows from `start` on.
    void add(const T* tile, Index count, Index start) {
        if (!is_wide_) {
            add_mirrored(tile, count, &factors_[start * functions_], functions_, sums_.data());
            return;
        }
        for (Index f = 0; f < functions_; f += kPanel<T>) {
            const T* factors = &factors_[f * kBlock + start * kPanel<T>];
            sweep<Step::kAddProducts>(factors, kPanel<T>, tile, kPanel<T>, count, &sums_[f * kTile]);
        }
    }

    void flush(Matrix<double> sums) {
        for (Index r = 0; r < sums.rows; ++r) {
            for (Index f = 0; f < functions_; ++f) {
                const Index lane = f % kPanel<T>;
                sums.row(r)[f] += is_wide_ ? sums_[(f - lane) * kTile + r * kPanel<T> + lane]
                                           : sum_lanes(load(&sums_[(f * kTile + r) * kLanes<T>]));
            }
        }
        std::fill(sums_.begin(), sums_.end(), T{0});
    }

  private:
    Index functions_;
    bool is_wide_;
    std::vector<T> factors_;
    std::vector<T> sums_;
};

// Add the right block's terms to the left block's sums, and if `mirrored` the reverse too.
template <class T>
void add_block(const Side<T>& left, const std::vector<T>& panels, const Side<T>& right, T gamma,
               bool mirrored) {
    const Index functions = left.sums.columns;
    Mirror<T> mirror(mirrored ? left.coefficients : Matrix<const T>{});
    std::vector<T> sums(padded(left.rows.rows, kPanel<T>) * functions);
    std::vector<T> factors(functions * kTile);
    alignas(64) T tile[kTile * kPanel<T>];
    for (Index first = 0; first < right.rows.rows; first += kTile) {
        const auto rows = right.rows.slice(first, kTile);
        for (Index r = 0; r < rows.rows; ++r) {
            const T* row = right.coefficients.row(first + r);
            for (Index f = 0; f < functions; ++f) factors[f * kTile + r] = row[f];
        }
        for (Index start = 0; start < left.rows.rows; start += kPanel<T>) {
            const Index at = start * functions;
            fill_tile(panels.data() + start * rows.columns, rows, gamma, tile);
            sweep<Step::kAddProducts>(tile, rows.rows, factors.data(), kTile, functions, &sums[at]);
            if (mirrored) mirror.add(tile, rows.rows, start);
        }
        if (mirrored) mirror.flush(right.sums.slice(first, kTile));
    }
    for (Index i = 0; i < left.rows.rows; ++i) {
        const T* lane = &sums[(i - i % kPanel<T>)*functions + i % kPanel<T>];
        for (Index f = 0; f < functions; ++f) left.sums.row(i)[f] += lane[f * kPanel<T>];
    }
}

// left.sums += k(left.rows, right.rows) * right.coefficients
template <class T>
void add_sums(const Side<T>& left, const Side<T>& right, T gamma) {
    parallel_for(blocks_in(left.rows.rows), [&](Index task, int) {
        const auto block = left.block(task);
        const std::vector<T> panels = pack(block.rows);
        for (Index other = 0; other < blocks_in(right.rows.rows); ++other) {
            add_block(block, panels, right.block(other), gamma, false);
        }
    });
}

// The same for a set with itself, where each value serves twice. The blocks i and j meet in the
// wave (i + j) mod count, so no two tasks of a wave write the same sums.
template <class T>
void add_symmetric_sums(const Side<T>& left, const Side<T>& right, T gamma) {
    const Index count = blocks_in(left.rows.rows);
    for (Index wave = 0; wave < count; ++wave) {
        check_interrupt();
        parallel_for(count, [&](Index i, int) {
            const Index j = (wave + count - i) % count;
            const auto block = left.block(i);
            if (i <= j) add_block(block, pack(block.rows), right.block(j), gamma, i < j);
        });
    }
}

}  // namespace meb::gaussian
