// The only file that knows CLI11.
#include "cli/parser.hpp"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>

#include "cli/help.hpp"
#include "io/refuse.hpp"
#include "io/text.hpp"

namespace sknr::cli {
namespace {

void take_values(const Flag& flag, const std::vector<std::string>& values) {
  try {
    if (values.size() > 1 && !flag.repeats) throw InputError("it is given more than once");
    for (const std::string& value : values) flag.take(value);
  } catch (const InputError& error) {
    const bool is_named = std::string_view(error.what()).starts_with(flag.name);
    throw InputError(is_named ? error.what() : message(flag.name, ": ", error.what()));
  }
}

void declare(CLI::App& app, const Flag& flag) {
  if (flag.value.empty()) {
    app.add_flag_function(flag.name,
                          [&flag](std::int64_t count) { flag.take(count > 0 ? "true" : "false"); });
    return;
  }
  CLI::Option* const option = app.add_option(flag.name, [&flag](const CLI::results_t& values) {
    take_values(flag, values);
    return true;
  });
  option->type_name(flag.value)->required(flag.required)->take_all();
  if (flag.repeats) option->expected(1, -1)->allow_extra_args();
}

void parse_flags(const Usage& usage, std::span<const std::string> words) {
  CLI::App app;
  app.set_help_flag();
  for (const FlagGroup& group : usage.groups) {
    for (const Flag& flag : group.flags) declare(app, flag);
  }
  const std::string advice = message("; see 'sknr ", usage.name, " --help'");
  try {
    app.parse(std::vector<std::string>(words.rbegin(), words.rend()));
  } catch (const CLI::ExtrasError&) {
    io::refuse("unknown argument ", io::quote(app.remaining().front()), advice);
  } catch (const CLI::ParseError& error) {
    throw InputError(error.what() + advice);
  }
}

bool is_help(const std::string& word) { return word == "--help" || word == "-h"; }

}  // namespace

std::optional<std::size_t> parse(const std::vector<std::string>& words,
                                 std::span<const Usage> commands, Console& console) {
  if (words.empty()) {
    print_overview(console, commands);
    throw InputError("name a command");
  }
  if (std::ranges::count(words, "--version") > 0) {
    print_version(console);
    return std::nullopt;
  }
  const bool help_first = is_help(words.front()) || words.front() == "help";
  if (help_first && words.size() == 1) {
    print_overview(console, commands);
    return std::nullopt;
  }
  const std::string& name = words[help_first ? 1 : 0];
  const auto usage = std::ranges::find(commands, name, &Usage::name);
  if (usage == commands.end()) {
    io::refuse(io::quote(name), " is not a command; see 'sknr --help'");
  }
  if (help_first || std::ranges::any_of(words, is_help)) {
    print_help(console, *usage);
    return std::nullopt;
  }
  parse_flags(*usage, std::span(words).subspan(1));
  return usage - commands.begin();
}

}  // namespace sknr::cli
