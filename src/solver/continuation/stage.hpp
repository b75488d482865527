#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "solver/continuation/truncation.hpp"
#include "solver/dual/certificate.hpp"
#include "solver/method/iteration.hpp"

namespace sknr {

/// How a stage ended.
struct Outcome {
  Reason reason = Reason::converged;
  std::string detail{};
  Iterate last{};
  std::optional<Certificate> certificate{};  ///< Of the best iterate, unless the stage is loose.
  bool bad_start = false;
};

/// Iterates at one epsilon: builds the kernel when it needs to, and decides when to stop.
class StageRun {
 public:
  /// Called after each iteration; false stops the stage.
  using Report = std::function<bool(const Iterate&)>;

  StageRun(SemiDual& dual, Iteration& iteration, Trust& trust, const Rung& rung, Stage& stage);

  /// From the whole potential g. Collective.
  Outcome run(std::vector<double> g, Index max_iterations, const Report& report);

 private:
  [[nodiscard]] const Accuracy& accuracy() const { return dual_.kernel().gibbs().accuracy(); }
  void anchor(std::vector<double> g);
  [[nodiscard]] bool outgrown() const;
  void settle();
  bool rebuild();
  [[nodiscard]] double goal() const;
  void note_progress();
  [[nodiscard]] bool lingers();
  [[nodiscard]] std::optional<Reason> check();
  [[nodiscard]] std::optional<Reason> diagnose();
  [[nodiscard]] Certificate certificate_at(std::vector<double> g) const;
  [[nodiscard]] Outcome finish(Reason reason);

  SemiDual& dual_;
  Iteration& iteration_;
  Trust& trust_;
  Rung rung_;
  Stage& stage_;

  Iterate x_;
  std::optional<Certificate> certified_;  ///< The best of those checked.
  double starved_error_ = 0;              ///< What only a new kernel can remove.
  Index builds_ = 0;
  int idle_checks_ = 0;
  int extra_steps_ = 0;
  std::string detail_;

  double best_error_ = 0;
  std::optional<std::vector<double>> best_u_;  ///< Or, once the anchor has moved:
  std::vector<double> best_g_;
  double milestone_error_ = 0;    ///< The error when it last halved,
  Index milestone_ = 0;           ///< and the iteration.
  std::vector<double> probed_g_;  ///< At the last test of feasibility.
};

}  // namespace sknr
