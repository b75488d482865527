// The calls of MPI that wait or move data, each with what it asks of the network. They take the
// place of the library's own, by MPI's profiling interface. Any other call counts as work.
#include <algorithm>
#include <map>
#include <numeric>

#include "cli/critical_path/clock.hpp"

using sknr::cli::MpiCall;
using sknr::cli::Transfer;

namespace {

int size_of(MPI_Comm comm) {
  int size = 0;
  PMPI_Comm_size(comm, &size);
  return size;
}

int rank_in(MPI_Comm comm) {
  int rank = 0;
  PMPI_Comm_rank(comm, &rank);
  return rank;
}

/// The type of an empty or unused buffer may be null.
double bytes(double count, MPI_Datatype type) {
  MPI_Count size = 0;
  if (count > 0 && type != MPI_DATATYPE_NULL) PMPI_Type_size_x(type, &size);
  return count * static_cast<double>(size);
}

/// Of a part for each rank.
double all_bytes(int count, MPI_Datatype type, MPI_Comm comm) {
  return size_of(comm) * bytes(count, type);
}

double all_bytes(const int* counts, MPI_Datatype type, MPI_Comm comm) {
  return bytes(std::accumulate(counts, counts + size_of(comm), 0.0), type);
}

/// The same on the root, which alone knows the parts.
template <class Counts>
double root_bytes(Counts counts, MPI_Datatype type, int root, MPI_Comm comm) {
  return rank_in(comm) == root ? all_bytes(counts, type, comm) : 0;
}

/// A message for each other rank that has a part.
Transfer with_each(const int* counts, MPI_Datatype type, MPI_Comm comm) {
  Transfer transfer;
  for (int rank = 0, own = rank_in(comm), size = size_of(comm); rank < size; ++rank) {
    if (rank == own || counts[rank] == 0) continue;
    transfer.messages += 1;
    transfer.bytes += counts[rank];
  }
  transfer.bytes = bytes(transfer.bytes, type);
  return transfer;
}

/// A rank sends and receives at once.
Transfer overlapped(Transfer sent, Transfer received) {
  return {std::max(sent.messages, received.messages), std::max(sent.bytes, received.bytes)};
}

/// The sender pays for a message's bytes, and each end for its latency.
Transfer sending(int count, MPI_Datatype type) { return {1, bytes(count, type)}; }
constexpr Transfer receiving{1, 0};

/// What each start of a persistent request costs.
std::map<MPI_Request, Transfer> persistent;
/// A duplicate of each open file's communicator.
std::map<MPI_File, MPI_Comm> file_comms;

/// The file system is taken to be across the network, and as fast.
void file_collective(const MpiCall& call, MPI_File file, double moved = 0) {
  const auto found = file_comms.find(file);
  if (found == file_comms.end()) return;
  call.collective(found->second, {.bytes = moved});
}

}  // namespace

// Each MPI names the parameters in its own way.
// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
#pragma GCC visibility push(default)
extern "C" {

// Collectives. A reduction's bytes go up a tree and down again, or are scattered and then gathered.

int MPI_Barrier(MPI_Comm comm) {
  const MpiCall call;
  call.collective(comm);
  return PMPI_Barrier(comm);
}

int MPI_Ibarrier(MPI_Comm comm, MPI_Request* request) {
  const MpiCall call;
  call.begin_collective(comm, {});
  return PMPI_Ibarrier(comm, request);
}

int MPI_Bcast(void* data, int count, MPI_Datatype type, int root, MPI_Comm comm) {
  const MpiCall call;
  call.collective(comm, {.bytes = bytes(count, type)});
  return PMPI_Bcast(data, count, type, root, comm);
}

int MPI_Ibcast(void* data, int count, MPI_Datatype type, int root, MPI_Comm comm,
               MPI_Request* request) {
  const MpiCall call;
  call.begin_collective(comm, {.bytes = bytes(count, type)});
  return PMPI_Ibcast(data, count, type, root, comm, request);
}

int MPI_Allreduce(const void* in, void* out, int count, MPI_Datatype type, MPI_Op op,
                  MPI_Comm comm) {
  const MpiCall call;
  call.collective(comm, {.bytes = 2 * bytes(count, type)});
  return PMPI_Allreduce(in, out, count, type, op, comm);
}

int MPI_Iallreduce(const void* in, void* out, int count, MPI_Datatype type, MPI_Op op,
                   MPI_Comm comm, MPI_Request* request) {
  const MpiCall call;
  call.begin_collective(comm, {.bytes = 2 * bytes(count, type)});
  return PMPI_Iallreduce(in, out, count, type, op, comm, request);
}

int MPI_Reduce(const void* in, void* out, int count, MPI_Datatype type, MPI_Op op, int root,
               MPI_Comm comm) {
  const MpiCall call;
  call.collective(comm, {.bytes = 2 * bytes(count, type)});
  return PMPI_Reduce(in, out, count, type, op, root, comm);
}

int MPI_Scan(const void* in, void* out, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm) {
  const MpiCall call;
  call.collective(comm, {.bytes = bytes(count, type)});
  return PMPI_Scan(in, out, count, type, op, comm);
}

int MPI_Exscan(const void* in, void* out, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm) {
  const MpiCall call;
  call.collective(comm, {.bytes = bytes(count, type)});
  return PMPI_Exscan(in, out, count, type, op, comm);
}

int MPI_Reduce_scatter(const void* in, void* out, const int* counts, MPI_Datatype type, MPI_Op op,
                       MPI_Comm comm) {
  const MpiCall call;
  call.collective(comm, {.bytes = all_bytes(counts, type, comm)});
  return PMPI_Reduce_scatter(in, out, counts, type, op, comm);
}

int MPI_Reduce_scatter_block(const void* in, void* out, int count, MPI_Datatype type, MPI_Op op,
                             MPI_Comm comm) {
  const MpiCall call;
  call.collective(comm, {.bytes = all_bytes(count, type, comm)});
  return PMPI_Reduce_scatter_block(in, out, count, type, op, comm);
}

int MPI_Allgather(const void* in, int in_count, MPI_Datatype in_type, void* out, int out_count,
                  MPI_Datatype out_type, MPI_Comm comm) {
  const MpiCall call;
  call.collective(comm, {.bytes = all_bytes(out_count, out_type, comm)});
  return PMPI_Allgather(in, in_count, in_type, out, out_count, out_type, comm);
}

int MPI_Iallgather(const void* in, int in_count, MPI_Datatype in_type, void* out, int out_count,
                   MPI_Datatype out_type, MPI_Comm comm, MPI_Request* request) {
  const MpiCall call;
  call.begin_collective(comm, {.bytes = all_bytes(out_count, out_type, comm)});
  return PMPI_Iallgather(in, in_count, in_type, out, out_count, out_type, comm, request);
}

int MPI_Allgatherv(const void* in, int in_count, MPI_Datatype in_type, void* out,
                   const int* out_counts, const int* out_offsets, MPI_Datatype out_type,
                   MPI_Comm comm) {
  const MpiCall call;
  call.collective(comm, {.bytes = all_bytes(out_counts, out_type, comm)});
  return PMPI_Allgatherv(in, in_count, in_type, out, out_counts, out_offsets, out_type, comm);
}

int MPI_Iallgatherv(const void* in, int in_count, MPI_Datatype in_type, void* out,
                    const int* out_counts, const int* out_offsets, MPI_Datatype out_type,
                    MPI_Comm comm, MPI_Request* request) {
  const MpiCall call;
  call.begin_collective(comm, {.bytes = all_bytes(out_counts, out_type, comm)});
  return PMPI_Iallgatherv(in, in_count, in_type, out, out_counts, out_offsets, out_type, comm,
                          request);
}

int MPI_Alltoall(const void* in, int in_count, MPI_Datatype in_type, void* out, int out_count,
                 MPI_Datatype out_type, MPI_Comm comm) {
  const MpiCall call;
  call.collective(comm, {.bytes = all_bytes(out_count, out_type, comm)});
  return PMPI_Alltoall(in, in_count, in_type, out, out_count, out_type, comm);
}

int MPI_Ialltoall(const void* in, int in_count, MPI_Datatype in_type, void* out, int out_count,
                  MPI_Datatype out_type, MPI_Comm comm, MPI_Request* request) {
  const MpiCall call;
  call.begin_collective(comm, {.bytes = all_bytes(out_count, out_type, comm)});
  return PMPI_Ialltoall(in, in_count, in_type, out, out_count, out_type, comm, request);
}

int MPI_Alltoallv(const void* in, const int* in_counts, const int* in_offsets, MPI_Datatype in_type,
                  void* out, const int* out_counts, const int* out_offsets, MPI_Datatype out_type,
                  MPI_Comm comm) {
  const MpiCall call;
  const Transfer received = with_each(out_counts, out_type, comm);
  const Transfer sent = in == MPI_IN_PLACE ? received : with_each(in_counts, in_type, comm);
  call.collective(comm, overlapped(sent, received));
  return PMPI_Alltoallv(in, in_counts, in_offsets, in_type, out, out_counts, out_offsets, out_type,
                        comm);
}

int MPI_Gather(const void* in, int in_count, MPI_Datatype in_type, void* out, int out_count,
               MPI_Datatype out_type, int root, MPI_Comm comm) {
  const MpiCall call;
  call.collective(comm, {.bytes = root_bytes(out_count, out_type, root, comm)});
  return PMPI_Gather(in, in_count, in_type, out, out_count, out_type, root, comm);
}

int MPI_Gatherv(const void* in, int in_count, MPI_Datatype in_type, void* out,
                const int* out_counts, const int* out_offsets, MPI_Datatype out_type, int root,
                MPI_Comm comm) {
  const MpiCall call;
  call.collective(comm, {.bytes = root_bytes(out_counts, out_type, root, comm)});
  return PMPI_Gatherv(in, in_count, in_type, out, out_counts, out_offsets, out_type, root, comm);
}

int MPI_Scatter(const void* in, int in_count, MPI_Datatype in_type, void* out, int out_count,
                MPI_Datatype out_type, int root, MPI_Comm comm) {
  const MpiCall call;
  call.collective(comm, {.bytes = root_bytes(in_count, in_type, root, comm)});
  return PMPI_Scatter(in, in_count, in_type, out, out_count, out_type, root, comm);
}

int MPI_Scatterv(const void* in, const int* in_counts, const int* in_offsets, MPI_Datatype in_type,
                 void* out, int out_count, MPI_Datatype out_type, int root, MPI_Comm comm) {
  const MpiCall call;
  call.collective(comm, {.bytes = root_bytes(in_counts, in_type, root, comm)});
  return PMPI_Scatterv(in, in_counts, in_offsets, in_type, out, out_count, out_type, root, comm);
}

int MPI_Comm_dup(MPI_Comm comm, MPI_Comm* made) {
  const MpiCall call;
  call.collective(comm);
  return PMPI_Comm_dup(comm, made);
}

int MPI_Comm_create(MPI_Comm comm, MPI_Group group, MPI_Comm* made) {
  const MpiCall call;
  call.collective(comm);
  return PMPI_Comm_create(comm, group, made);
}

int MPI_Comm_split(MPI_Comm comm, int colour, int key, MPI_Comm* made) {
  const MpiCall call;
  call.collective(comm);
  return PMPI_Comm_split(comm, colour, key, made);
}

int MPI_Comm_split_type(MPI_Comm comm, int kind, int key, MPI_Info info, MPI_Comm* made) {
  const MpiCall call;
  call.collective(comm);
  return PMPI_Comm_split_type(comm, kind, key, info, made);
}

// Messages between two ranks.

int MPI_Send(const void* in, int count, MPI_Datatype type, int peer, int tag, MPI_Comm comm) {
  const MpiCall call;
  call.exchange(sending(count, type));
  return PMPI_Send(in, count, type, peer, tag, comm);
}

int MPI_Isend(const void* in, int count, MPI_Datatype type, int peer, int tag, MPI_Comm comm,
              MPI_Request* request) {
  const MpiCall call;
  call.exchange(sending(count, type));
  return PMPI_Isend(in, count, type, peer, tag, comm, request);
}

int MPI_Issend(const void* in, int count, MPI_Datatype type, int peer, int tag, MPI_Comm comm,
               MPI_Request* request) {
  const MpiCall call;
  call.exchange(sending(count, type));
  return PMPI_Issend(in, count, type, peer, tag, comm, request);
}

int MPI_Recv(void* out, int count, MPI_Datatype type, int peer, int tag, MPI_Comm comm,
             MPI_Status* status) {
  const MpiCall call;
  call.exchange(receiving);
  return PMPI_Recv(out, count, type, peer, tag, comm, status);
}

int MPI_Irecv(void* out, int count, MPI_Datatype type, int peer, int tag, MPI_Comm comm,
              MPI_Request* request) {
  const MpiCall call;
  call.exchange(receiving);
  return PMPI_Irecv(out, count, type, peer, tag, comm, request);
}

int MPI_Sendrecv(const void* in, int in_count, MPI_Datatype in_type, int to, int in_tag, void* out,
                 int out_count, MPI_Datatype out_type, int from, int out_tag, MPI_Comm comm,
                 MPI_Status* status) {
  const MpiCall call;
  call.exchange(sending(in_count, in_type));
  return PMPI_Sendrecv(in, in_count, in_type, to, in_tag, out, out_count, out_type, from, out_tag,
                       comm, status);
}

int MPI_Sendrecv_replace(void* data, int count, MPI_Datatype type, int to, int in_tag, int from,
                         int out_tag, MPI_Comm comm, MPI_Status* status) {
  const MpiCall call;
  call.exchange(sending(count, type));
  return PMPI_Sendrecv_replace(data, count, type, to, in_tag, from, out_tag, comm, status);
}

int MPI_Send_init(const void* in, int count, MPI_Datatype type, int peer, int tag, MPI_Comm comm,
                  MPI_Request* request) {
  const int code = PMPI_Send_init(in, count, type, peer, tag, comm, request);
  persistent[*request] = sending(count, type);
  return code;
}

int MPI_Recv_init(void* out, int count, MPI_Datatype type, int peer, int tag, MPI_Comm comm,
                  MPI_Request* request) {
  const int code = PMPI_Recv_init(out, count, type, peer, tag, comm, request);
  persistent[*request] = receiving;
  return code;
}

int MPI_Request_free(MPI_Request* request) {
  persistent.erase(*request);
  return PMPI_Request_free(request);
}

int MPI_Start(MPI_Request* request) {
  const MpiCall call;
  call.exchange(persistent[*request]);
  return PMPI_Start(request);
}

int MPI_Startall(int count, MPI_Request* requests) {
  const MpiCall call;
  for (int k = 0; k < count; ++k) call.exchange(persistent[requests[k]]);
  return PMPI_Startall(count, requests);
}

// Waiting.

int MPI_Wait(MPI_Request* request, MPI_Status* status) {
  const MpiCall call;
  return PMPI_Wait(request, status);
}

int MPI_Waitall(int count, MPI_Request* requests, MPI_Status* statuses) {
  const MpiCall call;
  return PMPI_Waitall(count, requests, statuses);
}

int MPI_Waitany(int count, MPI_Request* requests, int* index, MPI_Status* status) {
  const MpiCall call;
  return PMPI_Waitany(count, requests, index, status);
}

int MPI_Waitsome(int count, MPI_Request* requests, int* finished, int* indices,
                 MPI_Status* statuses) {
  const MpiCall call;
  return PMPI_Waitsome(count, requests, finished, indices, statuses);
}

int MPI_Probe(int peer, int tag, MPI_Comm comm, MPI_Status* status) {
  const MpiCall call;
  return PMPI_Probe(peer, tag, comm, status);
}

int MPI_Test(MPI_Request* request, int* done, MPI_Status* status) {
  const MpiCall call(MpiCall::poll);
  return PMPI_Test(request, done, status);
}

int MPI_Testall(int count, MPI_Request* requests, int* done, MPI_Status* statuses) {
  const MpiCall call(MpiCall::poll);
  return PMPI_Testall(count, requests, done, statuses);
}

int MPI_Iprobe(int peer, int tag, MPI_Comm comm, int* done, MPI_Status* status) {
  const MpiCall call(MpiCall::poll);
  return PMPI_Iprobe(peer, tag, comm, done, status);
}

// Files. A read or a write by one rank alone counts as work, as it does without MPI.

int MPI_File_open(MPI_Comm comm, const char* name, int mode, MPI_Info info, MPI_File* file) {
  const MpiCall call;
  call.collective(comm);
  const int code = PMPI_File_open(comm, name, mode, info, file);
  int failed = code != MPI_SUCCESS ? 1 : 0;
  PMPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_MAX, comm);
  if (failed == 0) PMPI_Comm_dup(comm, &file_comms[*file]);
  return code;
}

int MPI_File_close(MPI_File* file) {
  const MpiCall call;
  file_collective(call, *file);
  if (auto entry = file_comms.extract(*file)) PMPI_Comm_free(&entry.mapped());
  return PMPI_File_close(file);
}

int MPI_File_sync(MPI_File file) {
  const MpiCall call;
  file_collective(call, file);
  return PMPI_File_sync(file);
}

int MPI_File_set_size(MPI_File file, MPI_Offset size) {
  const MpiCall call;
  file_collective(call, file);
  return PMPI_File_set_size(file, size);
}

int MPI_File_set_view(MPI_File file, MPI_Offset offset, MPI_Datatype element, MPI_Datatype type,
                      const char* representation, MPI_Info info) {
  const MpiCall call;
  file_collective(call, file);
  return PMPI_File_set_view(file, offset, element, type, representation, info);
}

int MPI_File_read_all(MPI_File file, void* out, int count, MPI_Datatype type, MPI_Status* status) {
  const MpiCall call;
  file_collective(call, file, bytes(count, type));
  return PMPI_File_read_all(file, out, count, type, status);
}

int MPI_File_read_at_all(MPI_File file, MPI_Offset offset, void* out, int count, MPI_Datatype type,
                         MPI_Status* status) {
  const MpiCall call;
  file_collective(call, file, bytes(count, type));
  return PMPI_File_read_at_all(file, offset, out, count, type, status);
}

int MPI_File_write_all(MPI_File file, const void* in, int count, MPI_Datatype type,
                       MPI_Status* status) {
  const MpiCall call;
  file_collective(call, file, bytes(count, type));
  return PMPI_File_write_all(file, in, count, type, status);
}

int MPI_File_write_at_all(MPI_File file, MPI_Offset offset, const void* in, int count,
                          MPI_Datatype type, MPI_Status* status) {
  const MpiCall call;
  file_collective(call, file, bytes(count, type));
  return PMPI_File_write_at_all(file, offset, in, count, type, status);
}

}  // extern "C"
#pragma GCC visibility pop
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
