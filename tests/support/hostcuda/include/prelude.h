// What NVRTC defines for every kernel, written for g++. It is compiled once, with CuPy's headers.

// This keeps C++17's special functions out of <math.h>. A precompiled header defers their
// templates to the end of each kernel, where they would take most of the compiler's time.
#define _GLIBCXX_BITS_SPECFUN_H
#include <math.h>

#include <cassert>
#include <cstddef>
#include <cstring>
#include <limits>
#include <type_traits>
#include <utility>

#include "launch.h"

#define __CUDACC_VER_MAJOR__ 13
#define __device__
#define __host__
#define __global__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __align__(bytes) __attribute__((aligned(bytes)))
// Blocks run one after another.
#define __shared__ static

namespace hostcuda {

template <class To, class From>
To from_bits(From value) {
    static_assert(sizeof(To) == sizeof(From));
    To result;
    memcpy(&result, &value, sizeof result);
    return result;
}

// The `value` that lane `source` of this warp offers, or our own if there is no such lane.
template <class T>
T from_lane(T value, int source) {
    static_assert(sizeof(T) <= sizeof(Slot));
    memcpy(&slots_of_warp()[lane()], &value, sizeof value);
    synchronize_warp();
    if (source >= 0 && source < warp_size) {
        memcpy(&value, &slots_of_warp()[source], sizeof value);
    }
    synchronize_warp();
    return value;
}

template <class T>
T exchange(T* place, T value) {
    T old = *place;
    *place = value;
    return old;
}

template <class... Parameters, size_t... Index>
void call(void (*kernel)(Parameters...), void** arguments, std::index_sequence<Index...>) {
    kernel(*static_cast<Parameters*>(arguments[Index])...);
}

template <class... Parameters>
void call(void (*kernel)(Parameters...), void** arguments) {
    call(kernel, arguments, std::index_sequence_for<Parameters...>{});
}

template <class A, class B>
using CommonNumber =
    std::enable_if_t<std::is_arithmetic_v<A> && std::is_arithmetic_v<B>, std::common_type_t<A, B>>;

}  // namespace hostcuda

// The driver looks a kernel up under this name.
#define HOSTCUDA_ENTRY(kernel, schedule, flushes)                                                  \
    extern "C" {                                                                                   \
    __attribute__((externally_visible)) hostcuda::Entry kernel##_entry = {                         \
        [](void** arguments) { hostcuda::call(kernel, arguments); }, hostcuda::Schedule::schedule, \
        flushes};                                                                                  \
    }

// Barriers and exchanges. Every caller in CuPy passes the mask of a full warp.

constexpr int warpSize = hostcuda::warp_size;

inline void __syncthreads() { hostcuda::synchronize_block(); }
inline void __syncwarp(unsigned = 0) { hostcuda::synchronize_warp(); }

template <class T>
T __shfl_sync(unsigned, T value, int source, int width = warpSize) {
    return hostcuda::from_lane(value, hostcuda::lane() / width * width + source % width);
}

template <class T>
T __shfl_up_sync(unsigned, T value, int distance, int width = warpSize) {
    const int lane = hostcuda::lane();
    return hostcuda::from_lane(value, lane % width < distance ? -1 : lane - distance);
}

template <class T>
T __shfl_down_sync(unsigned, T value, int distance, int width = warpSize) {
    const int lane = hostcuda::lane();
    return hostcuda::from_lane(value, lane % width + distance >= width ? -1 : lane + distance);
}

template <class T>
T __shfl_xor_sync(unsigned, T value, int pattern, int = warpSize) {
    return hostcuda::from_lane(value, hostcuda::lane() ^ pattern);
}

inline int __any_sync(unsigned, int predicate) {
    hostcuda::Slot* slots = hostcuda::slots_of_warp();
    slots[hostcuda::lane()].bytes[0] = predicate != 0;
    __syncwarp();
    int any = 0;
    for (int lane = 0; lane < warpSize; ++lane) {
        any |= slots[lane].bytes[0];
    }
    __syncwarp();
    return any;
}

// Arithmetic. CUDA's min and max prefer a number to NaN.

template <class A, class B, class Common = hostcuda::CommonNumber<A, B>>
Common min(A a, B b) {
    return b != b || Common(a) < Common(b) ? a : b;
}

template <class A, class B, class Common = hostcuda::CommonNumber<A, B>>
Common max(A a, B b) {
    return b != b || Common(a) > Common(b) ? a : b;
}

inline bool isnan(bool) { return false; }
inline int __clz(int bits) { return bits == 0 ? 32 : __builtin_clz(bits); }
inline int __popc(unsigned bits) { return __builtin_popcount(bits); }
inline int __popcll(unsigned long long bits) { return __builtin_popcountll(bits); }

inline float __int_as_float(int bits) { return hostcuda::from_bits<float>(bits); }
inline float __uint_as_float(unsigned bits) { return hostcuda::from_bits<float>(bits); }
inline double __longlong_as_double(long long bits) { return hostcuda::from_bits<double>(bits); }
inline int __float_as_int(float value) { return hostcuda::from_bits<int>(value); }
inline unsigned __float_as_uint(float value) { return hostcuda::from_bits<unsigned>(value); }
inline long long __double_as_longlong(double value) {
    return hostcuda::from_bits<long long>(value);
}

struct float2 {
    float x, y;
};

struct double2 {
    double x, y;
};

// Atomics need no lock, since one thread runs at a time. They are not templates, because CuPy
// adds its own for the types that CUDA lacks.

#define HOSTCUDA_ATOMIC_ADD(T) \
    inline T atomicAdd(T* place, T value) { return hostcuda::exchange(place, *place + value); }

#define HOSTCUDA_INTEGER_ATOMICS(T)                                            \
    HOSTCUDA_ATOMIC_ADD(T)                                                     \
    inline T atomicMin(T* place, T value) {                                    \
        return hostcuda::exchange(place, min(*place, value));                  \
    }                                                                          \
    inline T atomicMax(T* place, T value) {                                    \
        return hostcuda::exchange(place, max(*place, value));                  \
    }                                                                          \
    inline T atomicCAS(T* place, T expected, T value) {                        \
        return hostcuda::exchange(place, *place == expected ? value : *place); \
    }

HOSTCUDA_ATOMIC_ADD(float)
HOSTCUDA_ATOMIC_ADD(double)
HOSTCUDA_INTEGER_ATOMICS(int)
HOSTCUDA_INTEGER_ATOMICS(unsigned)
HOSTCUDA_INTEGER_ATOMICS(unsigned long long)

// Nearly every kernel includes these, in this order.
// clang-format off
#include <cupy/complex.cuh>
#include <cupy/carray.cuh>
#include <cupy/atomics.cuh>
// clang-format on
