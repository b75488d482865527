// For the squared distance in low dimension, the Gibbs kernel is a product of thin factors, and a
// pass over those takes no longer at a large ε than at a small one. Every factor is positive, so
// each entry of the product has a small relative error, and the log domain stays safe.
#pragma once

#include <functional>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "kernel/absorbed.hpp"
#include "sknr/options.hpp"

namespace sknr {

/// The matrix K[i, j] = e[i, j] of an Absorbed potential. Vectors are over the cost's sides, and
/// the products are collective.
class Factors {
 public:
  virtual ~Factors() = default;

  [[nodiscard]] virtual std::vector<double> times(std::span<const double> x) = 0;
  [[nodiscard]] virtual std::vector<double> transposed_times(std::span<const double> y) = 0;

  std::vector<RowScale> rows;
  /// In the plan, no row or column is off by more than this part of its mass, and by
  /// cost_rounding × C / ε + potential_rounding × |g| / ε in each of its entries.
  double error = 0;
  double cost_rounding = 0;
  double potential_rounding = 0;

  Storage storage = Storage::lattice;
  double work = 0;  ///< Of a pass on this rank. All work is in entries of a tile.
  Index bytes = 0;  ///< On this rank.
};

inline bool is_factored(Storage storage) {
  return storage == Storage::lattice || storage == Storage::grid;
}

/// How a solve held its kernel, or was asked to.
struct KernelKind {
  /// Factors in doubles, with the cutoff of a check, take up to so many times the kernel's memory.
  static constexpr Index check_growth = 5;

  Storage storage = Storage::automatic;
  std::optional<Index> bytes{};  ///< On a rank. A stored answer does not say.
};

/// What the kernel is wanted for. That decides whether factors beat its entries.
struct FactorUse {
  double passes = 1;
  double part_of_rows = 1;      ///< That are wanted. Entries can skip the others.
  bool preconditioned = false;  ///< Whether Newton's method may run on it.
  /// If it is a form of factors, that form is taken wherever it can serve.
  KernelKind like{};
  /// The most that a rank may hold. By default, what a solve leaves for its preconditioner and for
  /// the check of that kernel.
  std::optional<Index> bytes{};
};

struct FactorRequest {
  const PointCost& cost;
  double epsilon;
  Accuracy accuracy;
  double passes;
  double entries;  ///< An estimate of those above the cutoff.
  /// The most work that is worth it, if there are so many entries.
  std::function<double(double entries)> worth;
};

/// One way to factor the kernel.
struct FactorOffer {
  /// Predicted, for the build and the passes on all ranks; ∞ if it cannot serve.
  double work = std::numeric_limits<double>::infinity();
  /// Null on every rank if they turn out to need more bytes, or not to be worth it. Collective.
  std::function<std::unique_ptr<Factors>(const Absorbed&, Index most_bytes)> build{};
};

/// Collective.
FactorOffer offer_lattice(const FactorRequest& request);
FactorOffer offer_grid(const FactorRequest& request);

}  // namespace sknr
