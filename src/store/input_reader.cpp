#include "store/input_reader.hpp"

#include <algorithm>

#include "io/refuse.hpp"
#include "io/table/number.hpp"
#include "io/text.hpp"
#include "store/fingerprint.hpp"
#include "store/folder.hpp"
#include "support/dense_algebra.hpp"

namespace sknr::store {
namespace {

bool is_weights(Input input) {
  return input == Input::source_weights || input == Input::target_weights;
}

void drop_column(io::Loaded<Rows>& table, Index column) {
  Rows& rows = table.values;
  Index kept = 0;
  for (Index at = 0; at < std::ssize(rows.values); ++at) {
    if (at % rows.columns != column) rows.values[kept++] = rows.values[at];
  }
  rows.values.resize(kept);
  --rows.columns;
  table.column_names.erase(table.column_names.begin() + column);
}

/// As pandas writes a Series with the default index after sort_values().
bool are_shuffled_row_numbers(const Communicator& comm, const Axis& rows) {
  Axis in_order{.numbered = true};
  for (const Index row : io::own_positions(comm, std::ssize(rows.names))) {
    in_order.names.push_back(std::to_string(row));
  }
  return first_misplaced_row(comm, rows, in_order).has_value();
}

}  // namespace

void check_row_names(const Communicator& comm, Input input, const Axis& given, const Axis& points) {
  const std::optional<Index> row = io::first_where(comm, std::ssize(points.names), [&](Index at) {
    return given.names[at] != points.names[at];
  });
  if (!row || are_unrelated(comm, given, points)) return;
  const bool numbered = counts_from(comm, 0, given.names) || counts_from(comm, 1, given.names);
  if (numbered && !first_misplaced_row(comm, {given.names, numbered}, points)) return;
  const std::string name = io::name_at(comm, given.names, *row);
  const std::string point = io::name_at(comm, points.names, *row);
  throw InputError(message("row ", *row, " is named ", io::quote(name), ", but its point is named ",
                           io::quote(point), "; the ", is_weights(input) ? "weights" : "rows",
                           " must be in the points' order"),
                   input);
}

void InputReader::record(Input input, const std::string& account, std::string print) const {
  loaded_->accounts.push_back(message(role_name(input), ' ', account));
  loaded_->provenance.fingerprints[input] = std::move(print);
}

io::Loaded<Rows> InputReader::read_points(Input input) const {
  const io::Location& location = files().locations.at(input);
  const io::ReadOptions how = options();
  io::Loaded<Rows> points = io::read_table(comm_, location, how);
  if (location.part.empty() && how.columns.empty()) leave_out_weights(location, points);
  record(input, points.account, fingerprint(comm_, points.values));
  return points;
}

SideLabels InputReader::labels_of(Input input, io::Loaded<Rows>& points) const {
  return {{std::move(points.row_names), false, points.guessed_names},
          {std::move(points.column_names)},
          anndata_part(files().locations.at(input).part)};
}

/// A column that holds weights, as in table.csv:mass, is no coordinate of table.csv.
void InputReader::leave_out_weights(const io::Location& location, io::Loaded<Rows>& points) const {
  for (const Input input : {Input::source_weights, Input::target_weights}) {
    if (!files().has(input)) continue;
    const io::Location& weights = files().locations.at(input);
    if (weights.part.empty() || !same_file(weights.path, location.path)) continue;
    const auto found = std::ranges::find(points.column_names, weights.part);
    if (found == points.column_names.end()) {
      // A position counts columns of text too, so it does not say which coordinate to drop.
      if (!io::parse_count(weights.part)) continue;
      io::refuse(location.label(), ": its column ", weights.part,
                 " holds weights, so choose the coordinates too, ",
                 spelled("as FILE:LIST or with {columns}"));
    }
    drop_column(points, found - points.column_names.begin());
    points.account += message("; ", io::quote(weights.part), " is left out, as it holds weights");
  }
}

std::vector<double> InputReader::read_weights(Input input, Index count, const Axis& rows) const {
  if (!files().has(input)) return {};
  auto weights = io::read_vector(comm_, files().locations.at(input), options());
  if (weights.total_rows != count) {
    const char* const point = input == Input::source_weights ? "source" : "target";
    throw InputError(
        message(io::counted(weights.total_rows, "weight"), " for ", io::counted(count, point)),
        input);
  }
  const Axis own{std::move(weights.row_names), false, weights.guessed_names};
  const bool is_named = comm_.any(!own.names.empty());
  if (is_named && comm_.any(!rows.names.empty())) {
    check_row_names(comm_, input, own, rows);
  } else if (is_named && are_shuffled_row_numbers(comm_, own)) {
    weights.account +=
        "; its row numbers are out of order, but the points have no names, so rows are matched "
        "by position";
  }
  record(input, weights.account, fingerprint(comm_, as_column(weights.values)));
  return std::move(weights.values);
}

}  // namespace sknr::store
