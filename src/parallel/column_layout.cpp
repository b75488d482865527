#include "parallel/column_layout.hpp"

#include <algorithm>
#include <utility>

#include "support/petsc.hpp"

namespace sknr {

ColumnLayout::ColumnLayout(Communicator comm, Index columns)
    : comm_(std::move(comm)), columns_(columns) {
  constexpr Index unit = 32;  // Ranges end where small clusters do.
  for (int rank = 0; rank < comm_.size(); ++rank) {
    ends_.push_back(std::min(columns, unit * comm_.share((columns + unit - 1) / unit, rank).end));
  }
}

ColumnLayout::ColumnLayout(Communicator comm, Index columns, std::vector<PetscInt> touched)
    : ColumnLayout(std::move(comm), columns) {
  touched_ = std::move(touched);
  std::vector<PetscSFNode> roots(touched_.size());
  for (std::size_t k = 0; k < roots.size(); ++k) {
    const int rank = owner(touched_[k]);
    roots[k].rank = rank;
    roots[k].index = petsc_int(touched_[k] - owned(rank).begin);
    if (rank == comm_.rank()) continue;
    per_exchange_.bytes += sizeof(double);
    if (k == 0 || roots[k - 1].rank != rank) ++per_exchange_.messages;
  }
  check(PetscSFCreate(comm_.get(), forest_.put()));
  check(PetscSFSetGraph(forest_, petsc_int(owned().size()), petsc_int(std::ssize(roots)),
                        touched_.data(), PETSC_COPY_VALUES, roots.data(), PETSC_COPY_VALUES));
  check(PetscSFSetUp(forest_));
}

Range ColumnLayout::owned(int rank) const { return {rank == 0 ? 0 : ends_[rank - 1], ends_[rank]}; }

int ColumnLayout::owner(Index column) const {
  return static_cast<int>(std::upper_bound(ends_.begin(), ends_.end(), column) - ends_.begin());
}

void ColumnLayout::spread(std::span<const double> values, std::span<double> buffer) const {
  if (replicated()) {
    std::copy(values.begin(), values.end(), buffer.begin());
    return;
  }
  check(PetscSFBcastBegin(forest_, MPI_DOUBLE, values.data(), buffer.data(), MPI_REPLACE));
  check(PetscSFBcastEnd(forest_, MPI_DOUBLE, values.data(), buffer.data(), MPI_REPLACE));
  comm_.traffic() += per_exchange_;
}

void ColumnLayout::clear(std::span<double> buffer) const {
  if (replicated()) std::fill(buffer.begin(), buffer.end(), 0);
  for (const PetscInt column : touched_) buffer[column] = 0;
}

void ColumnLayout::collect(std::span<double> buffer, std::span<double> values,
                           std::span<double> scalars) const {
  if (replicated()) {
    const std::span<double> tail = buffer.subspan(columns_, scalars.size());
    std::copy(scalars.begin(), scalars.end(), tail.begin());
    comm_.sum_each(buffer.first(columns_ + scalars.size()));
    std::copy_n(buffer.begin(), columns_, values.begin());
    std::copy(tail.begin(), tail.end(), scalars.begin());
    return;
  }
  std::fill(values.begin(), values.end(), 0);
  check(PetscSFReduceBegin(forest_, MPI_DOUBLE, buffer.data(), values.data(), MPI_SUM));
  check(PetscSFReduceEnd(forest_, MPI_DOUBLE, buffer.data(), values.data(), MPI_SUM));
  comm_.traffic() += per_exchange_;
  if (!scalars.empty()) comm_.sum_each(scalars);
}

double ColumnLayout::dot(std::span<const double> x, std::span<const double> y) const {
  return comm_.sum(sknr::dot(own(x), own(y)));
}

std::span<const double> ColumnLayout::own(std::span<const double> values) const {
  return replicated() ? slice(values, owned()) : values;
}

std::vector<double> ColumnLayout::hold(std::span<const double> own) const {
  return replicated() ? comm_.concatenate(own) : std::vector(own.begin(), own.end());
}

std::vector<double> ColumnLayout::whole(std::span<const double> values) const {
  return comm_.concatenate(own(values));
}

}  // namespace sknr
