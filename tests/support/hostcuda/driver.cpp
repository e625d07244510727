// The calls of CUDA's driver that CuPy makes. A module is a shared library.
#include <dlfcn.h>
#include <xmmintrin.h>

#include <cstdio>
#include <mutex>
#include <string>

#include "counts.hpp"
#include "threads.hpp"

namespace {

// The values of CUresult.
constexpr int success = 0;
constexpr int invalid_value = 1;
constexpr int invalid_image = 200;
constexpr int not_found = 500;

constexpr unsigned max_grid_height = 65535;
// The bits of MXCSR that make subnormal results, and subnormal operands, zero.
constexpr unsigned flush_subnormals = 0x8040;

bool is_launchable(dim3 grid, dim3 block) {
    const unsigned size = block.x * block.y * block.z;
    return grid.x > 0 && grid.y <= max_grid_height && grid.z <= max_grid_height && size > 0 &&
           size <= hostcuda::max_block_size;
}

void run_grid(const hostcuda::Entry& entry, void** arguments) {
    for (unsigned z = 0; z < gridDim.z; ++z) {
        for (unsigned y = 0; y < gridDim.y; ++y) {
            for (unsigned x = 0; x < gridDim.x; ++x) {
                blockIdx = {x, y, z};
                hostcuda::run_block(entry, arguments);
            }
        }
    }
}

}  // namespace

extern "C" {

Counts hostcuda_counts;

int cuLaunchKernel(const hostcuda::Entry* entry, unsigned grid_x, unsigned grid_y, unsigned grid_z,
                   unsigned block_x, unsigned block_y, unsigned block_z, unsigned /*shared_bytes*/,
                   void* /*stream*/, void** arguments, void** /*extra*/) {
    static std::mutex one_launch;
    const std::scoped_lock lock(one_launch);
    gridDim = {grid_x, grid_y, grid_z};
    blockDim = {block_x, block_y, block_z};
    if (!is_launchable(gridDim, blockDim)) {
        return invalid_value;
    }
    if (entry->schedule == hostcuda::Schedule::one_thread) {
        gridDim = blockDim = {1, 1, 1};
    }
    ++hostcuda_counts.launches;
    const unsigned float_mode = _mm_getcsr();
    _mm_setcsr(entry->flushes_subnormals ? float_mode | flush_subnormals : float_mode);
    run_grid(*entry, arguments);
    _mm_setcsr(float_mode);
    return success;
}

int cuModuleLoad(void** module, const char* path) {
    *module = dlopen(path, RTLD_NOW);
    if (*module == nullptr) {
        std::puts(dlerror());  // It names the function that the prelude lacks.
        return invalid_image;
    }
    return success;
}

int cuModuleUnload(void* /*module*/) { return success; }

int cuModuleGetFunction(void** entry, void* module, const char* name) {
    *entry = dlsym(module, (std::string(name) + "_entry").c_str());
    return *entry == nullptr ? not_found : success;
}

int cuCtxGetCurrent(void** context) {
    static char the_context;
    *context = &the_context;
    return success;
}

int cuGetErrorName(int /*error*/, const char** name) {
    *name = "HOSTCUDA_ERROR";
    return success;
}

int cuGetErrorString(int /*error*/, const char** text) {
    *text = "hostcuda could not load or launch a kernel";
    return success;
}

}  // extern "C"
