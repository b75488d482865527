// critical_path.hpp for the program that leaves MPI alone.
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <system_error>
#include <vector>

#include "cli/critical_path.hpp"
#include "sknr/error.hpp"
#include "support/message.hpp"

namespace sknr::cli {
namespace {

std::string failure = "it was not asked for in time";

std::filesystem::path other_program() {
  std::error_code ignored;
  return std::filesystem::canonical("/proc/self/exe", ignored)
      .replace_filename("sknr-critical-path");
}

[[noreturn]] void cannot_estimate() {
  throw Error(message("--critical-path needs ", other_program().string(),
                      ", which cannot be started: ", failure));
}

}  // namespace

void prepare_critical_path(std::span<const std::string> words) {
  const auto asks = [](const std::string& word) { return word.starts_with("--critical-path"); };
  if (std::ranges::none_of(words, asks)) return;
  std::string program = other_program();
  std::vector<std::string> copies(words.begin(), words.end());
  std::vector<char*> arguments{program.data()};
  for (std::string& word : copies) arguments.push_back(word.data());
  arguments.push_back(nullptr);
  ::execv(program.c_str(), arguments.data());
  // It is reported once MPI has started, so that one rank speaks for all.
  failure = std::generic_category().message(errno);
}

void start_critical_path(const Communicator& comm, const Network& /*network*/) {
  comm.together(cannot_estimate);
}

CriticalPath finish_critical_path(const Communicator& /*comm*/) { cannot_estimate(); }

}  // namespace sknr::cli
