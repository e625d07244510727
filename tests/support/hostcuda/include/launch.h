// What a compiled kernel and the driver know of each other.
#pragma once

struct dim3 {
    unsigned x, y, z;
};

// One thread runs at a time, so its position can be global.
extern "C" dim3 threadIdx, blockIdx, blockDim, gridDim;

namespace hostcuda {

constexpr int warp_size = 32;

// How the threads of a launch take turns on the CPU.
enum class Schedule : unsigned char {
    one_thread,   // The kernel is a loop over the grid, which a grid of one thread completes.
    in_turn,      // Threads do not cooperate, so each runs to its end.
    interleaved,  // Threads meet at barriers, so each is a fiber.
};

// What the driver needs to launch a kernel.
struct Entry {
    void (*run)(void** arguments);
    Schedule schedule;
    bool flushes_subnormals;
};

// Room for one value that the threads of a warp exchange.
struct alignas(16) Slot {
    char bytes[16];
};

void synchronize_block();
void synchronize_warp();
int lane();
Slot* slots_of_warp();
void* shared_memory();

}  // namespace hostcuda
