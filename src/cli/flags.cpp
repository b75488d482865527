#include "cli/flags.hpp"

#include <algorithm>
#include <utility>

#include "io/refuse.hpp"
#include "settings/text.hpp"
#include "sknr/settings.hpp"

namespace sknr::cli {
namespace {

void refuse_empty_path(const std::string& text) {
  if (text.empty()) throw InputError("the path is empty");
}

}  // namespace

Spelling::Rule as_flags(const char* threshold) {
  return [=](const std::string& name) { return name == "threshold" ? threshold : "--" + name; };
}

FlagGroup SolveSettings::flags(const std::vector<std::string_view>& without) {
  FlagGroup group{"Problem and solver"};
  for (const Setting& setting : settings()) {
    if (std::ranges::count(without, setting.name) == 0) group.flags.push_back(flag(setting.name));
  }
  return group;
}

Flag SolveSettings::flag(std::string_view name) {
  const Setting* const setting = find_setting(name);
  if (setting == nullptr) throw Error(message("there is no setting named ", name));
  std::string help(setting->help);
  if (!setting->is_flag()) help += message(" (default: ", setting->show(problem, options), ')');
  return {message("--", name), setting->syntax, std::move(help),
          [this, setting](const std::string& text) {
            setting->parse(text, problem, options);
            given_[std::string(setting->name)] = setting->show(problem, options);
          }};
}

Solver SolveSettings::make_solver(const Communicator& comm) {
  Solver solver(comm.get(), options);
  solver.set_from_options(problem);
  options = solver.options();
  for (const auto& [name, value] : given_) {
    const Setting& setting = *find_setting(name);
    const std::string read = setting.show(problem, options);
    if (read == value) continue;
    io::refuse("--", name, " is ", value, ", but -sknr_", setting.identifier(), " is ", read,
               "; give only one of them");
  }
  return solver;
}

std::vector<Flag> weight_flags(store::ProblemFiles& files) {
  return {file_flag("--source-weights", Input::source_weights,
                    "The sources' weights, used as given (default: uniform)", files),
          file_flag("--target-weights", Input::target_weights, "The targets' weights", files)};
}

FlagGroup input_flags(store::ProblemFiles& files) {
  const Flag metric{"--metric", choices<Metric>(),
                    message("The cost between two points (default: ", name_of(files.metric), ')'),
                    [&files](const std::string& text) { files.metric = parse_name<Metric>(text); }};
  const Flag grid{"--grid", "",
                  "The source and the target are masses on a regular grid: arrays of one to three "
                  "dimensions, or PNG or JPEG images",
                  [&files](const std::string& text) { files.grid = text == "true"; }};
  const Flag spacing{"--spacing", "H[,H,H]",
                     "The width of a grid's cells, or one for each axis (default: 1)",
                     [&files](const std::string& text) { files.spacing = parse_numbers(text); }};
  FlagGroup group{
      "Input",
      {file_flag("--source", Input::source,
                 "The source points, one a row. FILE:PART names a part of a file, as in "
                 "cells.h5ad:obsm/X_pca or table.csv:x,y",
                 files),
       file_flag("--target", Input::target, "The target points", files), grid, spacing, metric,
       file_flag("--cost", Input::cost,
                 "An n x m cost matrix, instead of points. An entry that is inf, or absent "
                 "from a sparse file, forbids its pair",
                 files)}};
  for (Flag& flag : weight_flags(files)) group.flags.push_back(std::move(flag));
  return group;
}

FlagGroup table_flags(store::ReadFlags& flags) {
  FlagGroup group{"Reading files"};
  for (const io::ReadFlag& read : io::read_flags()) {
    const std::string name(read.name);
    group.flags.push_back({"--" + name, std::string(read.value), std::string(read.help),
                           [name, &flags](const std::string& text) {
                             io::ReadOptions().set(name, text);
                             flags[name] = text;
                           }});
  }
  return group;
}

Flag file_flag(std::string name, Input input, std::string help, store::ProblemFiles& files) {
  return {std::move(name), "FILE", std::move(help), [input, &files](const std::string& text) {
            refuse_empty_path(text);
            files.locations[input] = io::Location::parse(text);
          }};
}

Flag path_flag(std::string name, std::string value, std::string help, std::filesystem::path& path) {
  return {std::move(name), std::move(value), std::move(help), [&path](const std::string& text) {
            refuse_empty_path(text);
            path = text;
          }};
}

Flag count_flag(std::string name, std::string help, Index& count) {
  return {std::move(name), "N", std::move(help), [&count](const std::string& text) {
            count = parse_integer(text);
            if (count < 1) refuse_text("a whole number of at least 1", text);
          }};
}

double parse_non_negative(const std::string& text) {
  const double value = parse_number(text);
  if (value < 0) refuse_text("a number that is not negative", text);
  return value;
}

}  // namespace sknr::cli
