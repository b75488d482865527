// The names of a result's files, which writing and reading share.
#pragma once

#include <filesystem>
#include <string>

#include "store/manifest.hpp"

namespace sknr::store {

inline constexpr const char* history_file = "history.csv";
inline constexpr const char* labels_file = "input_labels.json";
inline constexpr const char* sparse_cost_file = "input_cost.mtx";
inline constexpr const char* source_potential_file = "f.npy";
inline constexpr const char* target_potential_file = "g.npy";
inline constexpr const char* start_modes_file = "start_modes.npy";
inline constexpr const char* rho_file = "rho.npy";
inline constexpr const char* source_modes_file = "source_modes.npy";
inline constexpr const char* target_modes_file = "target_modes.npy";
inline constexpr const char* step_source_file = "step_source.npy";
inline constexpr const char* step_target_file = "step_target.npy";
inline constexpr const char* step_cost_file = "step_cost.npy";

/// Such as "input_source.npy".
inline std::string kept_input_file(Input input) {
  return "input_" + std::string(role_name(input)) + ".npy";
}

/// The summary at `path` of the result in `folder`. An InputError names the file. Not collective.
Manifest load_manifest(const std::filesystem::path& path, const std::filesystem::path& folder);

}  // namespace sknr::store
