#pragma once

#include <cstddef>
#include <exception>
#include <functional>
#include <memory>
#include <span>
#include <utility>

#include "sknr/rows.hpp"

namespace sknr {

/// One of the threads of a process that work in step. Everything but the accessors is collective
/// among them.
class Thread {
 public:
  /// Runs `work` on the caller's thread, which is the first, and on `count` - 1 new ones, which end
  /// with it. So nothing idles between calls, or is lost in a fork. `started` comes before the
  /// work, with null or with why a thread could not start, which it must throw.
  ///
  /// If one thread throws, the others leave at their next collective, and its exception comes out.
  static void run(int count, const std::function<void(const std::exception_ptr&)>& started,
                  const std::function<void(const Thread&)>& work);

  [[nodiscard]] int index() const { return index_; }
  [[nodiscard]] int count() const { return count_; }
  [[nodiscard]] bool is_first() const { return index_ == 0; }
  /// This thread's part of so many items, split evenly.
  [[nodiscard]] Range part_of(Index items) const {
    return {items * index_ / count_, items * (index_ + 1) / count_};
  }

  /// Shows `mine` to the others for as long as any of them is in read(of), where of(t) is thread
  /// t's.
  template <class Item, class Read>
  void share(const Item& mine, Read read) const {
    const void* const* const shown = show(&mine);
    std::exception_ptr failure;
    try {
      read([shown](int thread) -> const Item& { return *static_cast<const Item*>(shown[thread]); });
    } catch (...) {
      failure = std::current_exception();
    }
    barrier();
    if (failure) std::rethrow_exception(failure);
  }

  /// Gives every thread one's bytes.
  void copy_from(int thread, std::span<std::byte> bytes) const;
  /// What `make` returns on the first thread, which alone calls it.
  template <class Make>
  [[nodiscard]] auto from_first(Make make) const {
    auto value = is_first() ? make() : decltype(make()){};
    copy_from(0, std::as_writable_bytes(std::span(&value, 1)));
    return value;
  }

  void barrier() const;

 private:
  struct Group;

  Thread(std::shared_ptr<Group> group, int index, int count)
      : group_(std::move(group)), index_(index), count_(count) {}

  const void* const* show(const void* item) const;

  std::shared_ptr<Group> group_;
  int index_;
  int count_;
};

}  // namespace sknr
