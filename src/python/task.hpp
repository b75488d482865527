#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "python/casters.hpp"
#include "python/session.hpp"
#include "sknr/solver.hpp"
#include "store/result.hpp"

namespace sknr::python {

/// For a binding that calls the library.
inline constexpr nb::call_guard<Call> call;

/// Keywords by their names in settings(), with values as the command line writes them.
using Keywords = std::map<std::string, std::string>;

/// Gives a RuntimeWarning, from a thread that has released the GIL.
void warn(const std::string& line);

/// Throws InputError, naming the keyword.
void apply_keywords(const Keywords& keywords, Problem& problem, Options& options);

/// The Python argument that an input is given by: "x", "cost", "a", "warm_start" and so on.
std::string_view argument_name(Input input);

/// From arrays by argument_name().
template <class Array>
std::map<Input, Array> by_input(const std::map<std::string, Array>& given) {
  std::map<Input, Array> arrays;
  for (const Input input : store::file_roles) {
    const auto found = given.find(std::string(argument_name(input)));
    if (found != given.end()) arrays.emplace(input, found->second);
  }
  return arrays;
}

/// A problem with its options, and what a result folder records of it. The methods are collective.
struct Task {
  Communicator comm;
  store::LoadedProblem loaded{};
  Options options{.threads = std::nullopt};
  std::map<Input, Matrix> arrays{};  ///< The dense inputs that have no file; weights are columns.

  /// `given` has this rank's rows of the dense inputs, by argument_name(). There is no cost yet,
  /// which is enough to go with a coupling that was made elsewhere.
  static Task describe(CommHandle handle, const std::map<std::string, Matrix>& given,
                       const std::string& metric, const Keywords& keywords);

  /// Makes the cost: the sparse one, or else that of the arrays.
  void make_cost(std::optional<SparseRows> sparse_cost);

  /// With `out`, it keeps a checkpoint there until the result is saved, and can `resume` from one.
  [[nodiscard]] Coupling solve(std::optional<Start> start, nb::handle show,
                               const std::optional<std::filesystem::path>& out, bool resume,
                               std::optional<double> interval) const;

  /// The coupling that a solve of this problem gave earlier, with the modes that it ended on.
  [[nodiscard]] Coupling restore(const store::StoredResult& result, Rows modes) const;

  /// The file that the cost matrix was read from, if any. Not collective.
  [[nodiscard]] std::optional<std::filesystem::path> cost_file() const;
  /// This rank's rows of that file. Throws InputError if they have changed.
  [[nodiscard]] std::variant<Rows, SparseRows> read_cost() const;

  /// The folder keeps the inputs that are given, by argument_name(), or `with_inputs` a
  /// Gromov-Wasserstein coupling's own. Returns a line for each file that was in the way.
  [[nodiscard]] std::vector<std::string> save(const std::filesystem::path& folder,
                                              const Coupling& coupling,
                                              std::optional<Spectrum> spectrum,
                                              const std::map<std::string, Matrix>& kept,
                                              const std::optional<SparseRows>& sparse_cost,
                                              store::Labels labels, bool with_inputs) const;
};

}  // namespace sknr::python
