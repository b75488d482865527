#include "store/fingerprint.hpp"

#include <array>
#include <bit>
#include <iomanip>
#include <numeric>

#include "support/message.hpp"

#include "support/hash.hpp"

namespace sknr::store {
namespace {

/// An odd multiplier spreads the position over all 64 bits before it meets the value's.
constexpr std::uint64_t hash_entry(Index position, std::uint64_t bits) {
  return scramble(bits ^ (static_cast<std::uint64_t>(position) * 0xd1342543de82ef95));
}

}  // namespace

void Fingerprint::add(Index first, std::span<const double> values) {
  std::uint64_t sum = 0;
  for (const double value : values) sum += hash_entry(first++, std::bit_cast<std::uint64_t>(value));
  sum_ += sum;
}

void Fingerprint::add(Index position, std::uint64_t bits) { sum_ += hash_entry(position, bits); }

void Fingerprint::add(std::string_view text, Index first) {
  for (const unsigned char byte : text) add(first++, byte);
}

std::uint64_t Fingerprint::total(const Communicator& comm) const {
  const std::vector<std::uint64_t> sums = comm.concatenate(std::array{sum_});
  return std::accumulate(sums.begin(), sums.end(), std::uint64_t{0});
}

std::string Fingerprint::finish(const Communicator& comm, Index columns) const {
  return message(std::hex, std::setfill('0'), std::setw(16), total(comm) + hash_entry(-1, columns));
}

std::string fingerprint(const Communicator& comm, RowsView rows) {
  Fingerprint sum;
  sum.add(comm.locate(rows.rows).begin * rows.columns, rows.flat());
  return sum.finish(comm, comm.max(rows.columns));
}

std::string fingerprint(const Communicator& comm, const SparseRows& rows) {
  const Index first = comm.locate(rows.rows()).begin;
  Fingerprint sum;
  for (Index i = 0; i < rows.rows(); ++i) {
    for (Index at = rows.starts[i]; at < rows.starts[i + 1]; ++at) {
      sum.add((first + i) * rows.columns + rows.indices[at], std::span(&rows.values[at], 1));
    }
  }
  return sum.finish(comm, comm.max(rows.columns));
}

std::string fingerprint(const Communicator& comm, const TextSections& text) {
  Fingerprint sum;
  Index before = 0;
  for (const std::string& part : text) {
    const Range own = comm.locate(std::ssize(part));
    sum.add(part, before + own.begin);
    before += comm.max(own.end);
  }
  return sum.finish(comm, 1);
}

}  // namespace sknr::store
