#pragma once

#include "sknr/rows.hpp"

namespace sknr {

/// The sizes at which a solve takes another path. Tests lower them, so that small problems reach
/// the paths of large ones.
struct Thresholds {
  /// A coarse level is spread over as many ranks as get this many points of a side. With fewer, the
  /// exchanges would take longer than the sums.
  Index points_per_rank = 256;
  /// A coarse level keeps this many points of a side. Fewer would save no time worth having.
  Index coarsest_points = 256;
  /// A multigrid level of at most this many nodes, times log₂(ranks), moves to rank 0: an exchange
  /// would take longer than its sums.
  Index serial_nodes = 500;
  /// One of at most this many is factored, in about the time of a cycle on it. It must not exceed
  /// `serial_nodes`.
  Index direct_nodes = 64;
  /// A rank's kernel keeps all its entries up to the larger of these, if they fit. A sample's
  /// checks would take longer than passes over them.
  Index plenty_bytes = Index{2} << 30;
  Index plenty_bytes_per_row = 16 << 10;
  /// In a sampled row. More need fewer checks, and slow the passes.
  Index sampled_entries = 2048;
};

}  // namespace sknr
