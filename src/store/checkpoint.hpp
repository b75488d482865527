// A solve's state in one file, which any number of ranks can continue from.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>

#include "parallel/communicator.hpp"
#include "sknr/start.hpp"
#include "store/load.hpp"

namespace sknr::store {

/// The checkpoint of one problem in one folder. save() and load() are collective.
class Checkpoint {
 public:
  static constexpr const char* file_name = "checkpoint.sknr";

  Checkpoint(const std::filesystem::path& folder, const LoadedProblem& loaded);

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

  /// Replaces the file atomically.
  void save(const Start& state) const;
  /// Empty if there is no file. Throws InputError if it is damaged, newer or another problem's.
  [[nodiscard]] std::optional<Start> load() const;
  /// Removes the file, if it is this problem's.
  void discard() const;

 private:
  Communicator comm_;
  std::filesystem::path path_;
  std::uint64_t problem_;
  Index targets_;
  Range own_;
};

}  // namespace sknr::store
