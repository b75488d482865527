#pragma once

#include <string_view>

#include "parallel/communicator.hpp"

namespace sknr::cli {

/// All that the command says. Only rank 0 prints, and nothing here communicates. Each call prints
/// one line, in which control characters are spelled out.
class Console {
 public:
  explicit Console(Communicator comm);

  [[nodiscard]] const Communicator& comm() const { return comm_; }
  /// Whether standard error is a terminal that can redraw a line.
  [[nodiscard]] bool live() const { return live_; }
  void set_quiet() { quiet_ = true; }

  /// A result, on standard output.
  void print(std::string_view line);
  /// Progress, on standard error, unless it is quiet.
  void note(std::string_view line);
  /// The same, but on a terminal whatever comes next replaces it.
  void status(std::string_view line);
  /// On standard error, even if it is quiet.
  void warn(std::string_view line);
  void error(std::string_view line);

  /// Erases the status line.
  void clear();

 private:
  void write_line(std::string_view prefix, std::string_view line);

  Communicator comm_;
  bool live_;
  bool quiet_ = false;
  bool status_shown_ = false;
};

}  // namespace sknr::cli
