// PETSc's options, which begin with one dash, among the command's own, which begin with two.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "cli/command.hpp"

namespace sknr::cli {

struct Arguments {
  std::vector<std::string> own{};
  std::vector<std::string> petsc{};
  /// Why PETSc cannot be given its options, of which `petsc` then has none. It would print a trace.
  std::string refusal{};
};

/// `words` are the arguments after the program's name. A word after one of PETSc's options is its
/// value, unless it is an option too, or names the command.
Arguments split_arguments(std::span<const std::string> words, std::span<const Usage> commands);

/// Whether PETSc was given -help.
bool wants_petsc_help();

/// Has PETSc warn of each option that nothing has read, once it has read its own last ones.
void report_unread_options_at_exit();

}  // namespace sknr::cli
