#include "parallel/halo.hpp"

#include <algorithm>
#include <utility>

#include "support/petsc.hpp"

namespace sknr {

Halo::Halo(Communicator comm, Index owned, std::span<const Address> ghosts)
    : comm_(std::move(comm)), owned_(owned), size_(owned + std::ssize(ghosts)) {
  if (comm_.size() == 1) return;
  std::vector<PetscSFNode> roots;
  std::vector<bool> neighbours(comm_.size());
  for (const Address ghost : ghosts) {
    roots.push_back({ghost.rank, ghost.index});
    neighbours[ghost.rank] = true;
  }
  per_exchange_ = {std::count(neighbours.begin(), neighbours.end(), true),
                   std::ssize(ghosts) * Index{sizeof(double)}};
  check(PetscSFCreate(comm_.get(), forest_.put()));
  check(PetscSFSetGraph(forest_, petsc_int(owned), petsc_int(std::ssize(roots)), nullptr,
                        PETSC_COPY_VALUES, roots.data(), PETSC_COPY_VALUES));
  check(PetscSFSetUp(forest_));
}

void Halo::broadcast(const void* own, void* ghosts) const {
  if (forest_.get() == nullptr) return;
  check(PetscSFBcastBegin(forest_, MPI_INT64_T, own, ghosts, MPI_REPLACE));
  check(PetscSFBcastEnd(forest_, MPI_INT64_T, own, ghosts, MPI_REPLACE));
  comm_.traffic() += per_exchange_;
}

void Halo::add_ghosts(std::vector<double>& values) const {
  if (forest_.get() == nullptr) return;
  check(PetscSFReduceBegin(forest_, MPI_DOUBLE, values.data() + owned_, values.data(), MPI_SUM));
  check(PetscSFReduceEnd(forest_, MPI_DOUBLE, values.data() + owned_, values.data(), MPI_SUM));
  comm_.traffic() += per_exchange_;
}

}  // namespace sknr
