#pragma once

#include <petsclog.h>

#include <array>
#include <chrono>

#include "sknr/rows.hpp"

namespace sknr {

enum class Phase { build, pass, preconditioner, eigensolve, exchange, other };

/// Counts a solve's passes, and times its phases, which are events in PETSc's log too.
class Meter {
 public:
  /// Charges the time until its end to one phase, less that of the scopes within it.
  class Scope {
   public:
    Scope(Meter& meter, Phase phase);
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;
    ~Scope();

   private:
    Meter& meter_;
    Phase outer_;
  };

  Meter();

  [[nodiscard]] Scope time(Phase phase) { return {*this, phase}; }
  /// The same for one traversal of the cost or the kernel.
  [[nodiscard]] Scope pass(Phase phase) {
    ++passes_;
    return time(phase);
  }

  [[nodiscard]] Index passes() const { return passes_; }
  [[nodiscard]] double seconds() const;
  [[nodiscard]] double seconds(Phase phase) const { return spent_[static_cast<int>(phase)]; }

 private:
  static constexpr int phase_count = static_cast<int>(Phase::other) + 1;

  void enter(Phase phase);

  bool logs_;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  std::array<double, phase_count> spent_{};
  std::array<PetscLogEvent, phase_count> events_{};
  Phase phase_ = Phase::other;
  double entered_ = 0;
  Index passes_ = 0;
};

/// A stage of PETSc's log, for as long as this lives.
class LogStage {
 public:
  explicit LogStage(const char* name);
  LogStage(const LogStage&) = delete;
  LogStage& operator=(const LogStage&) = delete;
  ~LogStage();
};

}  // namespace sknr
