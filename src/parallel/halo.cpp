#include "parallel/halo.hpp"

#include <algorithm>
#include <cstring>
#include <limits>
#include <utility>

#include "support/petsc.hpp"

namespace sknr {
namespace {

/// About as many as a network carries while it starts one message to a neighbour, and one back.
constexpr Index words_per_message = 2048;

}  // namespace

Halo::Halo(Communicator comm, Index owned, std::span<const Address> ghosts,
           std::span<const PetscInt> places, Index width)
    : comm_(std::move(comm)), owned_(owned), size_(owned + std::ssize(ghosts)) {
  if (comm_.size() == 1) return;
  std::vector<bool> neighbours(comm_.size());
  for (const Address ghost : ghosts) {
    if (ghost.rank == comm_.rank()) continue;
    neighbours[ghost.rank] = true;
    per_exchange_.bytes += sizeof(double);
  }
  per_exchange_.messages = std::count(neighbours.begin(), neighbours.end(), true);

  std::vector<Index> firsts{0};
  Index most_neighbours = 0;
  for (const auto [count, messages] : comm_.gather(std::array{owned, per_exchange_.messages})) {
    firsts.push_back(firsts.back() + count);
    most_neighbours = std::max(most_neighbours, messages);
  }
  if (firsts.back() * width <= words_per_message * most_neighbours) {
    for (int rank = 0; rank < comm_.size(); ++rank)
      counts_.push_back(firsts[rank + 1] - firsts[rank]);
    for (std::int32_t k = 0; k < std::ssize(ghosts); ++k) {
      picks_.push_back({static_cast<std::int32_t>(firsts[ghosts[k].rank] + ghosts[k].index),
                        places.empty() ? k : static_cast<std::int32_t>(places[k])});
    }
    return;
  }

  std::vector<PetscSFNode> roots;
  roots.reserve(ghosts.size());
  for (const Address ghost : ghosts) roots.push_back({ghost.rank, ghost.index});
  std::vector<PetscInt> leaves(places.begin(), places.end());
  check(PetscSFCreate(comm_.get(), forest_.put()));
  check(PetscSFSetGraph(forest_, petsc_int(owned), petsc_int(std::ssize(roots)),
                        leaves.empty() ? nullptr : leaves.data(), PETSC_COPY_VALUES, roots.data(),
                        PETSC_COPY_VALUES));
  check(PetscSFSetUp(forest_));
}

std::vector<Index> Halo::sizes(Index width) const {
  std::vector<Index> words = counts_;
  for (Index& count : words) count *= width;
  all_.resize(std::reduce(words.begin(), words.end()));
  return words;
}

void Halo::broadcast(const void* own, void* ghosts, Index width) const {
  if (!counts_.empty()) {
    const std::vector<Index> words = sizes(width);
    comm_.gather({static_cast<const double*>(own), static_cast<std::size_t>(owned_ * width)}, all_,
                 words);
    auto* const out = static_cast<std::byte*>(ghosts);
    for (const auto [item, place] : picks_) {
      for (Index k = 0; k < width; ++k)
        std::memcpy(out + (place * width + k) * sizeof(double), &all_[item * width + k],
                    sizeof(double));
    }
  }
  if (forest_.get() == nullptr) return;
  with_contiguous_type(width, MPI_DOUBLE, [&](MPI_Datatype item) {
    check(PetscSFBcastBegin(forest_, item, own, ghosts, MPI_REPLACE));
    check(PetscSFBcastEnd(forest_, item, own, ghosts, MPI_REPLACE));
  });
  comm_.traffic() += {per_exchange_.messages, width * per_exchange_.bytes};
}

void Halo::reduce(const double* ghosts, double* own, Index width, MPI_Op op) const {
  if (!counts_.empty()) {
    const std::vector<Index> words = sizes(width);
    const auto combine = [sum = op == MPI_SUM](double x, double y) {
      return sum ? x + y : std::max(x, y);
    };
    std::ranges::fill(all_, op == MPI_SUM ? 0 : -std::numeric_limits<double>::infinity());
    for (const auto [item, place] : picks_) {
      for (Index k = 0; k < width; ++k)
        all_[item * width + k] = combine(all_[item * width + k], ghosts[place * width + k]);
    }
    std::vector<double> mine(owned_ * width);
    comm_.reduce_scatter(all_, mine, words, op);
    std::transform(mine.begin(), mine.end(), own, own, combine);
  }
  if (forest_.get() == nullptr) return;
  with_contiguous_type(width, MPI_DOUBLE, [&](MPI_Datatype item) {
    check(PetscSFReduceBegin(forest_, item, ghosts, own, op));
    check(PetscSFReduceEnd(forest_, item, ghosts, own, op));
  });
  comm_.traffic() += {per_exchange_.messages, width * per_exchange_.bytes};
}

}  // namespace sknr
