// Result folders, as docs/results.md describes them. Everything here is collective, and throws the
// same error on every rank.
#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "parallel/communicator.hpp"
#include "sknr/solver.hpp"
#include "store/labels.hpp"
#include "store/load.hpp"
#include "store/provenance.hpp"

namespace sknr::store {

/// What a result holds besides the coupling.
struct ResultDetails {
  /// Without files, and without `kept_inputs`, the result cannot be opened as a Coupling again.
  Provenance provenance{};
  /// This rank's rows of inputs that have no file, with weights as one column. They are stored in
  /// the folder, as input_source.npy and so on, and recorded like any other input.
  std::map<Input, RowsView> kept_inputs{};
  /// Likewise, this rank's rows of a sparse cost, which are borrowed.
  const SparseRows* kept_sparse_cost = nullptr;
  /// For a Gromov-Wasserstein coupling, instead of those two: whether to store its GromovParts,
  /// which are all that it is opened from. Its provenance is only a record.
  bool keeps_gromov_parts = true;
  /// What the inputs' files do not say. They are recorded only along with inputs.
  Labels labels{};
  std::optional<Spectrum> spectrum{};
  double read_seconds = 0;
  double solve_seconds = 0;  ///< Spent on the cost and the spectrum; the summary's are added.
  double write_seconds = 0;  ///< Spent on other files; the folder's own time is added.
};

/// Replaces the result in `folder`, which is made if need be, all at once. Other files stay. A
/// file that is in the way, and belongs to no result, is renamed; the lines returned say so.
std::vector<std::string> write_result(const std::filesystem::path& folder, const Coupling& coupling,
                                      const ResultDetails& details = {});

/// Whether a result may write a file of that name. Not collective.
bool is_result_file(const std::filesystem::path& name);

/// What a folder holds. Arrays are this rank's rows, split evenly.
struct StoredResult {
  Summary summary{};  ///< With its stages and history.
  Penalties rho{};    ///< In the cost's own units.
  Provenance provenance{};
  std::vector<double> source_potential{};
  std::vector<double> target_potential{};
  std::optional<Spectrum> spectrum{};

  [[nodiscard]] bool has_inputs() const { return !provenance.files.locations.empty(); }
};

/// Needs none of the inputs. Throws InputError if there is no result, or a damaged or newer one.
StoredResult read_result(const Communicator& comm, const std::filesystem::path& folder);

/// A result's potential and modes, split as the targets of `cost` are.
Start read_start(const std::filesystem::path& folder, const Cost& cost);

struct OpenedResult {
  Coupling coupling;
  LoadedProblem inputs;  ///< With epsilon and rho in the cost's own units, and any recorded labels.
};

/// Loads a result's inputs again, within `memory` as load_problem() does. Throws InputError if
/// one is missing, or holds other values than it did. A Gromov-Wasserstein result needs only its
/// folder, and is held in memory.
OpenedResult open_result(const Communicator& comm, const std::filesystem::path& folder,
                         std::optional<Index> memory = {}, bool gather_targets = true);

}  // namespace sknr::store
