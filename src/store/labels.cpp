#include "store/labels.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <string_view>
#include <unordered_set>

#include "io/read.hpp"
#include "io/refuse.hpp"
#include "store/manifest.hpp"

namespace sknr::store {
namespace {

using Json = nlohmann::ordered_json;

/// Rises only when an older reader would misread the file.
constexpr Index format_version = 1;

/// AnnData and files spell out the numbers that pandas only implies.
bool only_counts(const Axis& axis) { return axis.numbered || counts_from(0, axis.names); }

io::Names sorted(io::Names names) {
  std::ranges::sort(names);
  return names;
}

/// Null if there is nothing to record.
Json encode(const Communicator& comm, const SideLabels& side) {
  Json json;
  const auto add = [&](const char* key, const io::Names& names, bool numbered) {
    if (!names.empty()) json[key] = {{"numbered", numbered}, {"names", names}};
  };
  // The other keys are rank 0's, so that every rank has the same text.
  const auto of_root = [&](const io::Names& names) {
    return io::concatenate_names(comm, comm.is_root() ? names : io::Names{});
  };
  const bool has_ids = comm.any(!side.rows.numbered && !side.rows.names.empty());
  add("rows", io::concatenate_names(comm, side.rows.names), !has_ids);
  const io::Names columns = of_root(side.columns.names);
  add("columns", columns, comm.any(side.columns.numbered));
  if (const std::string part = of_root({side.part}).front(); !part.empty()) json["part"] = part;
  if (comm.any(side.reduced)) json["reduced"] = true;
  return json;
}

SideLabels decode(const Communicator& comm, const Json& json) {
  if (json.is_null()) return {};
  const auto axis = [&](const char* key) {
    if (!json.contains(key)) return Axis{};
    return Axis{json.at(key).at("names").get<io::Names>(), json.at(key).at("numbered").get<bool>()};
  };
  SideLabels side{axis("rows"), axis("columns"), json.value("part", ""),
                  json.value("reduced", false)};
  const auto own = slice(side.rows.names, comm.share(std::ssize(side.rows.names)));
  side.rows.names = io::Names(own.begin(), own.end());
  return side;
}

}  // namespace

bool counts_from(Index first, const io::Names& names) {
  return std::ranges::all_of(
      names, [&](const std::string& name) { return name == std::to_string(first++); });
}

bool are_unrelated(const Axis& one, const Axis& other) {
  if (!one.guessed && !other.guessed) return false;
  const std::unordered_set<std::string_view> known(one.names.begin(), one.names.end());
  return std::ranges::none_of(other.names, [&](const auto& name) { return known.contains(name); });
}

std::optional<Index> first_misplaced(const Axis& given, const Axis& wanted) {
  if (given.names.size() != wanted.names.size() || given.names == wanted.names) return {};
  if ((only_counts(given) || only_counts(wanted)) && sorted(given.names) != sorted(wanted.names)) {
    return {};
  }
  const std::unordered_set<std::string_view> known(wanted.names.begin(), wanted.names.end());
  for (Index at = 0; at < std::ssize(given.names); ++at) {
    if (given.names[at] != wanted.names[at] && known.contains(given.names[at])) return at;
  }
  return {};
}

std::string anndata_part(std::string_view part) {
  if (part.starts_with('/')) part.remove_prefix(1);
  const bool is_known = part.starts_with("obsm/") || part.starts_with("layers/") || part == "raw/X";
  return is_known ? std::string(part) : "";
}

std::string to_json(const Communicator& comm, const Labels& labels) {
  Json json{{"format_version", format_version}};
  json["source"] = encode(comm, labels.source);
  json["target"] = encode(comm, labels.target);
  if (json["source"].is_null() && json["target"].is_null()) return "";
  return json.dump(-1, ' ', true, Json::error_handler_t::replace) + '\n';
}

Labels parse_labels(const Communicator& comm, const std::string& json) {
  try {
    const Json parsed = Json::parse(json);
    check_version(parsed.at("format_version").get<Index>(), format_version);
    return {decode(comm, parsed.at("source")), decode(comm, parsed.at("target"))};
  } catch (const Json::exception&) {
    io::refuse("it is damaged");
  }
}

}  // namespace sknr::store
