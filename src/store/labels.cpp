#include "store/labels.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <sstream>
#include <string_view>
#include <unordered_set>
#include <utility>

#include "io/refuse.hpp"
#include "io/spread.hpp"
#include "store/manifest.hpp"
#include "store/split_json.hpp"

namespace sknr::store {
namespace {

using Json = nlohmann::ordered_json;

/// Rises only when an older reader would misread the file.
constexpr Index format_version = 1;

bool counts_from(Index first, const io::Names& names) {
  return std::ranges::all_of(
      names, [&](const std::string& name) { return name == std::to_string(first++); });
}

/// AnnData and files spell out the numbers that pandas only implies.
bool only_counts(const Axis& axis) { return axis.numbered || counts_from(0, axis.names); }

io::Names sorted(io::Names names) {
  std::ranges::sort(names);
  return names;
}

bool are_all_among(const Communicator& comm, const io::Names& names, const io::Names& others) {
  return !comm.any(std::ranges::count(io::find_names(comm, others, names), -1) > 0);
}

/// JSON text, of which each rank spells its own names and rank 0 the rest.
class Encoder {
 public:
  explicit Encoder(Communicator comm) : comm_(std::move(comm)) {}

  void add(std::string_view text) {
    if (comm_.is_root()) sections_.back() += text;
  }

  /// Returns whether there was anything to record.
  bool add_side(const SideLabels& side) {
    keys_ = 0;
    const bool has_ids = comm_.any(!side.rows.numbered && !side.rows.names.empty());
    add_axis("rows", side.rows.names, !has_ids);
    add_axis("columns", comm_.is_root() ? side.columns.names : io::Names{},
             comm_.any(side.columns.numbered));
    if (comm_.any(comm_.is_root() && !side.part.empty())) add_key("part", spell(side.part));
    if (comm_.any(side.reduced)) add_key("reduced", "true");
    if (comm_.any(!side.shape.empty())) add_key("shape", Json(side.shape).dump());
    add(keys_ == 0 ? "null" : "}");
    return keys_ > 0;
  }

  TextSections finish() && { return std::move(sections_); }

 private:
  static std::string spell(const std::string& text) {
    const auto is_plain = [](char c) { return c >= ' ' && c <= '~' && c != '"' && c != '\\'; };
    if (std::ranges::all_of(text, is_plain)) return '"' + text + '"';
    return Json(text).dump(-1, ' ', true, Json::error_handler_t::replace);
  }

  void add_key(const char* key, const std::string& value) {
    add(message(keys_++ == 0 ? '{' : ',', '"', key, "\":", value));
  }

  void add_axis(const char* key, const io::Names& names, bool numbered) {
    if (!comm_.any(!names.empty())) return;
    add_key(key, message(R"({"numbered":)", numbered ? "true" : "false", R"(,"names":[)"));
    Index position = comm_.locate(std::ssize(names)).begin;
    for (const std::string& name : names) {
      sections_.back().append(position++ == 0 ? "" : ",").append(spell(name));
    }
    sections_.emplace_back();
    add("]}");
  }

  Communicator comm_;
  TextSections sections_{""};
  Index keys_ = 0;  // Of the side so far.
};

/// The names lie within the file, a side, an axis and a list.
constexpr Index depth_of_names = 4;

/// Every rank has the same outline, and so meets the same faults in it.
class Decoder {
 public:
  Decoder(Communicator comm, const io::SourcePtr& file)
      : comm_(std::move(comm)), json_(split_json(comm_, file, depth_of_names)) {}

  [[nodiscard]] Labels decode() const {
    const Json outline = Json::parse(json_.outline);
    check_version(outline.at("format_version").get<Index>(), format_version);
    return {side(outline.at("source")), side(outline.at("target"))};
  }

 private:
  [[nodiscard]] SideLabels side(const Json& json) const {
    if (json.is_null()) return {};
    SideLabels labels{axis(json, "rows"), axis(json, "columns"), json.value("part", ""),
                      json.value("reduced", false), json.value("shape", std::vector<Index>{})};
    labels.columns.names = io::concatenate_names(comm_, labels.columns.names);
    return labels;
  }

  /// This rank's even share.
  [[nodiscard]] Axis axis(const Json& json, const char* key) const {
    if (!json.contains(key)) return {};
    Range all;
    for (const std::string& run : json.at(key).at("names").get<io::Names>()) {
      Index first = 0;
      Index count = 0;
      std::istringstream(run) >> first >> count;
      all = {all.size() == 0 ? first : all.begin, first + count};
    }
    std::vector<Index> positions = io::even_positions(comm_, all.size());
    for (Index& position : positions) position += all.begin;
    Axis own{io::fetch(comm_, json_.literals, positions), json.at(key).at("numbered").get<bool>()};
    comm_.together([&] {
      for (std::string& name : own.names) name = unspell(name);
    });
    return own;
  }

  static std::string unspell(const std::string& literal) {
    if (literal.find('\\') == std::string::npos) return literal.substr(1, literal.size() - 2);
    const Json text = Json::parse(literal, nullptr, false);
    if (!text.is_string()) io::refuse("it is damaged");
    return text.get<std::string>();
  }

  Communicator comm_;
  SplitJson json_;
};

}  // namespace

bool counts_from(const Communicator& comm, Index first, const io::Names& names) {
  return !comm.any(!counts_from(first + comm.locate(std::ssize(names)).begin, names));
}

bool are_unrelated(const Communicator& comm, const Axis& one, const Axis& other) {
  if (!comm.any(one.guessed || other.guessed)) return false;
  const std::vector<Index> found = io::find_names(comm, one.names, other.names);
  return !comm.any(std::ranges::any_of(found, [](Index position) { return position >= 0; }));
}

std::optional<Index> first_misplaced_row(const Communicator& comm, const Axis& given,
                                         const Axis& wanted) {
  if (comm.any(given.names.size() != wanted.names.size())) return {};
  if (!comm.any(given.names != wanted.names)) return {};
  const auto counts = [&](const Axis& axis) {
    return comm.any(axis.numbered) || counts_from(comm, 0, axis.names);
  };
  if ((counts(given) || counts(wanted)) && !(are_all_among(comm, given.names, wanted.names) &&
                                             are_all_among(comm, wanted.names, given.names))) {
    return {};
  }
  const std::vector<Index> found = io::find_names(comm, wanted.names, given.names);
  return io::first_where(comm, std::ssize(found), [&](Index at) {
    return given.names[at] != wanted.names[at] && found[at] >= 0;
  });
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

TextSections to_json(const Communicator& comm, const Labels& labels) {
  Encoder json(comm);
  json.add(message(R"({"format_version":)", format_version, R"(,"source":)"));
  const bool has_source = json.add_side(labels.source);
  json.add(R"(,"target":)");
  const bool has_target = json.add_side(labels.target);
  json.add("}\n");
  return has_source || has_target ? std::move(json).finish() : TextSections{};
}

Labels parse_labels(const Communicator& comm, const io::SourcePtr& file) {
  try {
    return Decoder(comm, file).decode();
  } catch (const Json::exception&) {
    io::refuse("it is damaged");
  }
}

}  // namespace sknr::store
