#include "cli/arguments.hpp"

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <iostream>

#include "io/text.hpp"
#include "sknr/settings.hpp"
#include "support/message.hpp"
#include "support/petsc.hpp"

namespace sknr::cli {
namespace {

/// Unlike -h, and unlike the values -1 and -inf.
bool is_petsc_option(const std::string& word) {
  const std::string lower = io::lower_case(word);
  return word.size() > 1 && word[0] == '-' && 'a' <= lower[1] && lower[1] <= 'z' && word != "-h" &&
         !lower.starts_with("-inf,") && lower != "-inf" && lower != "-nan";
}

bool is_option(const std::string& word) {
  return word.starts_with("--") || word == "-h" || is_petsc_option(word);
}

std::string check_options_files(const std::vector<std::string>& words) {
  for (std::size_t at = 0; at < words.size(); ++at) {
    if (words[at] != "-options_file") continue;
    if (at + 1 == words.size() || is_option(words[at + 1])) return "-options_file needs a file";
    const std::string& path = words[at + 1];
    std::error_code ignored;
    if (std::filesystem::is_directory(path, ignored) || !std::ifstream(path)) {
      return message("-options_file: cannot read ", path);
    }
  }
  return "";
}

PetscErrorCode report_unread_options() {
  PetscInt count = 0;
  char** names = nullptr;
  char** values = nullptr;
  PetscCall(PetscOptionsLeftGet(nullptr, &count, &names, &values));
  for (const char* const name : std::span(names, count)) {
    std::string text = message("sknr: warning: nothing read the option -", io::printable(name));
    if (const Setting* const setting = find_setting(name)) {
      text += message("; did you mean --", setting->name, '?');
    }
    std::cerr << text + '\n';
  }
  return PetscOptionsLeftRestore(nullptr, &count, &names, &values);
}

}  // namespace

Arguments split_arguments(std::span<const std::string> words, std::span<const Usage> commands) {
  Arguments split;
  bool awaits_value = false;
  for (const std::string& word : words) {
    const bool names_command =
        split.own.empty() && std::ranges::count(commands, word, &Usage::name) > 0;
    const bool is_value = awaits_value && !is_option(word) && !names_command;
    awaits_value = is_petsc_option(word);
    (awaits_value || is_value ? split.petsc : split.own).push_back(word);
  }
  split.refusal = check_options_files(split.petsc);
  if (!split.refusal.empty()) split.petsc.clear();
  return split;
}

bool wants_petsc_help() {
  PetscBool wanted = PETSC_FALSE;
  check(PetscOptionsHasHelp(nullptr, &wanted));
  return wanted;
}

void report_unread_options_at_exit() { check(PetscRegisterFinalize(report_unread_options)); }

}  // namespace sknr::cli
