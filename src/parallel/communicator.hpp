#pragma once

#include <mpi.h>

#include <exception>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

#include "support/spans.hpp"

namespace sknr {

/// What this rank has sent through a Communicator. A collective counts as one message.
struct Traffic {
  Index messages = 0;
  Index bytes = 0;

  void operator+=(const Traffic& more) {
    messages += more.messages;
    bytes += more.bytes;
  }
};

/// PETSc's private duplicate of a communicator, and the collectives that the project needs.
/// Everything but the accessors is collective. Copies share the duplicate.
class Communicator {
 public:
  explicit Communicator(MPI_Comm comm);

  [[nodiscard]] MPI_Comm get() const { return shared_->comm; }
  [[nodiscard]] int rank() const { return shared_->rank; }
  [[nodiscard]] int size() const { return shared_->size; }
  [[nodiscard]] bool is_root() const { return rank() == 0; }
  [[nodiscard]] Traffic& traffic() const { return shared_->traffic; }

  /// This rank's part of `count` items split evenly. Not collective.
  [[nodiscard]] Range share(Index count) const { return share(count, rank()); }
  [[nodiscard]] Range share(Index count, int rank) const;
  /// The global indices of this rank's `count` items.
  [[nodiscard]] Range locate(Index count) const;

  /// Whether the other has the same ranks in the same order. Not collective.
  [[nodiscard]] bool matches(const Communicator& other) const;
  [[nodiscard]] int ranks_on_this_node() const;

  void barrier() const;
  /// Ends every rank with `status`, after a failure that the others cannot be told of.
  [[noreturn]] void abort(int status) const;

  [[nodiscard]] double sum(double value) const { return reduced(value, MPI_DOUBLE, MPI_SUM); }
  [[nodiscard]] Index sum(Index value) const { return reduced(value, MPI_INT64_T, MPI_SUM); }
  [[nodiscard]] double max(double value) const { return reduced(value, MPI_DOUBLE, MPI_MAX); }
  [[nodiscard]] Index max(Index value) const { return reduced(value, MPI_INT64_T, MPI_MAX); }
  [[nodiscard]] double min(double value) const { return -max(-value); }
  [[nodiscard]] Index min(Index value) const { return -max(-value); }
  [[nodiscard]] bool any(bool value) const { return max(Index{value ? 1 : 0}) != 0; }
  /// One version of a number that every rank has worked out for itself. Unlike processors round
  /// differently, and ranks that then took different branches would wait for each other for ever.
  [[nodiscard]] double agreed(double value) const;
  /// Whether every rank has the same text.
  [[nodiscard]] bool same(const std::string& text) const;

  /// Of all ranks' finite terms, with the same bits however they are split. It is off by less than
  /// 2⁻⁹⁰ of the largest term, for each term.
  [[nodiscard]] double reproducible_sum(std::span<const double> terms) const;

  /// In place, entry by entry.
  void sum_each(std::span<double> values) const;
  void max_each(std::span<double> values) const;
  /// The same, with the result on rank 0 alone.
  void sum_to_root(std::span<double> values) const;

  /// An allreduce in its two halves, for a vector of which rank r owns sizes[r] entries. The first
  /// copies each rank's `own` into `all`, and the second combines the ranks' `all` into `own`.
  void gather(std::span<const double> own, std::span<double> all,
              std::span<const Index> sizes) const;
  void reduce_scatter(std::span<const double> all, std::span<double> own,
                      std::span<const Index> sizes, MPI_Op op) const;

  /// Gives every rank the root's std::vector or std::string.
  template <class Container>
  void broadcast(Container& items, int root = 0) const {
    auto count = static_cast<Index>(items.size());
    broadcast_bytes(std::as_writable_bytes(std::span(&count, 1)), root);
    items.resize(count);
    broadcast_bytes(std::as_writable_bytes(std::span(items)), root);
  }

  /// Every rank's items, in rank order, on every rank.
  template <class Container, class Item = typename Container::value_type>
  [[nodiscard]] std::vector<Item> concatenate(const Container& items) const {
    static_assert(std::is_trivially_copyable_v<Item>);
    const Counts counts = gather_counts(static_cast<Index>(items.size()));
    std::vector<Item> all(counts.total);
    gather_items(items.data(), all.data(), sizeof(Item), counts);
    return all;
  }

  /// The same for one item from each.
  template <class Item>
  [[nodiscard]] std::vector<Item> gather(const Item& item) const {
    static_assert(std::is_trivially_copyable_v<Item>);
    std::vector<Item> all(size());
    gather_items(&item, all.data(), sizeof(Item), Counts(std::vector<Index>(size(), 1)));
    return all;
  }

  /// Sends outgoing[r] to rank r, and returns what came, in rank order.
  template <class Item>
  [[nodiscard]] std::vector<Item> deliver(const std::vector<std::vector<Item>>& outgoing) const {
    std::vector<Index> starts{0};
    for (const std::vector<Item>& items : outgoing)
      starts.push_back(starts.back() + std::ssize(items));
    std::vector<Item> flat;
    flat.reserve(starts.back());
    for (const std::vector<Item>& items : outgoing)
      flat.insert(flat.end(), items.begin(), items.end());
    return deliver(flat, starts);
  }

  /// The same, where rank r's items begin at starts[r].
  template <class Item>
  [[nodiscard]] std::vector<Item> deliver(const std::vector<Item>& items,
                                          std::span<const Index> starts) const {
    static_assert(std::is_trivially_copyable_v<Item>);
    std::vector<Index> sizes(size());
    for (int rank = 0; rank < size(); ++rank) sizes[rank] = starts[rank + 1] - starts[rank];
    const Counts incoming = swap_counts(sizes);
    std::vector<Item> received(incoming.total);
    swap_items(items.data(), received.data(), sizeof(Item), Counts(sizes), incoming);
    return received;
  }

  /// Runs `work`, which must not communicate. If it throws on any rank, every rank throws the
  /// lowest such rank's error: an InputError as it was, and anything else as an Error.
  template <class Work>
  void together(Work&& work) const {
    std::exception_ptr failure;
    try {
      std::forward<Work>(work)();
    } catch (...) {
      failure = std::current_exception();
    }
    agree(failure);
  }

  /// The same for a failure that was caught earlier; null if this rank had none.
  void agree(const std::exception_ptr& failure) const;

 private:
  struct Shared {
    MPI_Comm comm = MPI_COMM_NULL;
    int rank = 0;
    int size = 1;
    Traffic traffic;
  };

  struct Counts {
    explicit Counts(std::span<const Index> by_rank);
    std::vector<int> sizes;
    std::vector<int> offsets;
    Index total = 0;
  };

  template <class Number>
  Number reduced(Number value, MPI_Datatype type, MPI_Op op) const {
    reduce(&value, 1, type, op);
    return value;
  }
  void reduce(void* values, std::size_t count, MPI_Datatype type, MPI_Op op) const;
  void broadcast_bytes(std::span<std::byte> bytes, int root) const;
  [[nodiscard]] Counts gather_counts(Index count) const;
  [[nodiscard]] Counts swap_counts(std::span<const Index> outgoing) const;
  void gather_items(const void* own, void* all, int item_bytes, const Counts& counts) const;
  void swap_items(const void* out, void* in, int item_bytes, const Counts& outgoing,
                  const Counts& incoming) const;
  void record(std::size_t bytes) const;

  std::shared_ptr<Shared> shared_;
};

/// Calls `send` with an MPI type of `count` items, and frees the type.
void with_contiguous_type(Index count, MPI_Datatype item,
                          const std::function<void(MPI_Datatype)>& send);

}  // namespace sknr
