// Where a problem's arrays come from.
#pragma once

#include <array>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "io/location.hpp"
#include "sknr/cost.hpp"
#include "sknr/error.hpp"

namespace sknr::store {

/// The flags of io::read_flags() with their values as typed, such as {"header", "no"}.
using ReadFlags = std::map<std::string, std::string>;

/// Throws InputError for a bad flag or value.
io::ReadOptions read_options(const ReadFlags& flags);

/// The parts of a problem that a file can hold.
inline constexpr std::array file_roles{Input::source, Input::target, Input::cost,
                                       Input::source_weights, Input::target_weights};

/// The files of a problem: a source and a target, or a cost, and any weights.
struct ProblemFiles {
  std::map<Input, io::Location> locations{};
  Metric metric = Metric::squared_euclidean;
  ReadFlags read_flags{};
  bool grid = false;  ///< Whether the source and the target are masses on a grid, and not points.
  std::vector<double> spacing{};  ///< As in GridMasses.

  [[nodiscard]] bool has(Input input) const { return locations.contains(input); }
};

/// What a result records, so that its problem can be loaded again and a change is noticed.
struct Provenance {
  ProblemFiles files{};
  /// Of the values that were read. A grid has two, those of its points and of its weights.
  std::map<Input, std::string> fingerprints{};
  std::map<Input, std::vector<Index>> shapes{};  ///< Of the grids that were read.
  bool normalize = false;
  std::optional<double> tolerance{};  ///< The solve's, for later solves with its Hessian.
};

/// The weights of Input::source, or of Input::target.
inline Input weights_of(Input side) {
  return side == Input::source ? Input::source_weights : Input::target_weights;
}

/// Such as "source_weights".
std::string_view role_name(Input input);

/// The error, with the files that it is about before its message.
InputError name_files(const InputError& error, const ProblemFiles& files);

}  // namespace sknr::store
