#include "timecourse/annotations.hpp"

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <map>
#include <set>
#include <utility>

#include "io/bytes/encoding.hpp"
#include "io/bytes/lines.hpp"
#include "io/formats/detect.hpp"
#include "io/refuse.hpp"
#include "io/text.hpp"
#include "sknr/settings.hpp"
#include "store/folder.hpp"
#include "timecourse/columns.hpp"
#include "timecourse/ids.hpp"

namespace sknr::timecourse {
namespace {

/// The one of `parts`, which the file `cells` has, that `source` stands for.
std::optional<std::string> own_column(const io::Location& cells, const io::Names& parts,
                                      const std::string& source) {
  if (auto part = find_column(parts, source)) return part;
  const io::Location location = io::Location::parse(source);
  return store::same_file(location.path, cells.path) ? find_column(parts, location.part)
                                                     : std::nullopt;
}

/// Each set's members, as positions among the cells.
using Members = std::vector<std::pair<std::string, std::vector<Index>>>;

CellSets as_matrix(const Members& sets, Index cells) {
  CellSets result{.members = Rows::zeros(cells, std::ssize(sets))};
  for (Index k = 0; k < std::ssize(sets); ++k) {
    result.names.push_back(sets[k].first);
    for (const Index cell : sets[k].second) result.members.row(cell)[k] = 1;
  }
  return result;
}

}  // namespace

CellSets sets_of_labels(const io::Names& labels) {
  std::map<std::string, std::vector<Index>> members;
  for (Index k = 0; k < std::ssize(labels); ++k) {
    if (!labels[k].empty()) members[labels[k]].push_back(k);
  }
  return as_matrix({members.begin(), members.end()}, std::ssize(labels));
}

io::Names own_columns(const io::Location& cells, const io::ReadOptions& options,
                      const io::Names& sources) {
  const io::Names parts = io::label_parts(cells.path, options);
  io::Names columns;
  for (const std::string& source : sources) {
    if (source.empty()) continue;
    if (const auto column = own_column(cells, parts, source)) columns.push_back(*column);
  }
  return columns;
}

Annotations::Annotations(io::Location cells, io::ReadOptions options, io::Names ids, Index count)
    : cells_(std::move(cells)),
      options_(std::move(options)),
      has_ids_(!ids.empty()),
      ids_(std::move(ids)),
      parts_(io::label_parts(cells_.path, options_)) {
  for (Index row = std::ssize(ids_); row < count; ++row) ids_.push_back(std::to_string(row));
  const IdIndex unique(ids_, cells_.label());
}

bool Annotations::has_column(const std::string& name) const {
  return find_column(parts_, name).has_value();
}

io::Location Annotations::locate(const std::string& source, const std::string& usual) const {
  if (const auto part = own_column(cells_, parts_, source)) return {cells_.path, *part};
  io::Location location = io::Location::parse(source);
  std::error_code ignored;
  if (!std::filesystem::exists(location.path, ignored)) {
    io::refuse(io::quote(source), " is neither a file nor a column of ",
               io::Location{cells_.path}.label(),
               parts_.empty() ? "" : ", which has " + io::quote_list(parts_));
  }
  const std::string name = location.part.empty() ? usual : location.part;
  location.part =
      find_column(io::label_parts(location.path, options_), name).value_or(location.part);
  return location;
}

Column Annotations::read(const std::string& source, const std::string& usual) const {
  const io::Location location = locate(source, usual);
  io::ReadOptions options = options_;
  options.label_columns.push_back(location.part);
  io::Labels labels = io::read_labels(location, options);
  Column column{location.label(), {}, std::vector<bool>(ids_.size(), true), labels.account};
  if (labels.row_names.empty() || store::same_file(location.path, cells_.path)) {
    if (labels.values.size() != ids_.size()) {
      io::refuse(column.label, " has no ids, and ", labels.values.size(), " rows for the ",
                 ids_.size(), " cells of ", cells_.label());
    }
    column.values = std::move(labels.values);
    return column;
  }

  const IdIndex index(labels.row_names, column.label);
  for (std::size_t cell = 0; cell < ids_.size(); ++cell) {
    const std::optional<Index> row = index.find(ids_[cell]);
    column.listed[cell] = row.has_value();
    column.values.push_back(row ? labels.values[*row] : "");
  }
  if (std::ranges::count(column.listed, true) == 0) {
    io::refuse("no id of ", column.label, ", such as ", io::quote(labels.row_names.front()),
               ", matches one of ", cells_.label(),
               has_ids_ ? ", such as " : ", which has only row ",
               has_ids_ ? io::quote(ids_.front()) : "numbers");
  }
  return column;
}

void Annotations::require(const Column& column, std::span<const Index> cells,
                          const std::string& what) const {
  io::Names unlisted;
  io::Names missing;
  for (const Index cell : cells) {
    if (column.values[cell].empty())
      (column.listed[cell] ? missing : unlisted).push_back(ids_[cell]);
  }
  if (!unlisted.empty()) {
    io::refuse(column.label, " lacks the id of ", io::counted(std::ssize(unlisted), "cell"), " of ",
               cells_.label(), ": ", io::quote_list(unlisted));
  }
  if (!missing.empty()) {
    io::refuse(column.label, ": the ", what, " is missing for ",
               io::counted(std::ssize(missing), "cell"), ": ", io::quote_list(missing));
  }
}

std::vector<double> Annotations::numbers(const Column& column, std::span<const Index> cells,
                                         const std::string& what) const {
  require(column, cells, what);
  std::vector<double> values;
  for (const Index cell : cells) {
    try {
      if (std::isfinite(values.emplace_back(parse_number(column.values[cell])))) continue;
    } catch (const InputError&) {
      values.clear();  // The error below says more.
    }
    io::refuse(column.label, ": the ", what, " of the cell ", io::quote(ids_[cell]), " is ",
               io::quote(column.values[cell]), ", not a finite number");
  }
  return values;
}

CellSets Annotations::read_sets(const std::string& source, std::span<const Index> cells) const {
  const std::string name = io::lower_case(source);
  if (!has_column(source) && (name.ends_with(".gmt") || name.ends_with(".gmt.gz"))) {
    return sets_from_gmt({source}, cells);
  }
  const Column column = read(source, "cell_set");
  io::Names labels;
  labels.reserve(cells.size());
  for (const Index cell : cells) labels.push_back(column.values[cell]);
  CellSets sets = sets_of_labels(labels);
  sets.notes.push_back(column.account);
  return sets;
}

/// A line of GMT is a name, a description and the members, between tabs.
CellSets Annotations::sets_from_gmt(const io::Location& file, std::span<const Index> cells) const {
  const IdIndex index(ids_, cells_.label());
  Members sets;
  std::set<std::string, std::less<>> names;
  io::Names absent;
  Index unknown = 0;
  labelled(file.label(), [&] {
    io::Lines lines(io::decode(io::detect_format(file.path).source, options_.encoding).utf8);
    for (std::string_view line; lines.next(line);) {
      if (io::trim(line).empty() || line.starts_with('#')) continue;
      io::Names fields = io::split_at(line, '\t');
      for (std::string& field : fields) field = std::string(io::trim(field));
      if (fields.size() < 2 || !names.emplace(fields.front()).second) {
        io::refuse("line ", lines.number(),
                   ": expected a new name, a description and the ids, with tabs between them");
      }
      std::vector<Index> members;
      for (const std::string& id : std::span(fields).subspan(2)) {
        const std::optional<Index> row = index.find(id);
        unknown += row || id.empty() ? 0 : 1;
        const auto found = std::ranges::lower_bound(cells, row.value_or(-1));
        if (found != cells.end() && *found == row) members.push_back(found - cells.begin());
      }
      if (members.empty()) absent.emplace_back(fields.front());
      if (!members.empty()) sets.emplace_back(fields.front(), std::move(members));
    }
  });
  CellSets result = as_matrix(sets, std::ssize(cells));
  result.notes.push_back(
      message(file.label(), ": ", io::counted(std::ssize(sets), "set"),
              absent.empty() ? "" : "; no cells at that time in " + io::quote_list(absent),
              unknown == 0 ? "" : message("; no cell for ", io::counted(unknown, "id"))));
  return result;
}

}  // namespace sknr::timecourse
