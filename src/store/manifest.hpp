// The text files of a result: summary.json and history.csv. Nothing here communicates.
#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "sknr/problem.hpp"
#include "sknr/summary.hpp"
#include "store/provenance.hpp"

namespace sknr::store {

// The names of a summary's fields, in summary.json and in Python. Each list serves both for writing
// and for reading, in the order of the file and of sknr.Stage.

inline constexpr auto stage_fields = [](auto& stage, auto visit) {
  visit("epsilon", stage.epsilon);
  visit("n", stage.sources);
  visit("m", stage.targets);
  visit("iterations", stage.iterations);
  visit("passes", stage.passes);
  visit("eigen_passes", stage.eigen_passes);
  visit("newton_accepted", stage.newton_accepted);
  visit("newton_rejected", stage.newton_rejected);
  visit("marginal_error", stage.marginal_error);
};

/// Without the stages, the history and the seconds, which each of the two holds in its own way.
inline constexpr auto summary_fields = [](auto& summary, auto visit) {
  visit("reason", summary.reason);
  visit("message", summary.message);
  visit("n", summary.sources);
  visit("m", summary.targets);
  visit("epsilon", summary.epsilon);
  visit("ranks", summary.ranks);
  visit("threads", summary.threads);
  visit("method", summary.method);
  visit("storage", summary.storage);
  visit("marginal_error", summary.marginal_error);
  visit("transport_cost", summary.transport_cost);
  visit("objective", summary.objective);
  visit("iterations", summary.iterations);
  visit("passes", summary.passes);
  visit("peak_memory_bytes", summary.peak_memory_bytes);
};

inline constexpr auto gromov_fields = [](auto& gromov, auto visit) {
  visit("cost", gromov.cost);
  visit("linear_cost", gromov.linear_cost);
  visit("alpha", gromov.alpha);
  visit("residual", gromov.residual);
  visit("start", gromov.start);
  visit("near_product", gromov.near_product);
};

/// What summary.json holds.
struct Manifest {
  Summary summary{};  ///< Without its history.
  Penalties rho{};
  double read_seconds = 0;
  double write_seconds = 0;
  Provenance provenance{};
  std::map<std::string, std::string> arrays{};  ///< The fingerprint of each .npy file, by name.
  std::map<std::string, std::string> texts{};   ///< The same for a sparse cost and the labels.
};

/// Throws InputError for a file that a newer sknr has written.
void check_version(Index found, Index newest);

/// The inputs' paths are stored twice: as absolute ones, and from `folder`.
std::string to_json(const Manifest& manifest, const std::filesystem::path& folder);

/// Each input gets the one of its two paths that leads to it now. Throws InputError if the text is
/// no summary, or is in a newer format.
Manifest parse_manifest(const std::string& json, const std::filesystem::path& folder);

std::string to_csv(const std::vector<Progress>& history);
std::vector<Progress> read_history(const std::filesystem::path& path);

}  // namespace sknr::store
