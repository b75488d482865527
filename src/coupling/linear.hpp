#pragma once

#include "sknr/error.hpp"
#include "sknr/summary.hpp"
#include "support/message.hpp"

namespace sknr {

/// Throws InputError for an answer of gromov(), whose cost is only that of its last step.
inline void require_linear(const Summary& summary, const char* what) {
  if (summary.gromov) throw InputError(message("a Gromov-Wasserstein coupling has no ", what));
}

}  // namespace sknr
