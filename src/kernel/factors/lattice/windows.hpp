#pragma once

#include <vector>

#include "kernel/absorbed.hpp"
#include "kernel/factors/lattice/patches.hpp"

namespace sknr {

struct Windows {
  Patches sources;
  Patches targets;
  double entries = 0;  ///< About as many as this rank's rows have above the cutoff.
};

/// Gives each patch the nodes that it needs at this potential. Of every entry's density, the other
/// nodes carry at most 2 × dimension × exp(-cutoff). Patches across which the potential bends
/// sharply are split, and targets of no weight may be in none. Collective.
Windows find_windows(const Absorbed& absorbed, const std::vector<Patch>& sources,
                     const std::vector<Patch>& targets, const PatchModel& model);

}  // namespace sknr
