#include "io/plan.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "io/formats/npz.hpp"
#include "io/formats/reader.hpp"
#include "io/hdf5/container.hpp"
#include "io/output/anndata.hpp"
#include "io/output/shared_file.hpp"
#include "io/read.hpp"
#include "io/refuse.hpp"
#include "io/text.hpp"

namespace sknr::io {
namespace {

enum class PlanFormat { npy, csv, npz, matrix_market, petsc, anndata };

struct Destination {
  PlanFormat format = PlanFormat::npy;
  bool sparse = false;
  double bytes_per_entry = 8;  ///< At most, and with any spooling.
};

Destination by_extension(const std::filesystem::path& path, bool thresholded) {
  const std::string extension = lower_case(path.extension().string());
  if (extension == ".npy") return {PlanFormat::npy, false, 8};
  if (extension == ".csv") return {PlanFormat::csv, false, csv_bytes_per_value};
  if (extension == ".npz") return {PlanFormat::npz, true, 32};
  if (extension == ".mtx") return {PlanFormat::matrix_market, true, 16 + csv_bytes_per_value};
  if (extension == ".h5ad") return {PlanFormat::anndata, thresholded, thresholded ? 16.0 : 8.0};
  if (extension == ".petsc" || extension == ".bin" || extension == ".dat") {
    return {PlanFormat::petsc, true, 8 + sizeof(PetscInt)};
  }
  refuse("the extension must be .npy, .npz, .mtx, .csv, .h5ad, or .petsc, .bin or .dat for PETSc");
}

Destination choose_destination(const std::filesystem::path& path, const PlanOptions& options) {
  return about_file(printable(path.string()), [&] {
    const Destination destination = by_extension(path, options.threshold.has_value());
    if (destination.format == PlanFormat::npz) require_npz();
    if (destination.format == PlanFormat::anndata) require_hdf5();
    if (options.threshold && !destination.sparse) {
      refuse("--plan-threshold needs a sparse format: .npz, .mtx, .petsc or .h5ad");
    }
    if (options.threshold && !(*options.threshold >= 0 && std::isfinite(*options.threshold))) {
      refuse("--plan-threshold must be finite and at least 0, not ", *options.threshold);
    }
    return destination;
  });
}

/// Larger blocks leave the cache, and are slower to write.
constexpr Index usual_block_bytes = Index{4} << 20;

DenseMatrix dense_plan(const Coupling& coupling, const PlanOptions& options) {
  const Cost& cost = coupling.cost();
  const Index row_bytes = 8 * cost.targets();
  const Index quickest = std::max(usual_block_bytes, 64 * row_bytes);  // Each has a set-up.
  const Index block_rows = std::min(options.memory / 2, quickest) / row_bytes;
  return {cost.sources(), cost.targets(), [&, block_rows](const auto& visit) {
            for_each_block(cost.local_sources(), block_rows, [&](Range rows) {
              Rows block = coupling.plan(rows);
              for (double& entry : block.values) entry *= options.factor;
              visit(block);
            });
          }};
}

/// Counts the entries above the threshold, on all ranks at once. As many as half of the budget
/// holds are kept, and the rest are computed again when they are written.
class ThresholdedPlan {
 public:
  ThresholdedPlan(const Communicator& comm, const Coupling& coupling, const PlanOptions& options)
      : coupling_(coupling), options_(options) {
    const Cost& cost = coupling.cost();
    const std::vector<double> ones(cost.local_targets().size(), 1.0);
    const Rows row_sums = coupling.apply({std::ssize(ones), 1, ones.data()});
    mass_ = comm.sum(std::accumulate(row_sums.values.begin(), row_sums.values.end(), 0.0));
    threshold_ = options.threshold.value_or(1e-9 * mass_ / cost.sources() / cost.targets());

    matrix_ = {.rows = cost.sources(), .columns = cost.targets()};
    comm.together([&] { count(row_sums.values); });
    dropped_mass_ = std::max(comm.sum(dropped_mass_), 0.0);
    const Index own_entries =
        std::accumulate(matrix_.lengths.begin(), matrix_.lengths.end(), Index{0});
    matrix_.entries = comm.sum(own_entries);
    matrix_.first_row = cost.local_sources().begin;
    matrix_.first_entry = comm.locate(own_entries).begin;
    matrix_.for_each_block = [this](const auto& visit) {
      for (const SparseRows& block : kept_) visit(block);
      for (const Range rows : others_) visit(scaled(coupling_.sparse_plan(rows, threshold_)));
    };
  }
  ThresholdedPlan(const ThresholdedPlan&) = delete;
  ThresholdedPlan& operator=(const ThresholdedPlan&) = delete;

  [[nodiscard]] const SparseMatrix& matrix() const { return matrix_; }

  [[nodiscard]] PlanReport report() const {
    return {true, matrix_.entries, threshold_, dropped_mass_,
            message("sparse, with ", matrix_.entries, " entries above ", threshold_,
                    "; dropped mass ", dropped_mass_, " of ", mass_)};
  }

 private:
  [[nodiscard]] SparseRows scaled(SparseRows block) const {
    for (double& entry : block.values) entry *= options_.factor;
    return block;
  }

  void count(std::span<const double> row_sums) {
    // A row may be full, and the arrays of a block take thrice their size while they grow.
    const Index block_rows = options_.memory / 2 / (3 * 16 * matrix_.columns);
    const Range own = coupling_.cost().local_sources();
    Index room = options_.memory / 2;
    for_each_block(own, block_rows, [&](Range rows) {
      SparseRows block = coupling_.sparse_plan(rows, threshold_);
      for (Index i = 0; i < block.rows(); ++i) {
        const auto row = slice(block.values, {block.starts[i], block.starts[i + 1]});
        matrix_.lengths.push_back(std::ssize(row));
        if (std::ssize(row) == matrix_.columns) continue;
        dropped_mass_ +=
            row_sums[rows.begin + i - own.begin] - std::accumulate(row.begin(), row.end(), 0.0);
      }
      room -= 8 * static_cast<Index>(block.values.capacity() + block.indices.capacity() +
                                     block.starts.capacity());
      if (room >= 0) {
        kept_.push_back(scaled(std::move(block)));
      } else {
        others_.push_back(rows);
      }
    });
  }

  const Coupling& coupling_;
  const PlanOptions& options_;
  double mass_ = 0;
  double threshold_ = 0;
  double dropped_mass_ = 0;
  SparseMatrix matrix_;
  std::vector<SparseRows> kept_;
  std::vector<Range> others_;
};

PlanReport write_dense(const Communicator& comm, const Coupling& coupling,
                       const std::filesystem::path& path, PlanFormat format, const AxisNames& names,
                       const PlanOptions& options) {
  const DenseMatrix matrix = dense_plan(coupling, options);
  if (format == PlanFormat::npy) write_dense_npy(comm, path, matrix);
  if (format == PlanFormat::csv) write_dense_csv(comm, path, matrix, names);
  if (format == PlanFormat::anndata) {
    write_anndata(comm, path, matrix, coupling.cost().local_sources().begin, names,
                  options.annotations);
  }
  return {.entries = matrix.rows * matrix.columns, .account = "dense"};
}

PlanReport write_sparse(const Communicator& comm, const Coupling& coupling,
                        const std::filesystem::path& path, Destination destination,
                        const AxisNames& names, const PlanOptions& options) {
  const ThresholdedPlan plan(comm, coupling, options);
  const SparseMatrix& matrix = plan.matrix();
  check_writable(comm, path, destination.bytes_per_entry * matrix.entries);
  const PlanFormat format = destination.format;
  if (format == PlanFormat::npz) write_sparse_npz(comm, path, matrix, names);
  if (format == PlanFormat::matrix_market) write_matrix_market(comm, path, matrix);
  if (format == PlanFormat::petsc) write_petsc_binary(comm, path, matrix);
  if (format == PlanFormat::anndata) write_anndata(comm, path, matrix, names, options.annotations);
  return plan.report();
}

}  // namespace

void check_plan(const Communicator& comm, const std::filesystem::path& path, Index sources,
                Index targets, const PlanOptions& options) {
  const Destination destination = choose_destination(path, options);
  const double entries = destination.sparse ? std::max(sources, targets) : 1.0 * sources * targets;
  try {
    check_writable(comm, path, destination.bytes_per_entry * entries);
  } catch (const InputError& error) {
    // If the path itself is at fault, this says so.
    check_writable(comm, path, 0);
    refuse(error.what(), destination.sparse ? "" : "; a sparse format such as .npz needs far less");
  }
}

PlanReport write_plan(const Coupling& coupling, const std::filesystem::path& path,
                      const PlanOptions& options) {
  const Cost& cost = coupling.cost();
  const Communicator comm(cost.comm());
  check_plan(comm, path, cost.sources(), cost.targets(), options);
  has_names(comm, options.target_names, cost.local_targets().size());
  const AxisNames names{options.source_names, concatenate_names(comm, options.target_names),
                        has_names(comm, options.source_names, cost.local_sources().size())};

  const Destination destination = choose_destination(path, options);
  const PlanFormat format = destination.format;
  PlanReport report = destination.sparse
                          ? write_sparse(comm, coupling, path, destination, names, options)
                          : write_dense(comm, coupling, path, format, names, options);
  if (format == PlanFormat::npy || format == PlanFormat::matrix_market ||
      format == PlanFormat::petsc) {
    write_names_beside(comm, path, names);
    if (names.has_rows || !names.columns.empty())
      report.account += "; names in .csv files beside it";
  }
  report.account.insert(
      0, message(printable(path.string()), ": ", cost.sources(), " x ", cost.targets(), ", "));
  return report;
}

}  // namespace sknr::io
