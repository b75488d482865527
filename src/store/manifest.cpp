#include "store/manifest.hpp"

#include <cmath>
#include <limits>
#include <nlohmann/json.hpp>
#include <type_traits>

#include "io/matrix_file.hpp"
#include "io/refuse.hpp"
#include "io/text.hpp"
#include "sknr/settings.hpp"

namespace sknr::store {
namespace {

namespace fs = std::filesystem;
using Json = nlohmann::ordered_json;

/// Rises only when an older reader would misread a result. Keys may be added without it.
/// A reader of version 1 would take a grid's file for points, and one of version 2 would take the
/// sides of a Gromov-Wasserstein problem for those of a cost. A result has the lowest that serves.
constexpr Index format_version = 3;

Index version_of(const Manifest& manifest) {
  if (manifest.summary.gromov) return format_version;
  return manifest.provenance.files.grid ? 2 : 1;
}

/// The keys of "read_options" are written as the command's flags.
constexpr const char* option_prefix = "--";

constexpr std::string_view history_header =
    "stage,epsilon,iteration,passes,seconds,marginal_error,objective\n";

/// Both for writing and for reading. A slash leads into an object.
constexpr auto manifest_fields = [](auto& manifest, auto visit) {
  summary_fields(manifest.summary, [&](const std::string& key, auto& value) {
    visit(key, value);
    if (key != "epsilon") return;
    visit("rho/source", manifest.rho.source);
    visit("rho/target", manifest.rho.target);
    visit("normalize", manifest.provenance.normalize);
  });
  visit("seconds/read", manifest.read_seconds);
  visit("seconds/solve", manifest.summary.seconds);
  visit("seconds/write", manifest.write_seconds);
};

/// JSON has no infinity, so a number that is not finite is a string, such as "inf".
template <class Value>
Json encode(const Value& value) {
  if constexpr (std::is_enum_v<Value>) {
    return std::string(name_of(value));
  } else if constexpr (std::is_same_v<Value, double>) {
    return std::isfinite(value) ? Json(value)
                                : Json(std::isnan(value) ? "nan" : show_number(value));
  } else {
    return value;
  }
}

template <class Value>
Value decode(const Json& json) {
  if constexpr (std::is_enum_v<Value>) {
    return parse_name<Value>(json.get<std::string>());
  } else if constexpr (std::is_same_v<Value, double>) {
    if (json == "nan") return std::numeric_limits<double>::quiet_NaN();
    return json.is_string() ? parse_number(json.get<std::string>()) : json.get<double>();
  } else {
    return json.get<Value>();
  }
}

void write_keys(auto each_key, const auto& object, Json& json) {
  each_key(object, [&](const std::string& key, const auto& value) {
    json[Json::json_pointer('/' + key)] = encode(value);
  });
}

void read_keys(auto each_key, const Json& json, auto& object) {
  each_key(object, [&]<class Value>(const std::string& key, Value& value) {
    value = decode<Value>(json.at(Json::json_pointer('/' + key)));
  });
}

/// Links among the folders are followed, so that ".." means what it does to the system.
fs::path settled(const fs::path& file) {
  return fs::weakly_canonical(fs::absolute(file).parent_path()) / file.filename();
}

void write_inputs(const Provenance& provenance, const fs::path& folder, Json& json) {
  const ProblemFiles& files = provenance.files;
  json["metric"] = files.has(Input::source) ? encode(files.metric) : Json();
  Json& options = json["read_options"] = Json::object();
  for (const auto& [name, value] : files.read_flags) options[option_prefix + name] = value;
  if (provenance.tolerance) json["tol"] = encode(*provenance.tolerance);
  if (files.grid) json["grid"] = {{"spacing", files.spacing}};
  json["inputs"] = Json::object();
  for (const auto& [input, location] : files.locations) {
    const fs::path path = settled(location.path);
    Json& record = json["inputs"][std::string(role_name(input))];
    record["path"] = path.string();
    record["relative_path"] = path.lexically_relative(fs::canonical(folder)).string();
    record["part"] = location.part;
    record["fingerprint"] = provenance.fingerprints.at(input);
    if (!files.grid) continue;
    record["weights_fingerprint"] = provenance.fingerprints.at(weights_of(input));
    record["shape"] = provenance.shapes.at(input);
  }
}

/// An input inside the folder moves with it. One outside has stayed, or has moved along.
fs::path find_input(const Json& record, const fs::path& folder) {
  const fs::path absolute = record.at("path").get<std::string>();
  const auto relative = record.at("relative_path").get<std::string>();
  std::error_code ignored;
  const bool has_stayed = relative.starts_with("../") && fs::exists(absolute, ignored);
  return !has_stayed && fs::exists(folder / relative, ignored) ? folder / relative : absolute;
}

void read_inputs(const Json& json, const fs::path& folder, Provenance& provenance) {
  ProblemFiles& files = provenance.files;
  if (!json.at("metric").is_null()) files.metric = decode<Metric>(json.at("metric"));
  for (const auto& [key, value] : json.at("read_options").get<ReadFlags>()) {
    files.read_flags[key.substr(key.starts_with(option_prefix) ? 2 : 0)] = value;
  }
  if (json.contains("tol")) provenance.tolerance = decode<double>(json.at("tol"));
  files.grid = json.contains("grid");
  if (files.grid) json.at("grid").at("spacing").get_to(files.spacing);
  for (const Input input : file_roles) {
    const auto record = json.at("inputs").find(role_name(input));
    if (record == json.at("inputs").end()) continue;
    files.locations[input] = {find_input(*record, folder), record->at("part").get<std::string>()};
    provenance.fingerprints[input] = record->at("fingerprint").get<std::string>();
    if (!files.grid) continue;
    record->at("weights_fingerprint").get_to(provenance.fingerprints[weights_of(input)]);
    record->at("shape").get_to(provenance.shapes[input]);
  }
}

Manifest read_manifest(Json json, const fs::path& folder) {
  check_version(json.at("format_version").get<Index>(), format_version);
  json.emplace("threads", 1);  // Version 0.1 had no others.
  Manifest manifest;
  read_keys(manifest_fields, json, manifest);
  if (json.contains("gromov")) {
    read_keys(gromov_fields, json.at("gromov"), manifest.summary.gromov.emplace());
  }
  for (const Json& stage : json.at("stages")) {
    read_keys(stage_fields, stage, manifest.summary.stages.emplace_back());
  }
  read_inputs(json, folder, manifest.provenance);
  json.at("arrays").get_to(manifest.arrays);
  if (json.contains("texts")) json.at("texts").get_to(manifest.texts);
  return manifest;
}

}  // namespace

void check_version(Index found, Index newest) {
  if (found <= newest) return;
  io::refuse("its format is version ", found, ", and this sknr reads up to ", newest,
             "; use a newer sknr");
}

std::string to_json(const Manifest& manifest, const fs::path& folder) {
  Json json;
  json["format_version"] = version_of(manifest);
  json["converged"] = manifest.summary.converged();
  write_keys(manifest_fields, manifest, json);
  if (manifest.summary.gromov) write_keys(gromov_fields, *manifest.summary.gromov, json["gromov"]);
  json["stages"] = Json::array();
  for (const Stage& stage : manifest.summary.stages) {
    write_keys(stage_fields, stage, json["stages"].emplace_back());
  }
  write_inputs(manifest.provenance, folder, json);
  if (manifest.summary.gromov) json["metric"] = Json();
  json["arrays"] = manifest.arrays;
  json["texts"] = manifest.texts;
  return json.dump(2, ' ', true, Json::error_handler_t::replace) + '\n';
}

Manifest parse_manifest(const std::string& json, const fs::path& folder) {
  try {
    return read_manifest(Json::parse(json), folder);
  } catch (const Json::exception& error) {
    // The library's messages begin with its own code in brackets.
    const std::string_view what = error.what();
    throw InputError("it is damaged, or is no summary of a result: " +
                     io::printable(what.substr(what.find(' ') + 1)));
  }
}

std::string to_csv(const std::vector<Progress>& history) {
  std::string text(history_header);
  for (const Progress& row : history) {
    text += message(row.stage, ',', show_number(row.epsilon), ',', row.iteration, ',', row.passes,
                    ',', row.seconds, ',', show_number(row.marginal_error), ',',
                    show_number(row.objective), '\n');
  }
  return text;
}

std::vector<Progress> read_history(const fs::path& path) {
  std::error_code failed;
  if (fs::file_size(path, failed) == history_header.size()) return {};
  const io::MatrixFile file({path}, {.columns = "stage..objective",
                                     .header = true,
                                     .row_names = false,
                                     .delimiter = ',',
                                     .decimal = '.'});
  if (file.columns() != 7) throw InputError(file.account() + ", which is no history");
  const Rows table = file.read({0, file.rows()});
  std::vector<Progress> history;
  for (Index i = 0; i < table.rows; ++i) {
    const std::span<const double> row = table.row(i);
    history.push_back({std::llround(row[0]), row[1], std::llround(row[2]), std::llround(row[3]),
                       row[4], row[5], row[6]});
  }
  return history;
}

}  // namespace sknr::store
