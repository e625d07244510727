// As much of CUDA's bfloat16 as CuPy's own class is built on. It is the upper half of a float32.
#pragma once

struct __nv_bfloat16 {
    __nv_bfloat16() = default;
    __nv_bfloat16(float number) {
        const unsigned wide = __float_as_uint(number);
        const unsigned to_nearest_even = 0x7fffU + ((wide >> 16) & 1U);
        bits = isnan(number) ? 0x7fffU : (wide + to_nearest_even) >> 16;
    }

    operator float() const { return __uint_as_float(static_cast<unsigned>(bits) << 16); }

    unsigned short bits;
};

inline unsigned short __bfloat16_as_ushort(__nv_bfloat16 number) { return number.bits; }

inline __nv_bfloat16 __ushort_as_bfloat16(unsigned short bits) {
    return hostcuda::from_bits<__nv_bfloat16>(bits);
}

inline bool __hisnan(__nv_bfloat16 number) { return isnan(static_cast<float>(number)); }
inline bool __hisinf(__nv_bfloat16 number) { return isinf(static_cast<float>(number)); }
