// The module that chooses among the others. It runs on any processor.

#include <nanobind/nanobind.h>

#include <cstdlib>
#include <string_view>

#ifdef __x86_64__
#include <cpuid.h>
#endif

namespace {

bool has_avx2() {
#ifdef __x86_64__
    unsigned eax = 0;
    unsigned ebx = 0;
    unsigned ecx = 0;
    unsigned edx = 0;
    const bool has_f16c = __get_cpuid(1, &eax, &ebx, &ecx, &edx) != 0 && (ecx & bit_F16C) != 0;
    // These also ask whether the operating system saves the wide registers.
    return has_f16c && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
    return false;
#endif
}

// 0 for no kernels, 1 for the baseline, 2 for the best. Every call asks, and `os.environ` would
// take a tenth of a small solve's time.
int setting() {
    const char* text = std::getenv("MEB_XP_COMPILED");
    const std::string_view value = text == nullptr ? "" : text;
    if (value == "0") return 0;
    return value == "baseline" ? 1 : 2;
}

}  // namespace

NB_MODULE(_cpu, module) {
    module.def("has_avx2", has_avx2);
    module.def("setting", setting);
}
