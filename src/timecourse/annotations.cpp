#include "timecourse/annotations.hpp"

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <set>
#include <string_view>
#include <unordered_map>
#include <utility>

#include "io/bytes/encoding.hpp"
#include "io/bytes/lines.hpp"
#include "io/formats/detect.hpp"
#include "io/read.hpp"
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

/// Takes the text before the next tab off `line`.
std::string_view take_field(std::string_view& line) {
  const std::string_view field = line.substr(0, line.find('\t'));
  line.remove_prefix(std::min(field.size() + 1, line.size()));
  return io::trim(field);
}

/// What a GMT file says of one rank's cells.
struct Listing {
  Members sets;
  Index ids = 0;    ///< In the file.
  Index known = 0;  ///< Those of them that are this rank's.
};

/// A line of GMT is a name, a description and the members, between tabs.
Listing read_gmt(io::Lines lines, const io::Names& ids, std::span<const Index> cells) {
  std::unordered_map<std::string_view, Index> positions;  // Among `cells`, or -1.
  for (Index k = 0; k < std::ssize(cells); ++k) positions.emplace(ids[cells[k]], k);
  for (const std::string& id : ids) positions.emplace(id, -1);
  Listing listing;
  std::set<std::string> names;
  for (std::string_view line; lines.next(line);) {
    if (io::trim(line).empty() || line.starts_with('#')) continue;
    const bool has_tab = line.find('\t') != std::string_view::npos;
    const std::string name(take_field(line));
    if (!has_tab || !names.insert(name).second) {
      io::refuse("line ", lines.number(),
                 ": expected a new name, a description and the ids, with tabs between them");
    }
    take_field(line);
    std::vector<Index> members;
    while (!line.empty()) {
      const std::string_view id = take_field(line);
      const auto found = positions.find(id);
      listing.ids += id.empty() ? 0 : 1;
      if (id.empty() || found == positions.end()) continue;
      ++listing.known;
      if (found->second >= 0) members.push_back(found->second);
    }
    listing.sets.emplace_back(name, std::move(members));
  }
  return listing;
}

}  // namespace

CellSets sets_of_labels(const Communicator& comm, const io::Names& labels) {
  CellSets sets{io::distinct_names(comm, labels)};
  std::erase(sets.names, "");
  comm.together([&] { sets.members = Rows::zeros(std::ssize(labels), std::ssize(sets.names)); });
  for (Index k = 0; k < std::ssize(labels); ++k) {
    if (labels[k].empty()) continue;
    sets.members.row(k)[std::ranges::lower_bound(sets.names, labels[k]) - sets.names.begin()] = 1;
  }
  return sets;
}

io::Names own_columns(const Communicator& comm, const io::Location& cells,
                      const io::ReadOptions& options, const io::Names& sources) {
  const io::Names parts = io::label_parts(comm, cells.path, options);
  io::Names columns;
  for (const std::string& source : sources) {
    if (source.empty()) continue;
    if (const auto column = own_column(cells, parts, source)) columns.push_back(*column);
  }
  return columns;
}

Annotations::Annotations(Communicator comm, const io::MatrixFile& file, io::Location cells,
                         io::ReadOptions options)
    : comm_(std::move(comm)),
      cells_(std::move(cells)),
      options_(std::move(options)),
      total_(file.rows()),
      parts_(io::label_parts(comm_, cells_.path, options_)) {
  const Range own = comm_.share(total_);
  comm_.together([&] { ids_ = file.row_names(own); });
  has_ids_ = comm_.any(!ids_.empty());
  if (has_ids_) {
    require_unique(comm_, ids_, cells_.label());
  } else {
    for (Index row = own.begin; row < own.end; ++row) ids_.push_back(std::to_string(row));
  }
}

bool Annotations::has_column(const std::string& name) const {
  return find_column(parts_, name).has_value();
}

io::Location Annotations::locate(const std::string& source, const std::string& usual) const {
  const std::optional<std::string> part = own_column(cells_, parts_, source);
  if (!comm_.any(!part) && part) return {cells_.path, *part};
  io::Location location = io::Location::parse(source);
  std::error_code ignored;
  if (comm_.any(!std::filesystem::exists(location.path, ignored))) {
    io::refuse(io::quote(source), " is neither a file nor a column of ",
               io::Location{cells_.path}.label(),
               parts_.empty() ? "" : ", which has " + io::quote_list(parts_));
  }
  const std::string name = location.part.empty() ? usual : location.part;
  location.part =
      find_column(io::label_parts(comm_, location.path, options_), name).value_or(location.part);
  return location;
}

Column Annotations::read(const std::string& source, const std::string& usual) const {
  const io::Location location = locate(source, usual);
  io::ReadOptions options = options_;
  options.label_columns.push_back(location.part);
  io::Labels labels = io::read_labels(comm_, location, options);
  Column column{location.label(), {}, std::vector<bool>(ids_.size(), true), labels.account};
  if (!comm_.any(!labels.row_names.empty() && !store::same_file(location.path, cells_.path))) {
    if (labels.total_rows != total_) {
      io::refuse(column.label, " has no ids, and ", labels.total_rows, " rows for the ", total_,
                 " cells of ", cells_.label());
    }
    column.values = std::move(labels.values);
    return column;
  }

  require_unique(comm_, labels.row_names, column.label);
  const std::vector<Index> rows = io::find_names(comm_, labels.row_names, ids_);
  column.values = io::fetch(comm_, labels.values, rows);
  for (std::size_t cell = 0; cell < rows.size(); ++cell) column.listed[cell] = rows[cell] >= 0;
  if (comm_.any(std::ranges::count(column.listed, true) > 0)) return column;
  const std::string theirs = io::name_at(comm_, labels.row_names, 0);
  const std::string ours = io::name_at(comm_, ids_, 0);
  io::refuse("no id of ", column.label, ", such as ", io::quote(theirs), ", matches one of ",
             cells_.label(), has_ids_ ? ", such as " : ", which has only row ",
             has_ids_ ? io::quote(ours) : "numbers");
}

void Annotations::require(const Column& column, std::span<const Index> cells,
                          const std::string& what) const {
  io::Names unlisted;
  io::Names missing;
  for (const Index cell : cells) {
    if (column.values[cell].empty())
      (column.listed[cell] ? missing : unlisted).push_back(ids_[cell]);
  }
  if (const Index count = comm_.sum(Index{std::ssize(unlisted)}); count > 0) {
    io::refuse(column.label, " lacks the id of ", io::counted(count, "cell"), " of ",
               cells_.label(), ": ", io::quote_names(comm_, unlisted));
  }
  if (const Index count = comm_.sum(Index{std::ssize(missing)}); count > 0) {
    io::refuse(column.label, ": the ", what, " is missing for ", io::counted(count, "cell"), ": ",
               io::quote_names(comm_, missing));
  }
}

std::vector<double> Annotations::numbers(const Column& column, std::span<const Index> cells,
                                         const std::string& what) const {
  require(column, cells, what);
  std::vector<double> values;
  comm_.together([&] {
    for (const Index cell : cells) {
      try {
        if (std::isfinite(values.emplace_back(parse_number(column.values[cell])))) continue;
      } catch (const InputError&) {
        values.clear();  // The error below says more.
      }
      io::refuse(column.label, ": the ", what, " of the cell ", io::quote(ids_[cell]), " is ",
                 io::quote(column.values[cell]), ", not a finite number");
    }
  });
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
  CellSets sets = sets_of_labels(comm_, labels);
  sets.notes.push_back(column.account);
  return sets;
}

CellSets Annotations::sets_from_gmt(const io::Location& file, std::span<const Index> cells) const {
  Listing listing;
  comm_.together([&] {
    listing = labelled(file.label(), [&] {
      const io::Text text = io::decode(io::detect_format(file.path).source, options_.encoding);
      return read_gmt(io::Lines(text.utf8), ids_, cells);
    });
  });
  if (!comm_.same(message(listing.sets.size(), ' ', listing.ids))) {
    io::refuse(file.label(), ": is not the same file on every rank");
  }
  const Index unknown = listing.ids - comm_.sum(listing.known);
  std::vector<double> sizes;
  sizes.reserve(listing.sets.size());
  for (const auto& set : listing.sets) sizes.push_back(static_cast<double>(set.second.size()));
  comm_.sum_each(sizes);
  Members sets;
  io::Names absent;
  for (std::size_t k = 0; k < sizes.size(); ++k) {
    if (sizes[k] == 0) absent.push_back(listing.sets[k].first);
    if (sizes[k] > 0) sets.push_back(std::move(listing.sets[k]));
  }
  CellSets result = as_matrix(sets, std::ssize(cells));
  result.notes.push_back(
      message(file.label(), ": ", io::counted(std::ssize(sets), "set"),
              absent.empty() ? "" : "; no cells at that time in " + io::quote_list(absent),
              unknown == 0 ? "" : message("; no cell for ", io::counted(unknown, "id"))));
  return result;
}

}  // namespace sknr::timecourse
