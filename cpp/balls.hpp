// The balls of many sets, shared among the threads.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "ball.hpp"

namespace meb {

// The searches of large sets that are under way, kept for a caller that steps through iterations.
using Searches = std::vector<std::unique_ptr<BallSearch>>;

struct Batch {
    Index count;
    // The number of rows before a set, from 0 up to `count`.
    std::function<Index(Index)> rows_before;
    Index dimension;
    std::function<Points(Index)> points;
    std::function<WarmStart(Index)> start;
    // Called once for each set that is solved, on any thread.
    std::function<void(Index, const Answer&)> report;
    // The sets to solve; all if this is null.
    const bool* active;
    // The fewest entries in a task. By default they take about 20 µs.
    Index task_entries = 4096;
};

// Take each set to `limit` iterations in all. A set goes on from its search in `kept`, if that is
// given and has one. Otherwise it starts afresh, and arrives at the same answer.
void solve_batch(const Batch& batch, Tolerance tolerance, Index limit, Searches* kept);

}  // namespace meb
