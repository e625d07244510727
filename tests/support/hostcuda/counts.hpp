// What the devices have done. `Counts` in runtime.py mirrors it.
#pragma once

#include <cstdint>

struct Counts {
    std::int64_t launches;
    std::int64_t downloads;
    std::int64_t uploads;
    std::int64_t downloaded_bytes;
};

extern "C" Counts hostcuda_counts;
