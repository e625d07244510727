// Run the threads of one block on the calling thread.
#pragma once

#include "include/launch.h"

namespace hostcuda {

// CUDA's limit.
constexpr unsigned max_block_size = 1024;

// Run the block that `blockIdx` and `blockDim` describe.
void run_block(const Entry& entry, void** arguments);

}  // namespace hostcuda
