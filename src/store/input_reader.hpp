// Reading a problem's files one by one, and checking that their names go together. Everything here
// is collective, and throws the same InputError on every rank.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include "io/read.hpp"
#include "store/load.hpp"

namespace sknr::store {

/// Reads the files of a LoadedProblem's provenance, and adds their accounts and fingerprints to it.
class InputReader {
 public:
  /// `loaded` must outlive it.
  InputReader(Communicator comm, LoadedProblem& loaded)
      : comm_(std::move(comm)), loaded_(&loaded) {}

  void record(Input input, const std::string& account, std::string print) const;

  [[nodiscard]] io::Loaded<Rows> read_points(Input input) const;
  /// It takes the names from `points`.
  [[nodiscard]] SideLabels labels_of(Input input, io::Loaded<Rows>& points) const;
  /// For `count` points with the names `rows`. Empty if there is no such file.
  [[nodiscard]] std::vector<double> read_weights(Input input, Index count, const Axis& rows) const;

 private:
  [[nodiscard]] const ProblemFiles& files() const { return loaded_->provenance.files; }
  [[nodiscard]] io::ReadOptions options() const { return read_options(files().read_flags); }
  void leave_out_weights(const io::Location& location, io::Loaded<Rows>& points) const;

  Communicator comm_;
  LoadedProblem* loaded_;
};

/// The rows of `input` have their points' names, or row numbers that those do not contradict. Both
/// axes must have names, as many and split alike.
void check_row_names(const Communicator& comm, Input input, const Axis& given, const Axis& points);

}  // namespace sknr::store
