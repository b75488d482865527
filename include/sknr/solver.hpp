#pragma once

#include <slepceps.h>

#include <functional>
#include <memory>
#include <string>

#include "sknr/coupling.hpp"
#include "sknr/options.hpp"
#include "sknr/problem.hpp"
#include "sknr/start.hpp"
#include "sknr/summary.hpp"

namespace sknr {

/// What a monitor asks for. One rank's request is enough, and is met within two iterations.
enum class Request {
  proceed,
  checkpoint,  ///< Call the checkpoint handler, and go on.
  stop,        ///< Call the checkpoint handler, and return with Reason::interrupted.
};

/// Called on every rank after each iteration. It must not throw.
using Monitor = std::function<Request(const Progress&)>;

/// Called on every rank at once, with a state that a later solve can start from.
using CheckpointHandler = std::function<void(const Start&)>;

/// Watches a solve on every rank, beside the monitor. The -sknr_monitor options set one.
struct Observer {
  std::function<void(const Progress&)> iteration{};
  std::function<void(const Summary&)> finish{};
};

/// The singular triplets of diag(r)^-½ P diag(c)^-½ after the first, where r = P1 and c = Pᵀ1.
struct Spectrum {
  std::vector<double> rho{};  ///< ρ₁ ≥ ρ₂ ≥ …, without ρ₀ = 1.
  Rows source_modes{};        ///< This rank's rows; the columns are orthonormal under r / mass.
  Rows target_modes{};        ///< Likewise under c / mass.
};

struct SolverSettings;

/// Solves problems whose cost lives on its communicator. PETSc and SLEPc must be initialised.
class SKNR_EXPORT Solver {
 public:
  /// Collective.
  explicit Solver(MPI_Comm comm, Options options = {});
  Solver(const Solver&) = delete;
  Solver(Solver&& other) noexcept;
  Solver& operator=(const Solver&) = delete;
  Solver& operator=(Solver&& other) noexcept;
  ~Solver();

  [[nodiscard]] MPI_Comm comm() const;
  [[nodiscard]] Options& options();
  [[nodiscard]] const Options& options() const;

  /// Goes before `sknr_` in the names of this solver's PETSc options, its eigensolver's too.
  void set_options_prefix(const std::string& prefix);
  [[nodiscard]] const std::string& options_prefix() const;

  /// Reads the solver's -sknr_ options from PETSc's database. Collective.
  void set_from_options();
  /// The same, and the problem's options too: -sknr_epsilon, -sknr_rho and so on. Collective.
  void set_from_options(Problem& problem);

  void set_monitor(Monitor monitor);
  [[nodiscard]] const Monitor& monitor() const;
  void set_observer(Observer observer);
  void set_checkpoint_handler(CheckpointHandler handler);

  /// The eigensolver that finds the modes, with the prefix `sknr_`. The solver owns it. Collective.
  [[nodiscard]] EPS eigensolver();

  /// Collective. Bad input throws InputError; a solve that does not converge returns its best
  /// iterate, and says why in its summary.
  [[nodiscard]] Coupling solve(const Problem& problem);
  [[nodiscard]] Coupling solve(const Problem& problem, const Start& start);

  /// The `count` lowest-frequency modes of a coupling, or all min(n, m) - 1 if that is fewer.
  /// Collective.
  [[nodiscard]] Spectrum spectrum(const Coupling& coupling, Index count);

  /// For the library's own use.
  [[nodiscard]] const SolverSettings& settings() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace sknr
