#pragma once

#include <deque>
#include <vector>

#include "problems/gromov/stepper.hpp"

namespace sknr {

/// A linear model of how a step's residual and potential answer to its state, from the last few
/// steps. Everything is collective.
class SecantModel {
 public:
  struct Move {
    Terms change;
    /// The part of it that is the model's, beyond the plain step, over the residual.
    double reach = 0;
  };

  /// It keeps `depth` secants, and borrows the stepper for its inner product.
  SecantModel(const Stepper& stepper, Index depth) : stepper_(stepper), depth_(depth) {}

  /// Where the plain iteration would go on the model, until it settles, or has gone `radius` times
  /// as far as the residual, or has doubled that. Then `damping` times one more plain step.
  [[nodiscard]] Move follow(const Terms& residual, double radius, double damping) const;

  /// What it predicts for Step::potential, after a change of the state.
  [[nodiscard]] std::vector<double> potential_after(const Step& from, const Terms& change) const;

  /// Learns from two steps on one level. Returns by how much it had mistaken the second's residual.
  double add(const Step& from, const Step& to);

  void keep_newest(Index count);
  /// For another level, whose targets differ.
  void forget_potentials();

 private:
  struct Secant {
    Terms change;    ///< Of the state. These are orthonormal, from the newest on.
    Terms response;  ///< Of the state's image, which is the state plus its residual.
    std::vector<double> potential;
    double own_part = 1;  ///< Of its length as it was measured, that newer secants do not span.

    void add(double factor, const Secant& other);
    void scale(double factor);
  };

  [[nodiscard]] std::vector<double> coordinates(const Terms& vector) const;

  const Stepper& stepper_;
  Index depth_;
  std::deque<Secant> secants_;
};

}  // namespace sknr
