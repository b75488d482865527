#pragma once

#include <mpi.h>

#include <exception>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "parallel/transport.hpp"
#include "support/spans.hpp"

namespace sknr {

/// Some ranks, and the collectives that the project needs. A rank is a process of an MPI
/// communicator, or within on_threads() a thread of one. Everything but the accessors is
/// collective. Copies share their transport.
class Communicator {
 public:
  /// On PETSc's private duplicate of it.
  explicit Communicator(MPI_Comm comm) : transport_(mpi_transport(comm)) {}

  /// Runs `work` on `count` threads of each process, with a communicator of all those threads.
  void on_threads(int count, const std::function<void(const Communicator&)>& work) const;

  /// That of the processes. Only a process's first thread may use it.
  [[nodiscard]] MPI_Comm get() const { return transport_->comm; }
  [[nodiscard]] int rank() const { return transport_->rank; }
  [[nodiscard]] int size() const { return transport_->size; }
  [[nodiscard]] bool is_root() const { return rank() == 0; }
  /// The first thread has its process's.
  [[nodiscard]] Traffic& traffic() const {
    return (threads_ && is_first_thread() ? threads_->processes : transport_)->traffic;
  }

  [[nodiscard]] int threads() const { return threads_ ? thread().count() : 1; }
  [[nodiscard]] bool is_first_thread() const { return !threads_ || thread().is_first(); }
  /// These two need threads.
  [[nodiscard]] const Thread& thread() const { return threads_->thread; }
  [[nodiscard]] Communicator processes() const { return {threads_->processes, nullptr}; }

  /// This rank's part of `count` items split evenly. Not collective.
  [[nodiscard]] Range share(Index count) const { return share(count, rank()); }
  [[nodiscard]] Range share(Index count, int rank) const;
  /// The global indices of this rank's `count` items.
  [[nodiscard]] Range locate(Index count) const;

  /// Whether the other has the same ranks in the same order. Not collective.
  [[nodiscard]] bool matches(const Communicator& other) const;
  [[nodiscard]] int ranks_on_this_node() const;
  /// Those ranks, which must be processes.
  [[nodiscard]] Communicator on_this_node() const;

  void barrier() const { transport_->barrier(); }
  /// Ends every rank with `status`, after a failure that the others cannot be told of.
  [[noreturn]] void abort(int status) const;

  [[nodiscard]] double sum(double value) const { return reduced(value, MPI_SUM); }
  [[nodiscard]] Index sum(Index value) const { return reduced(value, MPI_SUM); }
  [[nodiscard]] double max(double value) const { return reduced(value, MPI_MAX); }
  [[nodiscard]] Index max(Index value) const { return reduced(value, MPI_MAX); }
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
  void sum_each(std::span<double> values) const { transport_->reduce(values, MPI_SUM); }
  void max_each(std::span<double> values) const { transport_->reduce(values, MPI_MAX); }
  /// The same, with the result on rank 0 alone.
  void sum_to_root(std::span<double> values) const { transport_->sum_to_root(values); }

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
    transport_->broadcast(std::as_writable_bytes(std::span(&count, 1)), root);
    items.resize(count);
    transport_->broadcast(std::as_writable_bytes(std::span(items)), root);
  }

  /// Every rank's items, in rank order, on every rank.
  template <class Container, class Item = typename Container::value_type>
  [[nodiscard]] std::vector<Item> concatenate(const Container& items) const {
    static_assert(std::is_trivially_copyable_v<Item>);
    const Counts counts(gather(static_cast<Index>(items.size())));
    std::vector<Item> all(counts.total);
    transport_->gather(items.data(), all.data(), sizeof(Item), counts);
    return all;
  }

  /// The same for one item from each.
  template <class Item>
  [[nodiscard]] std::vector<Item> gather(const Item& item) const {
    static_assert(std::is_trivially_copyable_v<Item>);
    std::vector<Item> all(size());
    transport_->gather(&item, all.data(), sizeof(Item), Counts(size()));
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
    const Counts incoming(transport_->swap_counts(sizes));
    std::vector<Item> received(incoming.total);
    transport_->swap(items.data(), received.data(), sizeof(Item), Counts(sizes), incoming);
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
  struct Threads {
    Thread thread;
    std::shared_ptr<Transport> processes;
  };

  Communicator(std::shared_ptr<Transport> transport, std::shared_ptr<const Threads> threads)
      : transport_(std::move(transport)), threads_(std::move(threads)) {}

  template <class Number>
  [[nodiscard]] Number reduced(Number value, MPI_Op op) const {
    transport_->reduce(std::span(&value, 1), op);
    return value;
  }

  std::shared_ptr<Transport> transport_;
  std::shared_ptr<const Threads> threads_;  ///< Null if the ranks are processes.
};

}  // namespace sknr
