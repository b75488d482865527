// Writing a plan without forming it. Everything here is collective and atomic, and throws the same
// error on every rank.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "io/matrix_file.hpp"
#include "parallel/communicator.hpp"
#include "sknr/coupling.hpp"

namespace sknr::io {

/// A number for each of this rank's sources.
struct Annotation {
  std::string name{};
  std::vector<double> values{};
};

/// The extension picks the format. Dense: .npy and .csv. Sparse: .npz, .mtx, and PETSc binary as
/// .petsc, .bin or .dat. An .h5ad is dense unless a threshold is given.
struct PlanOptions {
  /// The bytes that a rank may use for writing.
  Index memory = Index{64} << 20;
  /// A sparse plan keeps the entries of P above it; by default, above usual_plan_threshold().
  std::optional<double> threshold{};
  /// What is written is factor × P.
  double factor = 1;

  /// Of this rank's sources and targets; empty if there are none.
  Names source_names{};
  Names target_names{};
  /// The obs columns of an .h5ad.
  std::vector<Annotation> annotations{};
};

/// What was written. The masses are those of P, without the factor.
struct PlanReport {
  Index entries = 0;
  double dropped_mass = 0;
  std::string account{};  ///< One line that says all this, safe to print.
};

/// The PlanOptions::memory that suits a `budget` as in Options.
Index plan_memory(const Communicator& comm, std::optional<Index> budget);

/// For before the solve: throws InputError if the extension is unknown, the path cannot be written,
/// or the disk cannot hold an n × m plan. For a sparse plan, that is its smallest possible size.
void check_plan(const Communicator& comm, const std::filesystem::path& path, Index sources,
                Index targets, const PlanOptions& options = {});

PlanReport write_plan(const Coupling& coupling, const std::filesystem::path& path,
                      const PlanOptions& options = {});

}  // namespace sknr::io
