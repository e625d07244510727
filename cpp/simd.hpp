// Vectors of the widest kind that this build may use: 32 bytes with AVX2, and otherwise 16, which
// every x86-64 and ARM64 processor has. They take +, -, *, /, comparisons, ?: and [].
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace meb {

using Index = std::int64_t;

#ifdef MEB_XP_AVX2
constexpr int kVectorBytes = 32;
#else
constexpr int kVectorBytes = 16;
#endif

template <class T, int Count>
struct VectorOf {
    typedef T Type __attribute__((vector_size(sizeof(T) * Count)));  // NOLINT(modernize-use-using)
};

template <class T>
constexpr Index kLanes = kVectorBytes / sizeof(T);
template <class T>
using Vector = typename VectorOf<T, kLanes<T>>::Type;
using Doubles = Vector<double>;
using Floats = Vector<float>;

// A value of any type from any address, aligned or not.
template <class T>
inline T load_as(const void* address) {
    T value;
    std::memcpy(&value, address, sizeof value);
    return value;
}

template <class T>
inline Vector<T> load(const T* address) {
    return load_as<Vector<T>>(address);
}

template <class T>
inline void store(T* address, Vector<T> values) {
    std::memcpy(address, &values, sizeof values);
}

// Ask for the memory `ahead` bytes from an address, which may lie outside the array.
inline void prefetch(const void* address, Index ahead) {
    const std::uintptr_t place = reinterpret_cast<std::uintptr_t>(address) + ahead;
    // NOLINTNEXTLINE(performance-no-int-to-ptr): pointer arithmetic may not leave the array.
    __builtin_prefetch(reinterpret_cast<const void*>(place));
}

template <class T>
inline Vector<T> broadcast(T value) {
    return value - Vector<T>{};
}

// a * b + c, with one rounding or two.
#ifdef MEB_XP_AVX2
inline Doubles multiply_add(Doubles a, Doubles b, Doubles c) { return _mm256_fmadd_pd(a, b, c); }
inline Floats multiply_add(Floats a, Floats b, Floats c) { return _mm256_fmadd_ps(a, b, c); }
#else
inline Doubles multiply_add(Doubles a, Doubles b, Doubles c) { return a * b + c; }
inline Floats multiply_add(Floats a, Floats b, Floats c) { return a * b + c; }
#endif

// The sum of the lanes, as a balanced tree.
#ifdef MEB_XP_AVX2
inline double sum_lanes(Doubles v) { return (v[0] + v[2]) + (v[1] + v[3]); }
inline float sum_lanes(Floats v) {
    const auto half = _mm256_castps256_ps128(v) + _mm256_extractf128_ps(v, 1);
    return (half[0] + half[2]) + (half[1] + half[3]);
}
#else
inline double sum_lanes(Doubles v) { return v[0] + v[1]; }
inline float sum_lanes(Floats v) { return (v[0] + v[2]) + (v[1] + v[3]); }
#endif

inline Doubles maximum(Doubles a, Doubles b) { return a > b ? a : b; }

inline double max_lanes(Doubles v) {
    double largest = v[0];
    for (Index lane = 1; lane < kLanes<double>; ++lane) largest = std::max(largest, v[lane]);
    return largest;
}

// Bit i is set where lane i of a comparison is true.
template <class Mask>
inline unsigned lane_bits(Mask mask) {
#if defined(MEB_XP_AVX2)
    if constexpr (sizeof mask[0] == 8) return _mm256_movemask_pd(load_as<__m256d>(&mask));
    return _mm256_movemask_ps(load_as<__m256>(&mask));
#elif defined(__x86_64__)
    if constexpr (sizeof mask[0] == 8) return _mm_movemask_pd(load_as<__m128d>(&mask));
    return _mm_movemask_ps(load_as<__m128>(&mask));
#else
    unsigned bits = 0;
    for (unsigned lane = 0; lane < sizeof mask / sizeof mask[0]; ++lane) {
        bits |= (mask[lane] != 0 ? 1U : 0U) << lane;
    }
    return bits;
#endif
}

// The least multiple of `step` that is at least `count`.
constexpr Index padded(Index count, Index step) { return (count + step - 1) / step * step; }

template <class T>
inline T dot(const T* left, const T* right, Index count) {
    constexpr Index lanes = kLanes<T>;
    Index i = 0;
    T sum = 0;
    if (count >= lanes) {
        Vector<T> sums[4] = {};
        for (; i + 4 * lanes <= count; i += 4 * lanes) {
            for (Index j = 0; j < 4; ++j) {
                const Index at = i + j * lanes;
                sums[j] = multiply_add(load(left + at), load(right + at), sums[j]);
            }
        }
        for (; i + lanes <= count; i += lanes) {
            sums[0] = multiply_add(load(left + i), load(right + i), sums[0]);
        }
        sum = sum_lanes((sums[0] + sums[1]) + (sums[2] + sums[3]));
    }
    for (; i < count; ++i) sum += left[i] * right[i];
    return sum;
}

// target += factor * source
template <class T>
inline void add_scaled(T* target, T factor, const T* source, Index count) {
    const Vector<T> factors = broadcast(factor);
    Index i = 0;
    for (; i + kLanes<T> <= count; i += kLanes<T>) {
        store(target + i, multiply_add(factors, load(source + i), load(target + i)));
    }
    for (; i < count; ++i) target[i] += factor * source[i];
}

}  // namespace meb
