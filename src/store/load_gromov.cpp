#include "store/load_gromov.hpp"

#include <utility>

#include "io/text.hpp"
#include "store/fingerprint.hpp"
#include "store/input_reader.hpp"
#include "support/message.hpp"

namespace sknr::store {
namespace {

class GromovLoader {
 public:
  GromovLoader(Communicator comm, const ProblemFiles& files, Problem settings)
      : comm_(std::move(comm)), files_(files), options_(read_options(files.read_flags)) {
    options_.columns.clear();  // They choose among the points' columns alone.
    loaded_.common.provenance = {.files = files, .normalize = settings.normalize};
    loaded_.common.problem = std::move(settings);
  }

  LoadedGromov load(bool matrices) && {
    GromovArrays& arrays = loaded_.arrays;
    Labels& labels = loaded_.common.labels;
    const auto load_side = matrices ? &GromovLoader::load_matrix : &GromovLoader::load_points;
    const Index n = loaded_.sources =
        (this->*load_side)(Input::source, arrays.source, labels.source);
    const Index m = loaded_.targets =
        (this->*load_side)(Input::target, arrays.target, labels.target);

    const io::Names from = load_features(Input::source_features, arrays.source, labels.source.rows);
    const io::Names to = load_features(Input::target_features, arrays.target, labels.target.rows);
    if (first_misplaced({from}, {to})) {
      throw InputError(
          message("the features' columns are in different orders, ", io::quote_list(from), " and ",
                  io::quote_list(to), "; name them as FILE:LIST"),
          Input::target_features);
    }
    if (files_.has(Input::cost)) load_cost(labels);

    Problem& problem = loaded_.common.problem;
    problem.source_weights = reader_.read_weights(Input::source_weights, n, labels.source.rows);
    problem.target_weights = reader_.read_weights(Input::target_weights, m, labels.target.rows);
    return std::move(loaded_);
  }

 private:
  // These two return the side's size.

  Index load_points(Input input, GromovArrays::Side& side, SideLabels& labels) {
    io::Loaded<Rows> points = reader_.read_points(input);
    labels = reader_.labels_of(input, points);
    side.points = std::move(points.values);
    return points.total_rows;
  }

  Index load_matrix(Input input, GromovArrays::Side& side, SideLabels& labels) {
    io::Loaded<AnyRows> matrix = read_matrix(input);
    labels.rows = {std::move(matrix.row_names), false, matrix.guessed_names};
    check_columns(input, matrix.column_names, labels.rows, "its rows");
    side.matrix = std::move(matrix.values);
    return matrix.total_rows;
  }

  /// Returns the names of the columns.
  io::Names load_features(Input input, GromovArrays::Side& side, const Axis& points) {
    if (!files_.has(input)) return {};
    io::Loaded<Rows> table = io::read_table(comm_, files_.locations.at(input), options_);
    reader_.record(input, table.account, fingerprint(comm_, table.values));
    check_rows(input, {std::move(table.row_names), false, table.guessed_names}, points);
    side.features = std::move(table.values);
    return std::move(table.column_names);
  }

  void load_cost(const Labels& labels) {
    io::Loaded<AnyRows> matrix = read_matrix(Input::cost);
    check_rows(Input::cost, {std::move(matrix.row_names), false, matrix.guessed_names},
               labels.source.rows);
    check_columns(Input::cost, matrix.column_names, labels.target.rows, "the targets");
    loaded_.arrays.cost = as_dense_cost(comm_, std::move(matrix.values));
  }

  [[nodiscard]] io::Loaded<AnyRows> read_matrix(Input input) const {
    auto matrix =
        io::read_cost(comm_, io::open_matrix(comm_, files_.locations.at(input), options_));
    const auto print = [&](const auto& rows) { return fingerprint(comm_, rows); };
    reader_.record(input, matrix.account, std::visit(print, matrix.values));
    return matrix;
  }

  /// A wrong number of rows is for gromov() to refuse.
  void check_rows(Input input, const Axis& given, const Axis& points) const {
    if (comm_.any(given.names.size() != points.names.size())) return;
    check_row_names(comm_, input, given, points);
  }

  void check_columns(Input input, const io::Names& columns, const Axis& rows,
                     const char* what) const {
    if (columns.empty()) return;
    const io::Names names = io::concatenate_names(comm_, rows.names);
    const std::optional<Index> at = first_misplaced({columns}, {names});
    if (!at) return;
    throw InputError(message("its columns and ", what, " are in different orders: position ", *at,
                             " is ", io::quote(columns[*at]), " and ", io::quote(names[*at])),
                     input);
  }

  Communicator comm_;
  ProblemFiles files_;
  io::ReadOptions options_;
  LoadedGromov loaded_;
  InputReader reader_{comm_, loaded_.common};
};

}  // namespace

LoadedGromov load_gromov(const Communicator& comm, const ProblemFiles& files, bool matrices,
                         Problem settings) {
  try {
    return GromovLoader(comm, files, std::move(settings)).load(matrices);
  } catch (const InputError& error) {
    throw name_files(error, files);
  }
}

}  // namespace sknr::store
