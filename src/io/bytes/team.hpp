#pragma once

#include <cstring>
#include <optional>
#include <string>
#include <type_traits>
#include <vector>

#include "io/bytes/source.hpp"

namespace sknr::io {

/// The processes that read one file together, as a parser sees them. This one is a lone process.
class Team {
 public:
  Team() = default;
  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;
  virtual ~Team() = default;

  [[nodiscard]] virtual int size() const { return 1; }
  /// This member's part of `count` items.
  [[nodiscard]] virtual Range share(Index count) const { return {0, count}; }

  /// Whether each member should take only its share of the source's bytes.
  [[nodiscard]] bool splits(const Source& source) const {
    return size() > 1 && source.random_access();
  }

  /// Every member's finding, in order; nothing if any has none, or has stopped reading.
  template <class Finding>
  [[nodiscard]] std::optional<std::vector<Finding>> pool(const std::optional<Finding>& own) const {
    static_assert(std::is_trivially_copyable_v<Finding>);
    std::string bytes;
    if (own) bytes.assign(reinterpret_cast<const char*>(&*own), sizeof(Finding));
    const std::vector<char> all = concatenate(bytes);
    if (all.size() != size() * sizeof(Finding)) return std::nullopt;
    std::vector<Finding> findings(size());
    std::memcpy(findings.data(), all.data(), all.size());
    return findings;
  }

 protected:
  [[nodiscard]] virtual std::vector<char> concatenate(const std::string& own) const {
    return {own.begin(), own.end()};
  }
};

}  // namespace sknr::io
