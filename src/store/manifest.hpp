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

/// The inputs' paths are stored twice: as absolute ones, and from `folder`.
std::string to_json(const Manifest& manifest, const std::filesystem::path& folder);

/// Each input gets the one of its two paths that leads to it now. Throws InputError if the text is
/// no summary, or is in a newer format.
Manifest parse_manifest(const std::string& json, const std::filesystem::path& folder);

std::string to_csv(const std::vector<Progress>& history);
std::vector<Progress> read_history(const std::filesystem::path& path);

}  // namespace sknr::store
