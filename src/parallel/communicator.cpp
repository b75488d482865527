#include "parallel/communicator.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <cstring>
#include <limits>
#include <new>

#include "support/message.hpp"
#include "support/petsc.hpp"

namespace sknr {
namespace {

void check_mpi(int code) {
  if (code != MPI_SUCCESS) throw Error(message("MPI failed with code ", code));
}

int mpi_count(std::size_t count) {
  if (count > static_cast<std::size_t>(std::numeric_limits<int>::max())) {
    throw Error(message("cannot send ", count, " items in one MPI message"));
  }
  return static_cast<int>(count);
}

/// So that counts are in items, and not in bytes.
void with_item_type(int bytes, const std::function<void(MPI_Datatype)>& send) {
  bytes == sizeof(double) ? send(MPI_DOUBLE) : with_contiguous_type(bytes, MPI_BYTE, send);
}

}  // namespace

void with_contiguous_type(Index count, MPI_Datatype item,
                          const std::function<void(MPI_Datatype)>& send) {
  if (count == 1) return send(item);
  MPI_Datatype type = MPI_DATATYPE_NULL;
  check_mpi(MPI_Type_contiguous(mpi_count(count), item, &type));
  const std::unique_ptr<MPI_Datatype, decltype(&MPI_Type_free)> owner(&type, MPI_Type_free);
  check_mpi(MPI_Type_commit(&type));
  send(type);
}

Communicator::Communicator(MPI_Comm comm)
    : shared_(new Shared, [](Shared* shared) {
        const std::unique_ptr<Shared> owner(shared);
        if (!PetscFinalizeCalled) static_cast<void>(PetscCommDestroy(&shared->comm));
      }) {
  if (!PetscInitializeCalled) throw Error("PETSc is not initialised; create a sknr::Runtime first");
  if (comm == MPI_COMM_NULL) throw InputError("the communicator is MPI_COMM_NULL");
  check(PetscCommDuplicate(comm, &shared_->comm, nullptr));
  check_mpi(MPI_Comm_rank(get(), &shared_->rank));
  check_mpi(MPI_Comm_size(get(), &shared_->size));
}

Range Communicator::share(Index count, int rank) const {
  const auto begin = [&](Index r) { return r * (count / size()) + std::min(r, count % size()); };
  return {begin(rank), begin(rank + 1)};
}

Range Communicator::locate(Index count) const {
  Index end = 0;
  check_mpi(MPI_Scan(&count, &end, 1, MPI_INT64_T, MPI_SUM, get()));
  record(sizeof(count));
  return {end - count, end};
}

bool Communicator::matches(const Communicator& other) const {
  int relation = MPI_UNEQUAL;
  check_mpi(MPI_Comm_compare(get(), other.get(), &relation));
  return relation == MPI_IDENT || relation == MPI_CONGRUENT;
}

int Communicator::ranks_on_this_node() const {
  if (size() == 1) return 1;
  PetscShmComm node = nullptr;
  MPI_Comm node_comm = MPI_COMM_NULL;
  check(PetscShmCommGet(get(), &node));
  check(PetscShmCommGetMpiShmComm(node, &node_comm));
  int ranks = 1;
  check_mpi(MPI_Comm_size(node_comm, &ranks));
  return ranks;
}

void Communicator::barrier() const { check_mpi(MPI_Barrier(get())); }

void Communicator::abort(int status) const {
  MPI_Abort(get(), status);
  std::_Exit(status);
}

double Communicator::agreed(double value) const {
  broadcast_bytes(std::as_writable_bytes(std::span(&value, 1)), 0);
  return value;
}

bool Communicator::same(const std::string& text) const {
  std::string first = text;
  broadcast(first);
  return !any(text != first);
}

/// Each term is cut into three integers of 30 bits, whose sums are exact.
double Communicator::reproducible_sum(std::span<const double> terms) const {
  constexpr int bits = 30;
  double largest = std::numeric_limits<double>::min();
  for (const double term : terms) largest = std::max(largest, std::abs(term));
  const int exponent = std::ilogb(max(largest));
  const double unit = std::ldexp(0.5, -exponent);
  std::array<Index, 3> digits{};
  for (double rest : terms) {
    rest *= unit;
    for (Index& digit : digits) {
      rest *= 1 << bits;
      const auto whole = static_cast<Index>(rest);
      digit += whole;
      rest -= static_cast<double>(whole);
    }
  }
  reduce(digits.data(), digits.size(), MPI_INT64_T, MPI_SUM);
  long double total = 0;
  for (const Index digit : digits) total = total * (1 << bits) + digit;
  return static_cast<double>(std::ldexp(total, exponent + 1 - 3 * bits));
}

void Communicator::gather(std::span<const double> own, std::span<double> all,
                          std::span<const Index> sizes) const {
  gather_items(own.data(), all.data(), sizeof(double), Counts(sizes));
}

void Communicator::reduce_scatter(std::span<const double> all, std::span<double> own,
                                  std::span<const Index> sizes, MPI_Op op) const {
  if (size() == 1 || all.empty()) return static_cast<void>(std::ranges::copy(all, own.begin()));
  check_mpi(MPI_Reduce_scatter(all.data(), own.data(), Counts(sizes).sizes.data(), MPI_DOUBLE, op,
                               get()));
  record(all.size_bytes());
}

void Communicator::sum_each(std::span<double> values) const {
  reduce(values.data(), values.size(), MPI_DOUBLE, MPI_SUM);
}

void Communicator::max_each(std::span<double> values) const {
  reduce(values.data(), values.size(), MPI_DOUBLE, MPI_MAX);
}

void Communicator::sum_to_root(std::span<double> values) const {
  if (size() == 1) return;
  check_mpi(MPI_Reduce(is_root() ? MPI_IN_PLACE : values.data(), values.data(),
                       mpi_count(values.size()), MPI_DOUBLE, MPI_SUM, 0, get()));
  record(values.size_bytes());
}

void Communicator::agree(const std::exception_ptr& failure) const {
  const auto first = static_cast<int>(min(Index{failure ? rank() : size()}));
  if (first == size()) return;

  std::string text;
  std::vector<Input> input;  // Stays empty unless the failure is an InputError.
  if (rank() == first) {
    try {
      std::rethrow_exception(failure);
    } catch (const InputError& error) {
      text = error.what();
      input.push_back(error.input());
    } catch (const std::bad_alloc&) {
      text = message("rank ", first, " ran out of memory");
    } catch (const std::exception& error) {
      text = error.what();
    } catch (...) {
      text = message("rank ", first, " met an unknown exception");
    }
  }
  broadcast(text, first);
  broadcast(input, first);
  if (input.empty()) throw Error(text);
  throw InputError(text, input.front());
}

Communicator::Counts::Counts(std::span<const Index> by_rank) {
  for (const Index count : by_rank) {
    sizes.push_back(mpi_count(count));
    offsets.push_back(mpi_count(total));
    total += count;
  }
}

void Communicator::reduce(void* values, std::size_t count, MPI_Datatype type, MPI_Op op) const {
  if (size() == 1) return;
  check_mpi(MPI_Allreduce(MPI_IN_PLACE, values, mpi_count(count), type, op, get()));
  record(count * sizeof(double));
}

void Communicator::broadcast_bytes(std::span<std::byte> bytes, int root) const {
  if (size() == 1) return;
  constexpr std::size_t chunk = std::size_t{1} << 30;
  for (std::size_t at = 0; at < bytes.size(); at += chunk) {
    const int count = mpi_count(std::min(chunk, bytes.size() - at));
    check_mpi(MPI_Bcast(&bytes[at], count, MPI_BYTE, root, get()));
  }
  if (rank() == root) record(bytes.size());
}

Communicator::Counts Communicator::gather_counts(Index count) const {
  std::vector<Index> by_rank(size());
  check_mpi(MPI_Allgather(&count, 1, MPI_INT64_T, by_rank.data(), 1, MPI_INT64_T, get()));
  record(sizeof(count));
  return Counts(by_rank);
}

Communicator::Counts Communicator::swap_counts(std::span<const Index> outgoing) const {
  std::vector<Index> incoming(size());
  check_mpi(MPI_Alltoall(outgoing.data(), 1, MPI_INT64_T, incoming.data(), 1, MPI_INT64_T, get()));
  record(outgoing.size_bytes());
  return Counts(incoming);
}

void Communicator::gather_items(const void* own, void* all, int item_bytes,
                                const Counts& counts) const {
  if (counts.total == 0) return;
  if (size() == 1) return static_cast<void>(std::memcpy(all, own, counts.total * item_bytes));
  with_item_type(item_bytes, [&](MPI_Datatype type) {
    check_mpi(MPI_Allgatherv(own, counts.sizes[rank()], type, all, counts.sizes.data(),
                             counts.offsets.data(), type, get()));
  });
  record(static_cast<std::size_t>(counts.sizes[rank()]) * item_bytes);
}

void Communicator::swap_items(const void* out, void* in, int item_bytes, const Counts& outgoing,
                              const Counts& incoming) const {
  with_item_type(item_bytes, [&](MPI_Datatype type) {
    check_mpi(MPI_Alltoallv(out, outgoing.sizes.data(), outgoing.offsets.data(), type, in,
                            incoming.sizes.data(), incoming.offsets.data(), type, get()));
  });
  record(static_cast<std::size_t>(outgoing.total - outgoing.sizes[rank()]) * item_bytes);
}

void Communicator::record(std::size_t bytes) const {
  if (size() == 1) return;
  ++traffic().messages;
  traffic().bytes += static_cast<Index>(bytes);
}

}  // namespace sknr
