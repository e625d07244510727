// A small thread pool, and a way to stop long work. OpenMP would clash with PyTorch's copy of it,
// and does not survive a fork.
#pragma once

#include <atomic>
#include <chrono>

#include "simd.hpp"

namespace meb {

// Thrown by `check_interrupt`, to unwind a kernel.
struct Interrupted {};

// One call into the kernels, for as long as it lives on the calling thread.
class Call {
  public:
    // `should_stop` is asked now and then, on the calling thread only. The constructor reads the
    // environment, so it must not run beside code that may change that.
    explicit Call(bool (*should_stop)());
    ~Call();
    Call(const Call&) = delete;
    Call& operator=(const Call&) = delete;

    int threads();
    // Whether to stop. Only the calling thread may poll.
    bool poll();

    std::atomic<bool> stopped{false};

  private:
    bool (*should_stop_)();
    Call* outer_;
    int threads_;
    std::chrono::steady_clock::time_point next_poll_;
};

// MEB_XP_NUM_THREADS, or else OMP_NUM_THREADS, or else the cores that the process may use.
int thread_count();

// Throw `Interrupted` after Ctrl-C. It costs a look at the clock: call it in long serial loops.
void check_interrupt();

void run_tasks(Index count, void (*run)(const void*, Index, int), const void* context);

// Call `function(task, thread)` for every task below `count`, with `thread < thread_count()`.
//
// Tasks go to whichever thread is free, so use `thread` only to pick scratch memory. For an answer
// that is the same with any number of threads, cut work by its size alone, and join the tasks'
// results in their order. A task should take from about 20 µs to 20 ms. Inside a task, or while
// another call has the pool, the tasks run one after another. Exceptions reach the caller.
template <class Function>
void parallel_for(Index count, const Function& function) {
    const auto run = [](const void* context, Index task, int thread) {
        (*static_cast<const Function*>(context))(task, thread);
    };
    if (count == 1) {
        function(Index{0}, 0);
    } else {
        run_tasks(count, run, &function);
    }
}

}  // namespace meb
