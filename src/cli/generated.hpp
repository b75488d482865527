// Problems for the demo and for benchmarks. Each point follows from its index alone, so a problem
// is the same on any number of ranks.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "parallel/communicator.hpp"
#include "sknr/rows.hpp"

namespace sknr::cli {

/// Random numbers that depend on nothing but their seed.
class Draws;

struct Family {
  std::string_view name;
  Index dimension;
  Index targets_per_source;
  /// The kernel's entries grow as n to this power, under the default epsilon.
  double growth;
  double (*epsilon)(Index sources);
  void (*source)(Draws& draws, std::span<double> point);
  void (*target)(Draws& draws, std::span<double> point);
};

/// Throws InputError, listing the names, if there is no such family.
const Family& find_family(std::string_view name);
/// Such as "gaussians|annulus".
std::string family_names();

/// This rank's share of each side.
struct GeneratedPoints {
  Rows source{};
  Rows target{};
};

GeneratedPoints generate(const Communicator& comm, const Family& family, Index sources);

}  // namespace sknr::cli
