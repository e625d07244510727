// Threads that meet at barriers are fibers: each has a stack, and hands over when it has to wait.
#include "threads.hpp"

#include <array>
#include <cstddef>

extern "C" {
dim3 threadIdx, blockIdx, blockDim, gridDim;

// Push the registers that a call must keep, store the stack pointer in `from`, and continue on the
// stack `to`. The C library's swapcontext would add a system call to each of millions of switches.
void hostcuda_switch(void** from, void* to);
}

asm(R"(
  .pushsection .text
  .globl hostcuda_switch
  .hidden hostcuda_switch
hostcuda_switch:
  push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15
  mov %rsp, (%rdi)
  mov %rsi, %rsp
  pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp
  pop %rax
  jmp *%rax
  .popsection
)");

namespace hostcuda {
namespace {

constexpr std::size_t saved_registers = 6;
// 16 KiB, and one cache line more so that the tops of the stacks do not compete for a cache set.
constexpr std::size_t stack_words = 2048 + 8;
// More than a block gets without asking, which is 48 KiB.
constexpr std::size_t shared_bytes = 65536;

struct Fiber {
    alignas(64) std::array<void*, stack_words> stack;
};

struct Barrier {
    unsigned running = 0;  // A thread that has returned is not waited for.
    unsigned arrived = 0;
    unsigned round = 0;
};

struct Block {
    const Entry* entry = nullptr;
    void** arguments = nullptr;
    unsigned size = 0;
    unsigned current = 0;
    void* caller = nullptr;
    Barrier barrier;
    std::array<Barrier, max_block_size / warp_size> warps;
    // Where each thread continues, or null once it has returned.
    std::array<void*, max_block_size> stack_pointers{};
};

Block block;
std::array<Fiber, max_block_size> fibers;
std::array<Slot, max_block_size> slots;

void become(unsigned thread) {
    block.current = thread;
    if (blockDim.x == block.size) {  // Most blocks have one axis, and division is slow.
        threadIdx = {thread, 0, 0};
        return;
    }
    const unsigned row = thread / blockDim.x;
    threadIdx = {thread % blockDim.x, row % blockDim.y, row / blockDim.y};
}

// Continue with the next thread that has not returned. There must be one.
void hand_over(void** saved) {
    const unsigned from = block.current;
    unsigned next = from;
    do {
        next = next + 1 == block.size ? 0 : next + 1;
    } while (block.stack_pointers[next] == nullptr);
    if (next != from) {
        become(next);
        hostcuda_switch(saved, block.stack_pointers[next]);
    }
}

void wait_at(Barrier& barrier) {
    const unsigned round = barrier.round;
    ++barrier.arrived;
    while (barrier.round == round) {
        if (barrier.arrived >= barrier.running) {
            barrier.arrived = 0;
            ++barrier.round;
        }
        hand_over(&block.stack_pointers[block.current]);
    }
}

// A fiber's whole life. It ends by switching away, and so never returns.
void run_fiber() {
    block.entry->run(block.arguments);
    block.stack_pointers[block.current] = nullptr;
    --block.warps[block.current / warp_size].running;
    void* abandoned = nullptr;
    if (--block.barrier.running == 0) {
        hostcuda_switch(&abandoned, block.caller);
    }
    hand_over(&abandoned);
}

// A stack on which hostcuda_switch finds its registers, and then `run_fiber` to jump to. One word
// stays free above that, which aligns the stack as a call would.
void* fresh_stack(Fiber& fiber) {
    constexpr std::size_t start = stack_words - 2;
    fiber.stack[start] = reinterpret_cast<void*>(&run_fiber);
    return static_cast<void*>(&fiber.stack[start - saved_registers]);
}

}  // namespace

void run_block(const Entry& entry, void** arguments) {
    block.size = blockDim.x * blockDim.y * blockDim.z;
    if (entry.schedule != Schedule::interleaved) {
        for (unsigned thread = 0; thread < block.size; ++thread) {
            become(thread);
            entry.run(arguments);
        }
        return;
    }
    block.entry = &entry;
    block.arguments = arguments;
    block.barrier = {block.size, 0, 0};
    block.warps = {};
    for (unsigned thread = 0; thread < block.size; ++thread) {
        block.stack_pointers[thread] = fresh_stack(fibers[thread]);
        ++block.warps[thread / warp_size].running;
    }
    become(0);
    hostcuda_switch(&block.caller, block.stack_pointers[0]);
}

void synchronize_block() { wait_at(block.barrier); }

void synchronize_warp() { wait_at(block.warps[block.current / warp_size]); }

int lane() { return static_cast<int>(block.current % warp_size); }

Slot* slots_of_warp() { return &slots[block.current - (block.current % warp_size)]; }

void* shared_memory() {
    alignas(16) static std::array<char, shared_bytes> memory;
    return memory.data();
}

}  // namespace hostcuda
