// Weighted sums of the RBF kernel's values, for several functions at once.
#pragma once

#include <utility>
#include <vector>

#include "gaussian.hpp"

namespace meb::gaussian {

// The coefficients that are not zero, for each run of rows and each function. Most are zero where
// the functions are the classes of a classifier.
template <class T>
class Terms {
  public:
    Terms(Matrix<const T> coefficients, Index run)
        : functions_(coefficients.columns), terms_(coefficients.rows * functions_), ends_{0} {
        Index count = 0;
        for (Index first = 0; first < coefficients.rows; first += run) {
            const auto rows = coefficients.slice(first, run);
            for (Index f = 0; f < functions_; ++f) {
                for (Index r = 0; r < rows.rows; ++r) {
                    terms_[count] = {static_cast<int>(r), rows.row(r)[f]};
                    count += rows.row(r)[f] != 0;
                }
                ends_.push_back(count);
            }
        }
    }

    // sums[function][lane] += the sum over a run's rows of coefficient * tile[row][lane]
    template <Index kWidth>
    void add(Index run, const T* tile, T* sums) const {
        constexpr Index kCount = kWidth / kLanes<T>;
        for (Index f = 0; f < functions_; ++f, sums += kWidth) {
            Vector<T> totals[kCount];
#pragma GCC unroll 12
            for (Index v = 0; v < kCount; ++v) totals[v] = load(sums + v * kLanes<T>);
            const Index list = run * functions_ + f;
            for (Index k = ends_[list], end = ends_[list + 1]; k < end; ++k) {
                const T* row = tile + terms_[k].row * kWidth;
                const auto factor = broadcast(terms_[k].coefficient);
#pragma GCC unroll 12
                for (Index v = 0; v < kCount; ++v) {
                    totals[v] = multiply_add(load(row + v * kLanes<T>), factor, totals[v]);
                }
            }
#pragma GCC unroll 12
            for (Index v = 0; v < kCount; ++v) store(sums + v * kLanes<T>, totals[v]);
        }
    }

  private:
    struct Term {
        int row;
        T coefficient;
    };

    Index functions_;
    std::vector<Term> terms_;
    std::vector<Index> ends_;
};

// Transpose a square of vectors, by swapping the blocks beside its diagonal at each size.
template <Index kSize, class V, Index... kLane>
inline void transpose(V* rows, std::integer_sequence<Index, kLane...> lanes) {
#pragma GCC unroll 16
    for (Index i = 0; i < Index{sizeof...(kLane)}; ++i) {
        if (i & kSize) continue;
        const V upper = rows[i];
        const V lower = rows[i + kSize];
        rows[i] = V{(kLane & kSize ? lower[kLane ^ kSize] : upper[kLane])...};
        rows[i + kSize] = V{(kLane & kSize ? lower[kLane] : upper[kLane ^ kSize])...};
    }
    if constexpr (kSize > 1) transpose<kSize / 2>(rows, lanes);
}

// What the tiles of some right rows add to those rows' own sums. Few functions keep their sums
// apart by lane, as [function][row][lane]. More are worth a transposed tile, and [function][row].
template <class T>
class Mirror {
  public:
    explicit Mirror(Matrix<const T> coefficients)
        : functions_(coefficients.columns),
          transposes_(functions_ > kMostByLane),
          panels_(pack(transposes_ ? Matrix<const T>{} : coefficients)),
          terms_(transposes_ ? coefficients : Matrix<const T>{}, kPanel<T>),
          sums_(functions_ * kTile * (transposes_ ? 1 : kLanes<T>)) {}

    // The tile has `count` rows, and is that of the left rows from `start` on.
    void add(const T* tile, Index count, Index start) {
        if (transposes_) {
            add_transposed(tile, start);
        } else {
            add_by_lane(tile, count, start);
        }
    }

    void flush(Matrix<double> sums) {
        for (Index r = 0; r < sums.rows; ++r) {
            for (Index f = 0; f < functions_; ++f) {
                const Index at = f * kTile + r;
                sums.row(r)[f] += transposes_ ? sums_[at] : sum_lanes(load(&sums_[at * kLanes<T>]));
            }
        }
        std::fill(sums_.begin(), sums_.end(), T{0});
    }

  private:
    // Transposing costs about as much as the sums of this many functions.
    static constexpr Index kMostByLane = 4;

    void add_by_lane(const T* tile, Index count, Index start) {
        const T* panel = &panels_[start * functions_];
        T* lanes = sums_.data();
        for (Index f = 0, functions = functions_; f < functions; ++f) {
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

    void add_transposed(const T* tile, Index start) {
        constexpr Index kSide = kLanes<T>;
        alignas(64) T turned[kPanel<T> * kTile];
        for (Index r = 0; r < kTile; r += kSide) {
            for (Index c = 0; c < kPanel<T>; c += kSide) {
                Vector<T> square[kSide];
#pragma GCC unroll 16
                for (Index i = 0; i < kSide; ++i) square[i] = load(tile + (r + i) * kPanel<T> + c);
                transpose<kSide / 2>(square, std::make_integer_sequence<Index, kSide>());
#pragma GCC unroll 16
                for (Index i = 0; i < kSide; ++i) store(turned + (c + i) * kTile + r, square[i]);
            }
        }
        terms_.template add<kTile>(start / kPanel<T>, turned, sums_.data());
    }

    Index functions_;
    bool transposes_;
    std::vector<T> panels_;
    Terms<T> terms_;
    std::vector<T> sums_;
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

// Add the right block's terms to the left block's sums, and if `mirrored` the reverse too.
template <class T>
void add_block(const Side<T>& left, const std::vector<T>& panels, const Side<T>& right, T gamma,
               bool mirrored) {
    const Index functions = left.sums.columns;
    Mirror<T> mirror(mirrored ? left.coefficients : Matrix<const T>{});
    std::vector<T> sums(padded(left.rows.rows, kPanel<T>) * functions);
    const Terms<T> terms(right.coefficients, kTile);
    alignas(64) T tile[kTile * kPanel<T>] = {};
    for (Index first = 0; first < right.rows.rows; first += kTile) {
        const auto rows = right.rows.slice(first, kTile);
        for (Index start = 0; start < left.rows.rows; start += kPanel<T>) {
            fill_tile(panels.data() + start * rows.columns, rows, gamma, tile);
            terms.template add<kPanel<T>>(first / kTile, tile, &sums[start * functions]);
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
