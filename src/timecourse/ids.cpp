#include "timecourse/ids.hpp"

#include "io/refuse.hpp"
#include "io/text.hpp"

namespace sknr::timecourse {

IdIndex::IdIndex(const io::Names& ids, const std::string& file) {
  rows_.reserve(ids.size());
  for (Index row = 0; row < std::ssize(ids); ++row) {
    const auto [earlier, is_new] = rows_.emplace(ids[row], row);
    if (is_new) continue;
    io::refuse(file, ": the id ", io::quote(ids[row]), " is in both row ", earlier->second,
               " and row ", row);
  }
}

std::optional<Index> IdIndex::find(std::string_view id) const {
  const auto found = rows_.find(id);
  return found == rows_.end() ? std::nullopt : std::optional(found->second);
}

}  // namespace sknr::timecourse
