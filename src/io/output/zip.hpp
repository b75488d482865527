#pragma once

#include <filesystem>
#include <string>

#include "io/output/shared_file.hpp"

namespace sknr::io {

/// An atomic zip archive without compression, whose members all ranks write at once. Everything is
/// collective.
class ZipWriter {
 public:
  ZipWriter(const Communicator& comm, const std::filesystem::path& path)
      : comm_(comm), file_(comm, path) {}

  /// Adds a member that holds `head`, which is the same on every rank, and then each rank's `bytes`
  /// bytes from `write`.
  void add(
      const std::string& name, const std::string& head, Index bytes = 0,
      const Output::Write& write = [](Output& /*nothing*/) {});
  void commit();

 private:
  Communicator comm_;
  SharedFile file_;
  std::string directory_;
  Index members_ = 0;
};

/// Refuses if this build has no zlib, for the checksums.
void require_zip_writer();

}  // namespace sknr::io
