// Problems and options drawn from a seed. Drawing is collective on the world, so that even
// ranks whose arithmetic differs get the same.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <random>
#include <string>

#include "harness/dense.hpp"
#include "solver/continuation/continuation.hpp"

namespace sknr::dense {

class Dice {
 public:
  explicit Dice(std::uint64_t seed) : random_(seed) {}

  std::uint64_t seed() { return random_(); }
  Index between(Index low, Index high) {
    return low + static_cast<Index>(seed() % (high - low + 1));
  }
  bool one_in(Index count) { return between(1, count) == 1; }
  /// Uniform in the logarithm.
  double spread(double low, double high);

  template <class Item>
  Item pick(std::initializer_list<Item> items) {
    return items.begin()[between(0, std::ssize(items) - 1)];
  }

 private:
  std::mt19937_64 random_;
};

/// A problem that has a solution, held whole.
struct RandomProblem {
  enum class Kind { points, matrix, callback, sparse };

  explicit RandomProblem(Dice& dice);

  /// It refers to `costs`.
  [[nodiscard]] Problem on(const Communicator& comm) const;
  [[nodiscard]] std::string describe() const;

  Kind kind;
  Metric metric;
  Penalties rho;
  Rows x;
  Rows y;
  Rows costs;
  Vector a;
  Vector b;
  double epsilon = 1;

 private:
  void forbid_pairs(Dice& dice);
};

/// With size thresholds that small problems cross.
SolverSettings random_settings(Dice& dice, const RandomProblem& of);
std::string describe(const SolverSettings& settings);

}  // namespace sknr::dense
