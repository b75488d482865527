#include "parallel/thread.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <thread>
#include <vector>

#include "support/message.hpp"
#include "support/petsc.hpp"

namespace sknr {
namespace {

/// Another thread has failed.
struct Abandoned {};

/// Most waits are shorter than it takes to wake a sleeping thread. So one first spins, then offers
/// its core to whoever wants it, and only then sleeps.
void wait_for_change(const std::atomic<std::uint32_t>& state, std::uint32_t seen) {
  constexpr int spins = 1000;
  constexpr std::chrono::milliseconds patience{5};
  for (int k = 0; k < spins; ++k) {
    if (state != seen) return;
  }
  const auto deadline = std::chrono::steady_clock::now() + patience;
  while (state == seen && std::chrono::steady_clock::now() < deadline) std::this_thread::yield();
  state.wait(seen);
}

}  // namespace

struct Thread::Group {
  explicit Group(int count) : shown(count) {}

  void abandon() {
    state |= 1;
    state.notify_all();
  }

  alignas(64) std::atomic<int> arrived = 0;
  /// Twice the barriers passed, and 1 more once a thread has failed.
  alignas(64) std::atomic<std::uint32_t> state = 0;
  std::vector<const void*> shown;
};

void Thread::barrier() const {
  const std::uint32_t before = group_->state;
  if (before % 2 == 1) throw Abandoned();  // NOLINT(*-exception-baseclass): only run() catches it.
  if (++group_->arrived == count_) {
    group_->arrived = 0;
    group_->state += 2;
    group_->state.notify_all();
    return;
  }
  wait_for_change(group_->state, before);
  if (group_->state / 2 == before / 2) throw Abandoned();  // NOLINT(*-exception-baseclass)
}

const void* const* Thread::show(const void* item) const {
  group_->shown[index_] = item;
  barrier();
  return group_->shown.data();
}

void Thread::copy_from(int thread, std::span<std::byte> bytes) const {
  share(bytes, [&](auto of) {
    if (thread != index_) std::ranges::copy(of(thread), bytes.begin());
  });
}

void Thread::run(int count, const std::function<void(const std::exception_ptr&)>& started,
                 const std::function<void(const Thread&)>& work) {
  const auto group = std::make_shared<Group>(count);
  std::vector<std::exception_ptr> failures(count);
  const auto take_part = [&](int index, const std::exception_ptr& not_started) {
    try {
      index == 0 ? started(not_started) : keep_from_petsc();
      const Thread thread(group, index, count);
      thread.barrier();
      work(thread);
    } catch (const Abandoned&) {
      return;
    } catch (...) {
      failures[index] = std::current_exception();
      group->abandon();
    }
  };
  std::vector<std::thread> others;
  std::exception_ptr not_started;
  try {
    for (int index = 1; index < count; ++index) others.emplace_back(take_part, index, nullptr);
  } catch (const std::exception& error) {
    not_started = std::make_exception_ptr(
        Error(message("only ", others.size() + 1, " of ", count, " threads could start (",
                      error.what(), "); ask for fewer")));
  }
  take_part(0, not_started);
  for (std::thread& other : others) other.join();
  for (const std::exception_ptr& failure : failures) {
    if (failure) std::rethrow_exception(failure);
  }
}

}  // namespace sknr
