#pragma once

#include <functional>
#include <optional>

#include "problems/gromov/stepper.hpp"

namespace sknr {

/// Where a search begins. Arrays are split as the stepper's are.
struct SearchStart {
  Terms state;
  std::optional<std::vector<double>>
      potential{};        ///< A guess of Step::potential, over all targets.
  Index starts_done = 0;  ///< These three are as in GromovState.
  Index best_start = 0;
  bool refined = false;
};

/// Every rank calls these at once.
struct SearchWatch {
  std::function<Request(const Progress&)> report;  ///< Returns the same on every rank.
  std::function<void(const SearchStart&)> save;
};

struct SearchResult {
  Step step;  ///< Certified, on all points.
  Summary summary;
};

/// The outer loop: descends from each start on the coarsest level, and then from the best of them
/// on every level. Collective.
SearchResult search(const Instance& instance, Stepper& stepper, const Options& inner,
                    const GromovOptions& options, SearchStart start, const SearchWatch& watch);

}  // namespace sknr
