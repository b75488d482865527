#include "parallel/halo.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <limits>
#include <memory>
#include <numeric>
#include <utility>

#include "parallel/thread_halo.hpp"
#include "support/petsc.hpp"

namespace sknr {
namespace {

/// About as many as a network carries while it starts one message to a neighbour, and one back.
constexpr Index words_per_message = 2048;

/// Calls visit(item, place) with the two positions of each word of each ghost.
template <class Visit>
void for_each_word(std::span<const PetscInt> items, std::span<const PetscInt> places, Index width,
                   Visit visit) {
  for (std::size_t g = 0; g < items.size(); ++g) {
    const Index item = items[g] * width;
    const Index place = places[g] * width;
    for (Index k = 0; k < width; ++k) visit(item + k, place + k);
  }
}

}  // namespace

Halo::Halo(Communicator comm, Index owned, std::span<const Address> ghosts,
           std::span<const PetscInt> places)
    : comm_(std::move(comm)), owned_(owned), size_(owned + std::ssize(ghosts)) {
  if (comm_.threads() > 1) on_threads_ = std::make_shared<ThreadHalo>(comm_, owned, ghosts, places);
  if (on_threads_ || comm_.size() == 1) return;
  std::vector<bool> neighbours(comm_.size());
  for (const Address ghost : ghosts) {
    if (ghost.rank == comm_.rank()) continue;
    neighbours[ghost.rank] = true;
    per_exchange_.bytes += sizeof(double);
  }
  per_exchange_.messages = std::count(neighbours.begin(), neighbours.end(), true);

  firsts_.push_back(0);
  for (const auto [count, messages] : comm_.gather(std::array{owned, per_exchange_.messages})) {
    firsts_.push_back(firsts_.back() + count);
    most_words_ = std::max(most_words_, words_per_message * messages);
  }
  if (firsts_.back() > most_words_) {
    plant(ghosts, places);
    return;
  }
  items_.reserve(ghosts.size());
  for (const Address ghost : ghosts)
    items_.push_back(static_cast<PetscInt>(firsts_[ghost.rank] + ghost.index));
  places_.assign(places.begin(), places.end());
  places_.resize(ghosts.size());
  if (places.empty()) std::iota(places_.begin(), places_.end(), 0);
}

void Halo::plant(std::span<const Address> ghosts, std::span<const PetscInt> places) const {
  std::vector<PetscSFNode> roots;
  roots.reserve(ghosts.size());
  for (const Address ghost : ghosts) roots.push_back({ghost.rank, ghost.index});
  std::vector<PetscInt> leaves(places.begin(), places.end());
  check(PetscSFCreate(comm_.get(), forest_.put()));
  check(PetscSFSetGraph(forest_, petsc_int(owned_), petsc_int(std::ssize(roots)),
                        leaves.empty() ? nullptr : leaves.data(), PETSC_COPY_VALUES, roots.data(),
                        PETSC_COPY_VALUES));
  check(PetscSFSetUp(forest_));
}

std::vector<Index> Halo::prepare(Index width) const {
  if (comm_.size() == 1) return {};
  if (firsts_.back() * width > most_words_) {
    if (forest_.get() != nullptr) return {};
    std::vector<Address> ghosts;
    for (const Index item : items_) {
      const auto rank = std::ranges::upper_bound(firsts_, item) - firsts_.begin() - 1;
      ghosts.push_back(
          {static_cast<std::int32_t>(rank), static_cast<std::int32_t>(item - firsts_[rank])});
    }
    plant(ghosts, places_);
    return {};
  }
  std::vector<Index> words(comm_.size());
  for (int rank = 0; rank < comm_.size(); ++rank)
    words[rank] = (firsts_[rank + 1] - firsts_[rank]) * width;
  return words;
}

void Halo::broadcast(const void* own, void* ghosts, Index width) const {
  if (on_threads_) return on_threads_->broadcast(own, ghosts, width);
  if (const std::vector<Index> words = prepare(width); !words.empty()) {
    const auto count = static_cast<std::size_t>(firsts_.back() * width);
    const auto all = std::make_unique_for_overwrite<double[]>(count);  // NOLINT(*-c-arrays)
    comm_.gather({static_cast<const double*>(own), static_cast<std::size_t>(owned_ * width)},
                 {all.get(), count}, words);
    for_each_word(items_, places_, width, [&](Index item, Index place) {
      std::memcpy(static_cast<std::byte*>(ghosts) + place * sizeof(double), &all[item],
                  sizeof(double));
    });
    return;
  }
  if (comm_.size() == 1) return;
  with_contiguous_type(width, MPI_DOUBLE, [&](MPI_Datatype item) {
    check(PetscSFBcastBegin(forest_, item, own, ghosts, MPI_REPLACE));
    check(PetscSFBcastEnd(forest_, item, own, ghosts, MPI_REPLACE));
  });
  comm_.traffic() += {per_exchange_.messages, width * per_exchange_.bytes};
}

void Halo::reduce(const double* ghosts, double* own, Index width, MPI_Op op) const {
  if (on_threads_) return on_threads_->reduce(ghosts, own, width, op);
  if (const std::vector<Index> words = prepare(width); !words.empty()) {
    const auto combine = [sum = op == MPI_SUM](double x, double y) {
      return sum ? x + y : std::max(x, y);
    };
    std::vector<double> all(firsts_.back() * width,
                            op == MPI_SUM ? 0 : -std::numeric_limits<double>::infinity());
    for_each_word(items_, places_, width,
                  [&](Index item, Index place) { all[item] = combine(all[item], ghosts[place]); });
    std::vector<double> mine(owned_ * width);
    comm_.reduce_scatter(all, mine, words, op);
    std::transform(mine.begin(), mine.end(), own, own, combine);
    return;
  }
  if (comm_.size() == 1) return;
  with_contiguous_type(width, MPI_DOUBLE, [&](MPI_Datatype item) {
    check(PetscSFReduceBegin(forest_, item, ghosts, own, op));
    check(PetscSFReduceEnd(forest_, item, ghosts, own, op));
  });
  comm_.traffic() += {per_exchange_.messages, width * per_exchange_.bytes};
}

}  // namespace sknr
