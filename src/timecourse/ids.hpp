#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>

#include "io/matrix_file.hpp"

namespace sknr::timecourse {

/// Finds rows by their ids, which must outlive it.
class IdIndex {
 public:
  /// Throws InputError, naming `file`, if an id is there twice.
  IdIndex(const io::Names& ids, const std::string& file);

  [[nodiscard]] std::optional<Index> find(std::string_view id) const;

 private:
  std::unordered_map<std::string_view, Index> rows_;
};

}  // namespace sknr::timecourse
