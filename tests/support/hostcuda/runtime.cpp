// The calls of CUDA's runtime that CuPy makes. runtime.py sends `cudaX` to `host_cudaX`.
//
// There are two devices with no peer access, so CuPy refuses an array that is not on the current
// one. Their memory is the host's. Arguments that nothing reads are left off the end of a list.
#include <cstddef>
#include <cstdlib>
#include <cstring>
#include <string_view>

#include "counts.hpp"
#include "threads.hpp"

namespace {

// The values of cudaError_t.
constexpr int success = 0;
constexpr int out_of_memory = 2;
constexpr int invalid_device = 101;

// The values of cudaMemcpyKind.
constexpr int host_to_device = 1;
constexpr int device_to_host = 2;
constexpr int device_to_device = 3;

// The values of cudaDeviceAttr.
constexpr int max_threads_per_block = 1;
constexpr int threads_per_warp = 10;
constexpr int multiprocessor_count = 16;
constexpr int compute_capability_major = 75;

constexpr int device_count = 2;
constexpr int cuda_version = 13000;
constexpr std::size_t memory_bytes = std::size_t{8} << 30U;
constexpr std::size_t alignment = 512;

thread_local int current_device = 0;

}  // namespace

extern "C" {

int host_succeed() { return success; }

// Devices

int host_cudaGetDeviceCount(int* count) {
    *count = device_count;
    return success;
}

int host_cudaGetDevice(int* device) {
    *device = current_device;
    return success;
}

int host_cudaSetDevice(int device) {
    if (device < 0 || device >= device_count) {
        return invalid_device;
    }
    current_device = device;
    return success;
}

int host_cudaDeviceCanAccessPeer(int* can_access) {
    *can_access = 0;
    return success;
}

int host_cudaDriverGetVersion(int* version) {
    *version = cuda_version;
    return success;
}

int host_cudaRuntimeGetVersion(int* version) { return host_cudaDriverGetVersion(version); }

// The numbers are an A100's.
int host_cudaDeviceGetAttribute(int* value, int attribute) {
    switch (attribute) {
        case max_threads_per_block:
            *value = hostcuda::max_block_size;
            break;
        case threads_per_warp:
            *value = hostcuda::warp_size;
            break;
        case multiprocessor_count:
            *value = 108;
            break;
        case compute_capability_major:
            *value = 8;
            break;
        default:
            *value = 0;
    }
    return success;
}

// CuPy needs only the name, which opens cudaDeviceProp, and the size of a warp.
int host_cudaGetDeviceProperties(char* properties) {
    constexpr std::size_t bytes_read = 700;
    constexpr std::size_t warp_size_offset = 308;
    constexpr std::string_view name = "hostcuda";
    std::memset(properties, 0, bytes_read);
    name.copy(properties, name.size());
    std::memcpy(properties + warp_size_offset, &hostcuda::warp_size, sizeof hostcuda::warp_size);
    return success;
}

// Memory

int host_cudaMemGetInfo(std::size_t* available, std::size_t* total) {
    *available = *total = memory_bytes;
    return success;
}

int host_cudaMalloc(void** memory, std::size_t bytes) {
    const std::size_t rounded = (bytes + alignment - 1) / alignment * alignment;
    *memory = bytes > memory_bytes ? nullptr : std::aligned_alloc(alignment, rounded);
    if (*memory == nullptr) {
        return out_of_memory;
    }
    std::memset(*memory, 0xff, bytes);  // NaN, so that reading before writing shows.
    return success;
}

int host_cudaFree(void* memory) {
    std::free(memory);
    return success;
}

int host_cudaHostAlloc(void** memory, std::size_t bytes) { return host_cudaMalloc(memory, bytes); }

int host_cudaFreeHost(void* memory) { return host_cudaFree(memory); }

// Zeros in cudaPointerAttributes say that a host array is not pinned.
int host_cudaPointerGetAttributes(void* attributes) {
    constexpr std::size_t bytes_read = 24;
    std::memset(attributes, 0, bytes_read);
    return success;
}

int host_cudaMemcpy(void* to, const void* from, std::size_t bytes, int kind) {
    std::memmove(to, from, bytes);
    if (kind == device_to_host) {
        ++hostcuda_counts.downloads;
        hostcuda_counts.downloaded_bytes += static_cast<std::int64_t>(bytes);
    } else if (kind == host_to_device) {
        ++hostcuda_counts.uploads;
    } else {
        ++hostcuda_counts.launches;
    }
    return success;
}

int host_cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, int kind) {
    return host_cudaMemcpy(to, from, bytes, kind);
}

int host_cudaMemcpyPeer(void* to, int /*device*/, const void* from, int /*device*/,
                        std::size_t bytes) {
    return host_cudaMemcpy(to, from, bytes, device_to_device);
}

int host_cudaMemcpyPeerAsync(void* to, int /*device*/, const void* from, int /*device*/,
                             std::size_t bytes) {
    return host_cudaMemcpy(to, from, bytes, device_to_device);
}

int host_cudaMemset(void* memory, int value, std::size_t bytes) {
    std::memset(memory, value, bytes);
    ++hostcuda_counts.launches;
    return success;
}

int host_cudaMemsetAsync(void* memory, int value, std::size_t bytes) {
    return host_cudaMemset(memory, value, bytes);
}

// Streams and events are only handles, since work is done when its launch returns.

int host_cudaStreamCreate(void** handle) {
    *handle = new char;  // Distinct from all others, and too small to be worth freeing.
    return success;
}

int host_cudaStreamCreateWithFlags(void** handle) { return host_cudaStreamCreate(handle); }

int host_cudaStreamCreateWithPriority(void** handle) { return host_cudaStreamCreate(handle); }

int host_cudaEventCreateWithFlags(void** handle) {
    static char the_event;
    *handle = &the_event;
    return success;
}

int host_cudaStreamIsCapturing(void* /*stream*/, int* status) {
    *status = 0;
    return success;
}

}  // extern "C"
