#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "io/atomic_file.hpp"
#include "kernel/gibbs.hpp"

namespace sknr::io {

/// Takes the rows of a sparse matrix in any order, and gives them back from top to bottom. What
/// does not fit in memory waits in a hidden file beside `path`. Nothing here communicates.
class RowStore {
 public:
  /// It expects that many `entries`, and holds about `memory` bytes, or one row if that is more.
  RowStore(Index rows, Index columns, Index entries, Index memory, std::filesystem::path path);

  /// The most that the hidden file takes.
  static double disk_bytes(Index entries, Index memory);

  /// Each row once, with its entries in any order.
  void put(Index row, std::span<const sknr::Entry> entries);

  [[nodiscard]] const std::vector<Index>& lengths() const { return lengths_; }
  void for_each_block(const std::function<void(const SparseRows&)>& visit) const;

 private:
  Index columns_;
  Index room_;  // For entries in held_.
  std::filesystem::path path_;
  std::vector<Index> starts_;  // Among the entries in the file, and then those in held_.
  std::vector<Index> lengths_;
  std::optional<AtomicFile> file_;  // Never committed.
  Index in_file_ = 0;
  std::vector<sknr::Entry> held_;
};

}  // namespace sknr::io
