#pragma once

#include <mpi.h>

#include <filesystem>
#include <string_view>

#include "sknr/rows.hpp"

namespace sknr::io {

/// One rank's handle on an existing file that others write to as well. It opens the file at its
/// first write. Nothing here communicates, so a rank that fails leaves none waiting.
class DraftWriter {
 public:
  /// An Error names `shown` as the file. A lone rank has no use for MPI-IO.
  DraftWriter(std::filesystem::path draft, std::filesystem::path shown, bool alone);
  DraftWriter(const DraftWriter&) = delete;
  DraftWriter& operator=(const DraftWriter&) = delete;
  ~DraftWriter();

  void write(Index offset, std::string_view bytes);
  /// Flushes what was written to the disk.
  void close();

 private:
  [[nodiscard]] bool suits_mpi() const;
  [[nodiscard]] bool write_by_mpi(Index offset, std::string_view bytes);
  void write_by_system(Index offset, std::string_view bytes) const;
  [[noreturn]] void fail(int code) const;

  std::filesystem::path draft_;
  std::filesystem::path shown_;
  bool may_open_by_mpi_;
  int descriptor_ = -1;
  MPI_File file_ = MPI_FILE_NULL;
};

}  // namespace sknr::io
