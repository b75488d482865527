#include "kernel/factors/lattice/bricks.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "support/hash.hpp"

namespace sknr {

// Larger bricks take fewer look-ups, and hold more nodes that no window needs.
Bricks::Bricks(Index dimension)
    : shifts_{dimension == 3 ? 2 : 0, dimension == 3   ? 2
                                      : dimension == 2 ? 4
                                                       : 0} {}

std::size_t Bricks::Hash::operator()(const Key& key) const noexcept {
  return scramble((key[0] * golden_ratio + key[1]) * golden_ratio + key[2]);
}

void Bricks::add(const NodeBox& window, std::vector<std::int32_t>& numbers) {
  const auto [first, size] = window;
  constexpr auto run = static_cast<std::int32_t>(simd::brick_width);
  for (std::int32_t a = first[0] >> shifts_[0]; a <= (first[0] + size[0] - 1) >> shifts_[0]; ++a) {
    for (std::int32_t b = first[1] >> shifts_[1]; b <= (first[1] + size[1] - 1) >> shifts_[1];
         ++b) {
      for (std::int32_t c = first[2]; c < first[2] + size[2]; c += run) {
        const auto [entry, added] =
            numbers_.try_emplace({a, b, c / run}, static_cast<std::int32_t>(count_));
        count_ += added ? 1 : 0;
        numbers.push_back(entry->second);
      }
    }
  }
}

simd::Window Bricks::shape_of(const NodeBox& window) const {
  return {.size = {window.size[0], window.size[1], window.size[2]},
          .shifts = shifts_,
          .offsets = {window.first[0] & ((1 << shifts_[0]) - 1),
                      window.first[1] & ((1 << shifts_[1]) - 1)}};
}

// Each brick has a meeting place on the rank that its key's hash names.
void Bricks::share(const Communicator& comm) {
  const auto numbers = std::exchange(numbers_, {});
  if (comm.size() == 1) return;
  struct Claim {
    Key key;
    Address copy;
  };
  std::vector<std::vector<Claim>> claims(comm.size());
  for (const auto& [key, number] : numbers) {
    // Neighbours meet on one rank, which saves messages.
    const Key block{key[0] >> 2, key[1] >> 2, key[2] >> 2};
    claims[Hash()(block) % comm.size()].push_back({key, {comm.rank(), number}});
  }
  std::vector<Claim> all = comm.deliver(claims);
  std::ranges::stable_sort(all, {}, &Claim::key);

  struct Answer {
    std::int32_t number;
    Address place;
  };
  std::vector<std::vector<Answer>> answers(comm.size());
  std::int32_t places = 0;
  for (std::size_t k = 0; k < all.size(); ++k) {
    const bool follows = k > 0 && all[k - 1].key == all[k].key;
    if (!follows && (k + 1 == all.size() || all[k + 1].key != all[k].key)) continue;
    places += follows ? 0 : 1;
    answers[all[k].copy.rank].push_back({all[k].copy.index, {comm.rank(), places - 1}});
  }
  std::vector<Address> ghosts;
  for (const auto [number, place] : comm.deliver(answers)) {
    shared_.push_back(number);
    ghosts.push_back(place);
  }
  halo_.emplace(comm, places, ghosts);
}

void Bricks::combine(std::span<double> field, MPI_Op op) const {
  if (!halo_) return;
  const Index size = brick_size();
  std::vector<double> copies(shared_.size() * size);
  for (Index k = 0; k < std::ssize(shared_); ++k)
    std::copy_n(&field[shared_[k] * size], size, &copies[k * size]);
  std::vector<double> places(halo_->owned() * size,
                             op == MPI_SUM ? 0 : -std::numeric_limits<double>::infinity());
  halo_->reduce(copies.data(), places.data(), size, op);
  halo_->broadcast(places.data(), copies.data(), size);
  for (Index k = 0; k < std::ssize(shared_); ++k)
    std::copy_n(&copies[k * size], size, &field[shared_[k] * size]);
}

}  // namespace sknr
