// Reading PETSc's options database. Everything is collective, and throws InputError on every rank.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "parallel/communicator.hpp"
#include "sknr/settings.hpp"

namespace sknr {

/// The option -<prefix>sknr_<name>, with what -help says of it.
struct Question {
  std::string name;
  std::string help;
  std::string current;
};

/// One solver's part of the database.
class Database {
 public:
  Database(Communicator comm, std::string prefix)
      : comm_(std::move(comm)), prefix_(std::move(prefix)) {}

  [[nodiscard]] const Communicator& comm() const { return comm_; }
  [[nodiscard]] const std::string& prefix() const { return prefix_; }

  /// The option as a user writes it, such as "-ot_sknr_tol". Not collective.
  [[nodiscard]] std::string label(std::string_view name) const;

  /// Each option's text if it was given, which is empty if it has no value. Under -help, this
  /// also lists the options below `title`.
  [[nodiscard]] std::vector<std::optional<std::string>> ask(
      const std::string& title, const std::vector<Question>& questions) const;

  /// Applies the settings that were given: all of them, or none if one is bad. Without a problem,
  /// the problem's settings are left unread.
  void read_settings(Problem* problem, Options& options) const;

 private:
  Communicator comm_;
  std::string prefix_;
};

}  // namespace sknr
