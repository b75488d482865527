#include "parallel/thread_halo.hpp"

#include <algorithm>
#include <cstring>
#include <numeric>
#include <utility>

namespace sknr {
namespace {

/// The words need not be doubles.
void copy_words(const void* from, Index first, Index count, void* to, Index place) {
  if (count == 0) return;
  std::memcpy(static_cast<double*>(to) + place, static_cast<const double*>(from) + first,
              count * sizeof(double));
}

}  // namespace

void ThreadHalo::extend(std::vector<Run>& runs, Index item, Index place) {
  if (runs.empty() || runs.back().item + runs.back().length != item ||
      runs.back().place + runs.back().length != place)
    runs.push_back({static_cast<std::int32_t>(item), static_cast<std::int32_t>(place), 0});
  ++runs.back().length;
}

ThreadHalo::ThreadHalo(const Communicator& comm, Index owned, std::span<const Address> ghosts,
                       std::span<const PetscInt> places)
    : thread_(comm.thread()),
      alone_(comm.size() == comm.threads()),
      owned_(owned),
      near_(comm.threads()) {
  const int threads = comm.threads();
  const int first_rank = comm.rank() - thread_.index();
  const std::vector<Index> counts = alone_ ? std::vector<Index>() : comm.gather(owned);
  std::vector<Index> firsts(counts.size());
  for (int rank = 1; rank < std::ssize(counts); ++rank)
    firsts[rank] = rank % threads == 0 ? 0 : firsts[rank - 1] + counts[rank - 1];

  std::vector<Address> far;
  for (Index k = 0; k < std::ssize(ghosts); ++k) {
    const auto [rank, index] = ghosts[k];
    const Index place = places.empty() ? k : places[k];
    if (rank >= first_rank && rank < first_rank + threads) {
      extend(near_[rank - first_rank], index, place);
      continue;
    }
    extend(far_, std::ssize(far), place);
    far.push_back({rank / threads, static_cast<std::int32_t>(firsts[rank] + index)});
  }
  if (alone_) return;

  first_item_ = firsts[comm.rank()];
  std::vector<Address> all_far;
  thread_.share(far, [&](auto of) {
    Index before = 0;
    for (int thread = 0; thread < threads; ++thread) {
      if (thread < thread_.index()) before += std::ssize(of(thread));
      if (thread_.is_first()) all_far.insert(all_far.end(), of(thread).begin(), of(thread).end());
    }
    for (Run& run : far_) run.item += static_cast<std::int32_t>(before);
  });
  const int last = first_rank + threads - 1;
  if (thread_.is_first()) between_.emplace(comm.processes(), firsts[last] + counts[last], all_far);
}

void ThreadHalo::broadcast(const void* own, void* ghosts, Index width) const {
  thread_.share(own, [&](auto of) {
    for (int thread = 0; thread < thread_.count(); ++thread) {
      for (const auto [item, place, length] : near_[thread])
        copy_words(of(thread), item * width, length * width, ghosts, place * width);
    }
  });
  if (!alone_) broadcast_far(own, ghosts, width);
}

void ThreadHalo::reduce(const double* ghosts, double* own, Index width, MPI_Op op) const {
  thread_.share(std::pair(this, ghosts), [&](auto of) {
    for (int thread = 0; thread < thread_.count(); ++thread) {
      const auto [halo, values] = of(thread);
      for (const auto [item, place, length] : halo->near_[thread_.index()]) {
        const std::span<double> to(own + item * width, length * width);
        const double* from = values + place * width;
        op == MPI_SUM ? std::transform(to.begin(), to.end(), from, to.begin(), std::plus())
                      : std::transform(to.begin(), to.end(), from, to.begin(), std::ranges::max);
      }
    }
  });
  if (!alone_) reduce_far(ghosts, own, width, op);
}

// The first thread has one array for the process: its items, and then its far ghosts.

void ThreadHalo::broadcast_far(const void* own, void* ghosts, Index width) const {
  std::vector<double> all(between_ ? between_->size() * width : 0);
  double* const far = between_ ? all.data() + between_->owned() * width : nullptr;
  thread_.share(all.data(),
                [&](auto of) { copy_words(own, 0, owned_ * width, of(0), first_item_ * width); });
  if (between_) between_->broadcast(all.data(), far, width);
  thread_.share(far, [&](auto of) {
    for (const auto [item, place, length] : far_)
      copy_words(of(0), item * width, length * width, ghosts, place * width);
  });
}

void ThreadHalo::reduce_far(const double* ghosts, double* own, Index width, MPI_Op op) const {
  std::vector<double> all(between_ ? between_->size() * width : 0);
  double* const far = between_ ? all.data() + between_->owned() * width : nullptr;
  thread_.share(std::pair(all.data(), far), [&](auto of) {
    copy_words(own, 0, owned_ * width, of(0).first, first_item_ * width);
    for (const auto [item, place, length] : far_)
      copy_words(ghosts, place * width, length * width, of(0).second, item * width);
  });
  if (between_) between_->reduce(far, all.data(), width, op);
  thread_.share(all.data(),
                [&](auto of) { copy_words(of(0), first_item_ * width, owned_ * width, own, 0); });
}

}  // namespace sknr
