#include <algorithm>
#include <cstring>
#include <limits>

#include "parallel/transport.hpp"
#include "support/message.hpp"
#include "support/petsc.hpp"

namespace sknr {
namespace {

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

class MpiTransport : public Transport {
 public:
  explicit MpiTransport(MPI_Comm of) {
    comm = of;
    if (comm == MPI_COMM_SELF) return;
    check(PetscCommDuplicate(of, &comm, nullptr));
    check_mpi(MPI_Comm_rank(comm, &rank));
    check_mpi(MPI_Comm_size(comm, &size));
  }
  MpiTransport(const MpiTransport&) = delete;
  MpiTransport& operator=(const MpiTransport&) = delete;
  ~MpiTransport() override {
    if (comm != MPI_COMM_SELF && !PetscFinalizeCalled) static_cast<void>(PetscCommDestroy(&comm));
  }

  void barrier() override {
    if (size > 1) check_mpi(MPI_Barrier(comm));
  }
  void reduce(std::span<double> values, MPI_Op op) override { allreduce(values, MPI_DOUBLE, op); }
  void reduce(std::span<Index> values, MPI_Op op) override { allreduce(values, MPI_INT64_T, op); }

  void sum_to_root(std::span<double> values) override {
    if (size == 1) return;
    check_mpi(MPI_Reduce(rank == 0 ? MPI_IN_PLACE : values.data(), values.data(),
                         mpi_count(values.size()), MPI_DOUBLE, MPI_SUM, 0, comm));
    record(std::ssize(values) * Index{sizeof(double)});
  }

  Index running_sum(Index value) override {
    if (size == 1) return value;
    Index sum = 0;
    check_mpi(MPI_Scan(&value, &sum, 1, MPI_INT64_T, MPI_SUM, comm));
    record(sizeof(value));
    return sum;
  }

  void reduce_scatter(const double* all, double* own, const Counts& counts, MPI_Op op) override {
    if (size == 1 || counts.total == 0)
      return static_cast<void>(std::copy_n(all, counts.total, own));
    check_mpi(MPI_Reduce_scatter(all, own, counts.sizes.data(), MPI_DOUBLE, op, comm));
    record(counts.total * Index{sizeof(double)});
  }

  void broadcast(std::span<std::byte> bytes, int root) override {
    if (size == 1) return;
    constexpr std::size_t chunk = std::size_t{1} << 30;
    for (std::size_t at = 0; at < bytes.size(); at += chunk) {
      const int count = mpi_count(std::min(chunk, bytes.size() - at));
      check_mpi(MPI_Bcast(&bytes[at], count, MPI_BYTE, root, comm));
    }
    if (rank == root) record(std::ssize(bytes));
  }

  void gather(const void* own, void* all, int item_bytes, const Counts& counts) override {
    if (counts.total == 0) return;
    if (size == 1) return static_cast<void>(std::memcpy(all, own, counts.total * item_bytes));
    const bool one_each = std::ranges::count(counts.sizes, 1) == size;
    with_item_type(item_bytes, [&](MPI_Datatype type) {
      check_mpi(one_each ? MPI_Allgather(own, 1, type, all, 1, type, comm)
                         : MPI_Allgatherv(own, counts.sizes[rank], type, all, counts.sizes.data(),
                                          counts.offsets.data(), type, comm));
    });
    record(Index{counts.sizes[rank]} * item_bytes);
  }

  std::vector<Index> swap_counts(std::span<const Index> outgoing) override {
    if (size == 1) return {outgoing.front()};
    std::vector<Index> incoming(size);
    check_mpi(MPI_Alltoall(outgoing.data(), 1, MPI_INT64_T, incoming.data(), 1, MPI_INT64_T, comm));
    record(size * Index{sizeof(Index)});
    return incoming;
  }

  void swap(const void* out, void* in, int item_bytes, const Counts& outgoing,
            const Counts& incoming) override {
    if (size == 1) return gather(out, in, item_bytes, incoming);
    with_item_type(item_bytes, [&](MPI_Datatype type) {
      check_mpi(MPI_Alltoallv(out, outgoing.sizes.data(), outgoing.offsets.data(), type, in,
                              incoming.sizes.data(), incoming.offsets.data(), type, comm));
    });
    record((outgoing.total - outgoing.sizes[rank]) * item_bytes);
  }

 private:
  template <class Number>
  void allreduce(std::span<Number> values, MPI_Datatype type, MPI_Op op) {
    if (size == 1) return;
    check_mpi(MPI_Allreduce(MPI_IN_PLACE, values.data(), mpi_count(values.size()), type, op, comm));
    record(std::ssize(values) * Index{sizeof(Number)});
  }

  void record(Index bytes) { traffic += {1, bytes}; }
};

}  // namespace

void check_mpi(int code) {
  if (code != MPI_SUCCESS) throw Error(message("MPI failed with code ", code));
}

void with_contiguous_type(Index count, MPI_Datatype item,
                          const std::function<void(MPI_Datatype)>& send) {
  if (count == 1) return send(item);
  MPI_Datatype type = MPI_DATATYPE_NULL;
  check_mpi(MPI_Type_contiguous(mpi_count(count), item, &type));
  const std::unique_ptr<MPI_Datatype, decltype(&MPI_Type_free)> owner(&type, MPI_Type_free);
  check_mpi(MPI_Type_commit(&type));
  send(type);
}

Counts::Counts(std::span<const Index> by_rank) {
  for (const Index count : by_rank) {
    sizes.push_back(mpi_count(count));
    offsets.push_back(mpi_count(total));
    total += count;
  }
}

std::shared_ptr<Transport> mpi_transport(MPI_Comm comm) {
  if (!PetscInitializeCalled) throw Error("PETSc is not initialised; create a sknr::Runtime first");
  if (comm == MPI_COMM_NULL) throw InputError("the communicator is MPI_COMM_NULL");
  return std::make_shared<MpiTransport>(comm);
}

}  // namespace sknr
