#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "store/folder.hpp"
#include "timecourse/cell_table.hpp"

namespace sknr::timecourse {

/// Whether and how Waddington-OT's transport maps are written.
struct MapOptions {
  bool wanted = true;
  std::string prefix = "tmaps";
  std::optional<double> threshold{};  ///< A map is then sparse, with the entries above it.
};

/// The folder of a time course, as docs/single-cell.md describes it. A pair is finished once its
/// receipt is there, which names the inputs and settings that it came from. Everything is
/// collective, and throws the same error on every rank.
class CourseFolder {
 public:
  /// Makes the folder, and checks that the maps can be written.
  CourseFolder(const Communicator& comm, std::filesystem::path folder, const CellTable& table,
               Settings settings, const Options& options, MapOptions maps);

  /// Such as "0.0_2.5", as Python prints the times. Not collective.
  [[nodiscard]] std::string pair_name(Index pair) const;

  [[nodiscard]] bool is_finished(Index pair, const TimeSlice& source,
                                 const TimeSlice& target) const;
  /// Writes a receipt only if the solve has converged. Returns any warnings.
  std::vector<std::string> write(Index pair, const TimeSlice& source, const TimeSlice& target,
                                 const Pair& solved) const;
  [[nodiscard]] Coupling open(Index pair) const;

  /// Writes a table of ids, times and values, from this rank's rows of each time's values.
  void write_table(const std::string& name, const std::vector<Rows>& by_time,
                   const io::Names& columns) const;

  /// The files with the maps' prefix that are not of this course, on rank 0. Not collective.
  [[nodiscard]] io::Names foreign_maps() const;

 private:
  [[nodiscard]] std::filesystem::path map_path(Index pair) const;
  [[nodiscard]] std::string receipt(const TimeSlice& source, const TimeSlice& target) const;
  void write_map(Index pair, const TimeSlice& source, const TimeSlice& target,
                 const Pair& solved) const;

  Communicator comm_;
  std::filesystem::path folder_;
  store::OutputFolder made_;
  const CellTable& table_;
  Settings settings_;
  Options options_;
  MapOptions maps_;
};

}  // namespace sknr::timecourse
