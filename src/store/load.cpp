#include "store/load.hpp"

#if __has_include(<malloc.h>)
#include <malloc.h>
#endif

#include <utility>
#include <variant>

#include "cost/grid_input.hpp"
#include "io/grid_file.hpp"
#include "io/read.hpp"
#include "io/refuse.hpp"
#include "io/text.hpp"
#include "sknr/runtime.hpp"
#include "store/fingerprint.hpp"
#include "store/input_reader.hpp"
#include "store/stopwatch.hpp"
#include "store/stream.hpp"
#include "support/dense_algebra.hpp"

namespace sknr::store {
namespace {

/// About what a solve takes for each point before it stores any of its kernel.
constexpr double least_bytes_per_cell = 200;

void check_grid_roles(const ProblemFiles& files) {
  if (!files.grid) {
    if (!files.spacing.empty()) io::refuse(spelled("{spacing} needs {grid}"));
    return;
  }
  if (files.has(Input::cost)) io::refuse(spelled("give either {grid} or {cost}, not both"));
  if (files.has(Input::source_weights) || files.has(Input::target_weights)) {
    io::refuse(Spelling::of(files.has(Input::source_weights) ? "source-weights" : "target-weights"),
               spelled(" is for points; with {grid}, the masses in the cells are the weights"));
  }
  if (!files.has(Input::source) || !files.has(Input::target)) {
    io::refuse(spelled("{grid} needs masses, by {source} and {target}"));
  }
}

void check_column_order(const io::Names& source, const io::Names& target) {
  if (!first_misplaced({source}, {target})) return;
  throw InputError(message("the columns are in different orders, ", io::quote_list(source), " and ",
                           io::quote_list(target), spelled("; name them with {columns}")),
                   Input::cost);
}

/// glibc keeps the readers' freed buffers resident, where they would count against the budget.
void release_freed_memory() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

class Loader {
 public:
  Loader(Communicator comm, const ProblemFiles& files, Problem settings,
         std::optional<Index> threads)
      : comm_(std::move(comm)),
        files_(files),
        threads_(threads),
        options_(read_options(files.read_flags)) {
    loaded_.provenance = {.files = files, .normalize = settings.normalize};
    loaded_.problem = std::move(settings);
  }

  LoadedProblem load(std::optional<Index> memory) && {
    if (files_.grid) {
      load_grids();
    } else if (files_.has(Input::cost)) {
      load_matrix(memory);
      load_weights();
    } else {
      load_points();
      load_weights();
    }
    release_freed_memory();
    return std::move(loaded_);
  }

 private:
  template <class Make>
  void make_cost(Make make) {
    const Stopwatch watch;
    loaded_.problem.cost = make();
    loaded_.cost_seconds = watch.seconds();
  }

  /// The fingerprints are those of the same problem as points and weights.
  void load_grids() {
    const io::MatrixFile from = io::open_grid(comm_, files_.locations.at(Input::source), options_);
    const io::MatrixFile to = io::open_grid(comm_, files_.locations.at(Input::target), options_);
    for (const io::MatrixFile* grid : {&from, &to}) check_room(comm_, *grid);
    Problem& problem = loaded_.problem;
    const GridMasses source = read_grid(Input::source, from, problem.source_weights);
    const GridMasses target = read_grid(Input::target, to, problem.target_weights);
    const std::pair<Rows, Rows> points = points_of_grids(comm_, source, target, files_.metric);
    reader_.record(Input::source, from.account(), fingerprint(comm_, points.first));
    reader_.record(Input::target, to.account(), fingerprint(comm_, points.second));
    make_cost([&] {
      return Cost::from_points(comm_.get(), points.first, points.second, files_.metric, threads_);
    });
    loaded_.labels = {{.shape = source.shape}, {.shape = target.shape}};
    loaded_.provenance.files.spacing = spacing_by_axis(files_.spacing, std::ssize(source.shape));
  }

  GridMasses read_grid(Input side, const io::MatrixFile& grid, std::vector<double>& masses) {
    masses = io::read_cells(comm_, grid, comm_.share(grid.rows() * grid.columns()));
    loaded_.provenance.fingerprints[weights_of(side)] = fingerprint(comm_, as_column(masses));
    loaded_.provenance.shapes[side] = grid.shape();
    return {grid.shape(), masses, files_.spacing};
  }

  void load_points() {
    io::Loaded<Rows> source = reader_.read_points(Input::source);
    io::Loaded<Rows> target = reader_.read_points(Input::target);
    check_column_order(source.column_names, target.column_names);
    make_cost([&] {
      return Cost::from_points(comm_.get(), source.values, target.values, files_.metric, threads_);
    });
    loaded_.labels = {reader_.labels_of(Input::source, source),
                      reader_.labels_of(Input::target, target)};
  }

  void load_matrix(std::optional<Index> memory) {
    io::ReadOptions options = options_;
    options.columns.clear();
    const io::MatrixFile file = io::open_matrix(comm_, files_.locations.at(Input::cost), options);
    // The kernel is as large as the cost and is read far more often, so it gets half the room.
    const Index room = available_memory(comm_.get(), memory);
    const double bytes = 8.0 * comm_.share(file.rows(), 0).size() * file.columns();
    if (file.sparse() || bytes == 0 || 2 * bytes <= room) {
      hold_matrix(file);
    } else {
      StreamedCost streamed = stream_cost(comm_, file, room);
      loaded_.problem.cost = std::move(streamed.cost);
      reader_.record(Input::cost, file.account() + "; streamed, to save memory",
                     streamed.fingerprint);
      comm_.together(
          [&] { loaded_.labels.source.rows.names = file.row_names(comm_.share(file.rows())); });
    }
    loaded_.labels.source.rows.guessed = file.guessed_names();
    const io::Names columns = file.column_names();
    if (columns.empty()) return;
    const auto own = slice(columns, loaded_.problem.cost.local_targets());
    loaded_.labels.target.rows.names.assign(own.begin(), own.end());
  }

  void hold_matrix(const io::MatrixFile& file) {
    auto matrix = io::read_cost(comm_, file);
    std::visit(
        [&](auto& rows) {
          reader_.record(Input::cost, matrix.account, fingerprint(comm_, rows));
          make_cost([&] { return Cost::from_matrix(comm_.get(), std::move(rows)); });
        },
        matrix.values);
    loaded_.labels.source.rows.names = std::move(matrix.row_names);
  }

  void load_weights() {
    Problem& problem = loaded_.problem;
    problem.source_weights = reader_.read_weights(Input::source_weights, problem.cost.sources(),
                                                  loaded_.labels.source.rows);
    problem.target_weights = reader_.read_weights(Input::target_weights, problem.cost.targets(),
                                                  loaded_.labels.target.rows);
  }

  Communicator comm_;
  ProblemFiles files_;
  std::optional<Index> threads_;
  io::ReadOptions options_;
  LoadedProblem loaded_;
  InputReader reader_{comm_, loaded_};
};

}  // namespace

void check_room(const Communicator& comm, const io::MatrixFile& grid) {
  const double bytes = least_bytes_per_cell * grid.rows() * grid.columns() / comm.size();
  const Index room = available_memory(comm.get(), {});
  if (bytes <= room) return;
  io::refuse(grid.label(), ": is too large: its ", show_shape(grid.shape()), " cells need over ",
             io::byte_size(bytes), " a rank, and ", io::byte_size(room),
             " are free; scale it down, or use more nodes");
}

void check_roles(const ProblemFiles& files) {
  check_grid_roles(files);
  const bool source = files.has(Input::source);
  const bool target = files.has(Input::target);
  if (files.has(Input::cost) && (source || target)) {
    throw InputError(spelled("give either {cost} or {source} and {target}, not both"));
  }
  if (!files.has(Input::cost) && !(source && target)) {
    throw InputError(spelled("give points by {source} and {target}, or a matrix by {cost}"));
  }
}

LoadedProblem load_problem(const Communicator& comm, const ProblemFiles& files, Problem settings,
                           const Options& options) {
  check_roles(files);
  try {
    return Loader(comm, files, std::move(settings), options.threads).load(options.memory);
  } catch (const InputError& error) {
    throw name_files(error, files);
  }
}

}  // namespace sknr::store
