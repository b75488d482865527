// A solve's state in one file, which any number of ranks can continue from.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>

#include "parallel/layout.hpp"
#include "sknr/gromov.hpp"
#include "sknr/start.hpp"
#include "sknr/summary.hpp"
#include "store/load.hpp"
#include "store/stopwatch.hpp"

namespace sknr::store {

/// The checkpoint of one problem in one folder. Saving and loading are collective.
class Checkpoint {
 public:
  static constexpr const char* file_name = "checkpoint.sknr";

  static constexpr double usual_interval = 30;  ///< In seconds.
  using Warn = std::function<void(const std::string&)>;

  Checkpoint(const std::filesystem::path& folder, const LoadedProblem& loaded,
             std::optional<double> interval = {}, Warn warn = {});
  /// For the states that gromov() hands over. Collective.
  Checkpoint(const std::filesystem::path& folder, const Communicator& comm,
             const GromovProblem& problem, const GromovOptions& options,
             std::optional<double> interval = {}, Warn warn = {});

  /// Only a solve that ran out of iterations keeps its checkpoint beside its result.
  static bool outlives(const Summary& solve) { return solve.reason == Reason::max_iterations; }

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

  /// For a monitor, whose request is met an iteration later: true once an interval, on rank 0.
  bool is_due();
  /// Replaces the file atomically.
  void save(const Start& state) const;
  /// The same, but a full disk should not end a long solve, so a failure warns and returns false.
  bool try_save(const Start& state);
  /// Empty if there is no file. Throws InputError if it is damaged, newer or another problem's.
  [[nodiscard]] std::optional<Start> load() const;
  /// Removes the file, if it is this problem's.
  void discard() const;

 private:
  Communicator comm_;
  std::filesystem::path path_;
  std::uint64_t problem_;
  std::optional<Layout> targets_;  ///< Of a solve. The states of gromov() are split evenly.
  double interval_;
  Warn warn_;
  Stopwatch since_last_;
};

}  // namespace sknr::store
