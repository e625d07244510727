#include "threads.hpp"

#include <algorithm>
#include <condition_variable>
#include <cstdlib>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>

#ifndef _WIN32
#include <pthread.h>
#include <sched.h>
#endif

namespace meb {
namespace {

using Clock = std::chrono::steady_clock;

// Soon enough for a person, and seldom enough that waiting for the interpreter costs little.
constexpr auto kPollPeriod = std::chrono::milliseconds(100);
// Waking a thread takes about this long, so it pays to stay awake as long between two jobs.
constexpr auto kSpin = std::chrono::microseconds(100);
// A guard against a slip in the variable.
constexpr long kMostThreads = 256;

thread_local Call* current_call = nullptr;
thread_local bool is_worker = false;

// The positive number that a variable starts with (OpenMP allows a list), or 0.
int number_in(const char* variable) {
    const char* text = std::getenv(variable);
    if (text == nullptr) return 0;
    return static_cast<int>(std::clamp(std::strtol(text, nullptr, 10), 0L, kMostThreads));
}

int usable_cores() {
#ifdef __linux__
    cpu_set_t cores;
    if (sched_getaffinity(0, sizeof cores, &cores) == 0) return CPU_COUNT(&cores);
#endif
    return static_cast<int>(std::max(1U, std::thread::hardware_concurrency()));
}

template <class Condition>
void spin_until(const Condition& condition) {
    const auto deadline = Clock::now() + kSpin;
    while (!condition() && Clock::now() < deadline) {
#ifdef __x86_64__
        _mm_pause();
#endif
    }
}

struct Job {
    Index count;
    void (*run)(const void*, Index, int);
    const void* context;
    Call* call;
    int threads;
    std::atomic<Index> next{0};
    std::atomic<bool> failed{false};
    std::exception_ptr failure{};

    void work(int thread) {
        try {
            for (Index task = next++; task < count && !failed; task = next++) {
                check_interrupt();
                run(context, task, thread);
            }
        } catch (...) {
            if (!failed.exchange(true)) failure = std::current_exception();
        }
    }
};

// The caller works too, and waits only for workers that have joined. So a worker that is slow to
// wake costs nothing.
class Pool {
  public:
    std::atomic<bool> taken{false};

    void run(Job& job) {
        std::unique_lock lock(mutex_);
        try {
            for (; size_ < job.threads; ++size_) std::thread(&Pool::serve, this, size_).detach();
        } catch (const std::system_error&) {
            job.threads = size_;  // The system allows no more.
        }
        job_ = &job;
        ++generation_;
        lock.unlock();
        posted_.notify_all();
        job.work(0);
        spin_until([&] { return busy_ == 0; });
        lock.lock();
        job_ = nullptr;
        while (!finished_.wait_for(lock, kPollPeriod, [&] { return busy_ == 0; })) {
            lock.unlock();
            job.call->poll();
            lock.lock();
        }
    }

  private:
    // A worker lives as long as the process.
    void serve(int thread) {
        is_worker = true;
        for (Index seen = 0;;) {
            const auto is_posted = [&] { return generation_ != seen; };
            spin_until(is_posted);
            std::unique_lock lock(mutex_);
            posted_.wait(lock, is_posted);
            seen = generation_;
            Job* job = job_;
            if (job == nullptr || thread >= job->threads) continue;
            ++busy_;
            lock.unlock();
            current_call = job->call;
            job->work(thread);
            lock.lock();
            if (--busy_ == 0) finished_.notify_one();
        }
    }

    std::mutex mutex_;
    std::condition_variable posted_;
    std::condition_variable finished_;
    Job* job_ = nullptr;
    int size_ = 1;
    std::atomic<int> busy_{0};
    std::atomic<Index> generation_{0};
};

// Never deleted: workers sleep in it at exit. The child of a fork has none of its threads, and
// its locks may be held, so the child starts a new one.
Pool* pool = [] {
#ifndef _WIN32
    pthread_atfork(nullptr, nullptr, [] { pool = new Pool; });
#endif
    return new Pool;
}();

}  // namespace

Call::Call(bool (*should_stop)())
    : should_stop_(should_stop), outer_(current_call), threads_(number_in("MEB_XP_NUM_THREADS")) {
    if (threads_ == 0) threads_ = number_in("OMP_NUM_THREADS");
    current_call = this;
}

Call::~Call() { current_call = outer_; }

int Call::threads() {
    if (threads_ == 0) threads_ = usable_cores();
    return threads_;
}

bool Call::poll() {
    const auto now = Clock::now();
    if (!stopped && now >= next_poll_) {
        // The first look only starts the clock.
        if (next_poll_ != Clock::time_point{}) stopped = should_stop_();
        next_poll_ = now + kPollPeriod;
    }
    return stopped;
}

int thread_count() { return current_call == nullptr ? 1 : current_call->threads(); }

void check_interrupt() {
    if (current_call == nullptr) return;
    // NOLINTNEXTLINE(bugprone-std-exception-baseclass): it is no error, and no handler may take it.
    if (is_worker ? current_call->stopped.load() : current_call->poll()) throw Interrupted{};
}

void run_tasks(Index count, void (*run)(const void*, Index, int), const void* context) {
    const auto threads = static_cast<int>(std::min<Index>(count, thread_count()));
    Job job{count, run, context, current_call, threads};
    Pool* shared = pool;
    if (threads > 1 && !shared->taken.exchange(true)) {
        try {
            shared->run(job);
        } catch (...) {
            shared->taken = false;
            throw;
        }
        shared->taken = false;
    } else {
        job.work(0);
    }
    check_interrupt();
    if (job.failure) std::rethrow_exception(job.failure);
}

}  // namespace meb
