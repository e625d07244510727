#include "balls.hpp"

#include <algorithm>

#include "threads.hpp"

namespace meb {
namespace {

// A set costs about as much as this many more entries would.
constexpr Index kSetEntries = 100;
// Each thread gets many tasks, where there is work enough.
constexpr Index kTasksPerThread = 64;
// A scan of this many entries is worth sharing among the threads.
constexpr Index kSharedEntries = Index{1} << 18;

}  // namespace

void solve_batch(const Batch& batch, Tolerance tolerance, Index limit, Searches* kept) {
    const Index threads = thread_count();
    Searches reusable(threads);
    const auto solve = [&](Index set, int thread) {
        if (batch.active != nullptr && !batch.active[set]) return;
        const Points points = batch.points(set);
        const bool keeps = kept != nullptr && !BallSearch::is_small(points.rows);
        std::unique_ptr<BallSearch>& search = keeps ? (*kept)[set] : reusable[thread];
        const bool is_new = search == nullptr;
        if (is_new) search = std::make_unique<BallSearch>();
        if (is_new || !keeps) search->open(points, batch.start(set), tolerance);
        search->run(limit);
        batch.report(set, search->answer());
        if (keeps && search->answer().status != Status::kRunning) search.reset();
    };

    // No set's answer depends on another's, so the tasks may depend on the number of threads.
    const auto work_before = [&](Index set) {
        return batch.rows_before(set) * batch.dimension + set * kSetEntries;
    };
    const Index total = work_before(batch.count);
    const Index task_work = std::max(batch.task_entries, total / (kTasksPerThread * threads));
    std::vector<std::pair<Index, Index>> tasks;
    for (Index begin = 0, end = 0; begin < batch.count; begin = end) {
        // Bisect for the most sets that fit a task, and take one at least.
        const Index most = work_before(begin) + task_work;
        end = begin + 1;
        for (Index beyond = batch.count + 1; beyond - end > 1;) {
            const Index middle = (end + beyond) / 2;
            (work_before(middle) <= most ? end : beyond) = middle;
        }
        // A set that would keep one thread busy while the others idle gets them all.
        const Index work = work_before(end) - work_before(begin);
        if (end == begin + 1 && work >= kSharedEntries && work * threads > total) {
            solve(begin, 0);
        } else {
            tasks.emplace_back(begin, end);
        }
    }
    parallel_for(length(tasks), [&](Index task, int thread) {
        for (Index set = tasks[task].first; set < tasks[task].second; ++set) {
            solve(set, thread);
            if (set % 1024 == 1023) check_interrupt();
        }
    });
}

}  // namespace meb
