// The threads of a process read each other's memory, and the first of them speaks for all to the
// other processes. Sums go in the threads' order, so they repeat exactly.
#include <algorithm>
#include <numeric>
#include <utility>

#include "parallel/transport.hpp"

namespace sknr {
namespace {

/// out = the sums or the maxima, over the threads, of of(thread)[first], [first + 1], and so on.
template <class Number, class Of>
void combine(int threads, Of of, Index first, std::span<Number> out, MPI_Op op) {
  std::copy_n(of(0) + first, out.size(), out.begin());
  for (int thread = 1; thread < threads; ++thread) {
    const Number* more = of(thread) + first;
    op == MPI_SUM ? std::transform(out.begin(), out.end(), more, out.begin(), std::plus())
                  : std::transform(out.begin(), out.end(), more, out.begin(), std::ranges::max);
  }
}

/// The bytes of each rank's items in an array.
template <class Byte>
struct Parts {
  Byte* bytes;
  Index item_bytes;
  const Counts& counts;

  [[nodiscard]] std::span<Byte> operator[](int rank) const {
    return {bytes + counts.offsets[rank] * item_bytes,
            static_cast<std::size_t>(counts.sizes[rank] * item_bytes)};
  }
};

class ThreadTransport : public Transport {
 public:
  ThreadTransport(std::shared_ptr<Transport> processes, Thread thread)
      : processes_(std::move(processes)),
        thread_(std::move(thread)),
        threads_(thread_.count()),
        first_(processes_->rank * threads_) {
    comm = processes_->comm;
    rank = first_ + thread_.index();
    size = processes_->size * threads_;
  }

  void barrier() override {
    thread_.barrier();
    between_processes({}, [&] { processes_->barrier(); });
  }

  void reduce(std::span<double> values, MPI_Op op) override { allreduce(values, op); }
  void reduce(std::span<Index> values, MPI_Op op) override { allreduce(values, op); }
  void sum_to_root(std::span<double> values) override { allreduce(values, MPI_SUM); }

  Index running_sum(Index value) override {
    std::vector<Index> all(size);
    gather(&value, all.data(), sizeof(value), Counts(size));
    return std::reduce(all.begin(), all.begin() + rank + 1);
  }

  void reduce_scatter(const double* all, double* own, const Counts& counts, MPI_Op op) override {
    if (is_alone()) {
      return thread_.share(all, [&](auto of) {
        combine(threads_, of, counts.offsets[rank], std::span(own, counts.sizes[rank]), op);
      });
    }
    std::vector<double> partial(thread_.is_first() ? counts.total : 0);
    thread_.share(std::pair(all, partial.data()), [&](auto of) {
      for (int r = thread_.index(); r < size; r += threads_) {
        combine(
            threads_, [&](int thread) { return of(thread).first; }, counts.offsets[r],
            std::span(of(0).second + counts.offsets[r], counts.sizes[r]), op);
      }
    });
    const Counts by_process = merged(counts);
    std::vector<double> totals(thread_.is_first() ? by_process.sizes[processes_->rank] : 0);
    if (thread_.is_first())
      processes_->reduce_scatter(partial.data(), totals.data(), by_process, op);
    thread_.share(totals, [&](auto of) {
      std::copy_n(of(0).begin() + (counts.offsets[rank] - counts.offsets[first_]),
                  counts.sizes[rank], own);
    });
  }

  void broadcast(std::span<std::byte> bytes, int root) override {
    if (root / threads_ == processes_->rank) thread_.copy_from(root % threads_, bytes);
    between_processes(bytes, [&] { processes_->broadcast(bytes, root / threads_); });
  }

  void gather(const void* own, void* all, int item_bytes, const Counts& counts) override {
    const Parts<std::byte> parts{static_cast<std::byte*>(all), item_bytes, counts};
    thread_.share(static_cast<const std::byte*>(own), [&](auto of) {
      for (int thread = 0; thread < threads_; ++thread) {
        const std::span<std::byte> part = parts[first_ + thread];
        std::copy_n(of(thread), part.size(), part.begin());
      }
    });
    between_processes({parts.bytes, static_cast<std::size_t>(counts.total * item_bytes)}, [&] {
      const Counts by_process = merged(counts);
      const auto ours = Parts<std::byte>{parts.bytes, item_bytes, by_process}[processes_->rank];
      processes_->gather(std::vector(ours.begin(), ours.end()).data(), all, item_bytes, by_process);
    });
  }

  std::vector<Index> swap_counts(std::span<const Index> outgoing) override {
    std::vector<Index> incoming(size);
    const Counts one_each(size);
    swap(outgoing.data(), incoming.data(), sizeof(Index), one_each, one_each);
    return incoming;
  }

  void swap(const void* out, void* in, int item_bytes, const Counts& outgoing,
            const Counts& incoming) override {
    const Mail mail{{static_cast<const std::byte*>(out), item_bytes, outgoing},
                    {static_cast<std::byte*>(in), item_bytes, incoming}};
    thread_.share(mail, [&](auto of) {
      for (int thread = 0; thread < threads_; ++thread)
        std::ranges::copy(of(thread).out[rank], mail.in[first_ + thread].begin());
      if (thread_.is_first() && !is_alone()) swap_between_processes(of, item_bytes);
    });
  }

 private:
  struct Mail {
    Parts<const std::byte> out;
    Parts<std::byte> in;
  };

  [[nodiscard]] bool is_alone() const { return processes_->size == 1; }

  [[nodiscard]] Counts merged(const Counts& counts) const {
    std::vector<Index> sizes(processes_->size);
    for (int r = 0; r < size; ++r) sizes[r / threads_] += counts.sizes[r];
    return Counts(sizes);
  }

  /// The first thread takes a step with the other processes, and all then get its `result`.
  template <class Step>
  void between_processes(std::span<std::byte> result, Step step) const {
    if (is_alone()) return;
    if (thread_.is_first()) step();
    thread_.copy_from(0, result);
  }

  template <class Number>
  void allreduce(std::span<Number> values, MPI_Op op) const {
    std::vector<Number> combined(values.size());
    thread_.share(values.data(),
                  [&](auto of) { combine(threads_, of, 0, std::span(combined), op); });
    std::ranges::copy(combined, values.begin());
    between_processes(std::as_writable_bytes(values), [&] { processes_->reduce(values, op); });
  }

  /// A message has the parts of each sending thread in turn, for each receiving one.
  template <class Of>
  void swap_between_processes(Of of, int item_bytes) const {
    const auto for_each_pair = [&](auto visit) {
      for (int process = 0; process < processes_->size; ++process) {
        for (int k = 0; k < threads_ * threads_ && process != processes_->rank; ++k)
          visit(process, k / threads_, k % threads_);
      }
    };
    std::vector<std::byte> out;
    std::vector<Index> sent(processes_->size);
    std::vector<Index> received(processes_->size);
    for_each_pair([&](int process, int from, int to) {
      const std::span<const std::byte> part = of(from).out[process * threads_ + to];
      out.insert(out.end(), part.begin(), part.end());
      sent[process] += std::ssize(part) / item_bytes;
      received[process] += of(to).in.counts.sizes[process * threads_ + from];
    });
    const Counts incoming(received);
    std::vector<std::byte> in(incoming.total * item_bytes);
    processes_->swap(out.data(), in.data(), item_bytes, Counts(sent), incoming);
    auto next = in.begin();
    for_each_pair([&](int process, int from, int to) {
      const std::span<std::byte> part = of(to).in[process * threads_ + from];
      next = std::ranges::copy_n(next, std::ssize(part), part.begin()).in;
    });
  }

  std::shared_ptr<Transport> processes_;
  Thread thread_;
  int threads_;
  int first_;  ///< The rank of this process's first thread.
};

}  // namespace

std::shared_ptr<Transport> thread_transport(std::shared_ptr<Transport> processes, Thread thread) {
  return std::make_shared<ThreadTransport>(std::move(processes), std::move(thread));
}

}  // namespace sknr
