// The settings that Gromov-Wasserstein has beside those of sknr/settings.hpp, for all fronts.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "sknr/gromov.hpp"

namespace sknr {

struct GromovSettings {
  GromovProblem problem{};  ///< Without its arrays.
  GromovOptions options{};

  /// `problem`, with all that `shared` has but its cost: the weights, epsilon, and so on.
  [[nodiscard]] GromovProblem with(const Problem& shared) const;
};

/// As a Setting.
struct GromovSetting {
  std::string_view name;
  std::string_view syntax;
  std::string_view help;
  void (*parse)(std::string_view text, GromovSettings& settings);
  std::string (*show)(const GromovSettings& settings);

  [[nodiscard]] std::string identifier() const;
};

std::span<const GromovSetting> gromov_settings();

/// The one with this name or identifier; null if there is none.
const GromovSetting* find_gromov_setting(std::string_view name);

}  // namespace sknr
