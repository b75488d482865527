// A kernel at a large ε cannot tell nearby points apart, so early stages solve for clusters of
// them. A cluster may stay merged while the kernel spreads its mass over many others like it.
// These levels are smaller problems, and have nothing to do with the multigrid's.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "cost/coarsening.hpp"
#include "solver/dual/semi_dual.hpp"

namespace sknr {

/// Chooses for each epsilon the fewest points that still resolve the kernel. Each cluster is split
/// when its own part of the plan asks for it, so a dense patch stays merged long after its sparse
/// surroundings are single points. Everything but the accessors is collective.
class Levels {
 public:
  /// Starts on the full level. It borrows the factory.
  Levels(const Level& full, const KernelFactory& kernels);

  [[nodiscard]] const std::shared_ptr<const Level>& current() const { return current_; }
  [[nodiscard]] bool is_full() const { return current_ == full_; }
  /// Roughly how many times more a stage would cost on the full level.
  [[nodiscard]] double saving() const;

  /// Moves to the coarsest level.
  void start_cold();
  /// Moves to a level that suits the full level's potential g at this epsilon.
  void start_warm(double epsilon, std::span<const double> g);
  /// Moves on to a level for a smaller epsilon, from a solved stage on this one. At most one pass.
  void refine(const SemiDual& dual, const Iterate& x, double epsilon);
  /// Moves back to the coarsest level that has served at this epsilon or below.
  void backtrack(double epsilon);
  void move_to_full() { current_ = full_; }

 private:
  void start(double rows_each, double columns_each);
  void enter_last_partition();
  [[nodiscard]] bool full_is_faster(const Partition& partition, double epsilon) const;

  struct UsedPartition {
    explicit UsedPartition(Partition clusters);

    Partition partition;
    double saving;
    double epsilon = 0;  ///< The smallest at which it has served.
  };
  struct Measurement {
    double epsilon = 0;
    double log_mass = 0;  ///< See Resolution.
  };

  const KernelFactory& kernels_;
  std::shared_ptr<const Level> full_;
  std::shared_ptr<const Level> current_;
  std::unique_ptr<Coarsening> coarsening_;
  std::vector<UsedPartition> partitions_;  ///< From the coarsest to the current one.
  std::optional<Measurement> last_;
};

/// The potential g of an iterate, on another level of the same problem: the soft c-transform of its
/// f, unless both have the same targets. At most one pass. Collective.
std::vector<double> transfer_potential(const SemiDual& dual, const Iterate& x, const Level& to);

}  // namespace sknr
