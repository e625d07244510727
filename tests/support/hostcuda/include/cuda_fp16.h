// As much of CUDA's float16 as CuPy's own class is built on.
#pragma once

struct __half_raw {
    unsigned short x;
};

struct half {
    half() = default;
    half(const __half_raw& raw) : value(hostcuda::from_bits<_Float16>(raw)) {}
    template <class T, class = std::enable_if_t<std::is_arithmetic_v<T>>>
    half(T number) : value(static_cast<_Float16>(static_cast<double>(number))) {}

    operator float() const { return static_cast<float>(value); }
    operator __half_raw() const { return hostcuda::from_bits<__half_raw>(value); }

    _Float16 value;
};

using __half = half;

inline unsigned short __half_as_ushort(half number) {
    return hostcuda::from_bits<unsigned short>(number);
}

inline half __ushort_as_half(unsigned short bits) { return __half_raw{bits}; }
