#include "io/plan.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "coupling/entries.hpp"
#include "io/formats/reader.hpp"
#include "io/hdf5/container.hpp"
#include "io/output/anndata.hpp"
#include "io/output/row_store.hpp"
#include "io/output/shared_file.hpp"
#include "io/output/zip.hpp"
#include "io/refuse.hpp"
#include "io/text.hpp"
#include "settings/defaults.hpp"
#include "sknr/runtime.hpp"

namespace sknr::io {
namespace {

enum class PlanFormat { npy, csv, npz, matrix_market, petsc, anndata };

struct Destination {
  PlanFormat format = PlanFormat::npy;
  bool sparse = false;
  double bytes_per_entry = 8;  ///< At most.
};

Destination by_extension(const std::filesystem::path& path, bool thresholded) {
  const std::string extension = lower_case(path.extension().string());
  if (extension == ".npy") return {PlanFormat::npy, false, 8};
  if (extension == ".csv") return {PlanFormat::csv, false, csv_bytes_per_value};
  if (extension == ".npz") return {PlanFormat::npz, true, 16};
  if (extension == ".mtx") return {PlanFormat::matrix_market, true, 16 + csv_bytes_per_value};
  if (extension == ".h5ad") return {PlanFormat::anndata, thresholded, thresholded ? 16.0 : 8.0};
  if (extension == ".petsc" || extension == ".bin" || extension == ".dat") {
    return {PlanFormat::petsc, true, 8 + sizeof(PetscInt)};
  }
  refuse("the extension must be .npy, .npz, .mtx, .csv, .h5ad, or .petsc, .bin or .dat for PETSc");
}

Destination choose_destination(const std::filesystem::path& path, const PlanOptions& options) {
  return labelled(printable(path.string()), [&] {
    const Destination destination = by_extension(path, options.threshold.has_value());
    if (destination.format == PlanFormat::npz) require_zip_writer();
    if (destination.format == PlanFormat::anndata) require_hdf5();
    if (options.threshold && !destination.sparse) {
      refuse(spelled("{threshold} needs a sparse format: .npz, .mtx, .petsc or .h5ad"));
    }
    if (options.threshold && !(*options.threshold >= 0 && std::isfinite(*options.threshold))) {
      refuse(spelled("{threshold} must be finite and at least 0, not "), *options.threshold);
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
  return {cost.sources(), cost.targets(), cost.local_sources(), [&, block_rows](const auto& visit) {
            for_each_block(cost.local_sources(), block_rows, [&](Range rows) {
              Rows block = coupling.plan(rows);
              for (double& entry : block.values) entry *= options.factor;
              visit(block);
            });
          }};
}

PlanReport write_dense(const Communicator& comm, const Coupling& coupling,
                       const std::filesystem::path& path, PlanFormat format, const AxisNames& names,
                       const PlanOptions& options) {
  const Coupling gathered = with_gathered_targets(coupling);
  const DenseMatrix matrix = dense_plan(gathered, options);
  if (format == PlanFormat::npy) write_dense_npy(comm, path, matrix);
  if (format == PlanFormat::csv) write_dense_csv(comm, path, matrix, names);
  if (format == PlanFormat::anndata) write_anndata(comm, path, matrix, names, options.annotations);
  return {.entries = matrix.rows * matrix.columns, .account = "dense"};
}

/// P 1, for this rank's sources.
std::vector<double> row_masses(const Coupling& coupling) {
  const std::vector<double> ones(coupling.cost().local_targets().size(), 1.0);
  return coupling.apply({std::ssize(ones), 1, ones.data()}).values;
}

void write_stored(const Communicator& comm, const Cost& cost, const RowStore& store,
                  const std::filesystem::path& path, PlanFormat format, const AxisNames& names,
                  const PlanOptions& options) {
  const Index own_entries = std::reduce(store.lengths().begin(), store.lengths().end());
  const SparseMatrix matrix{
      .rows = cost.sources(),
      .columns = cost.targets(),
      .entries = comm.sum(own_entries),
      .first_row = cost.local_sources().begin,
      .own_entries = comm.locate(own_entries),
      .lengths = store.lengths(),
      .for_each_block = [&](const auto& visit) { store.for_each_block(visit); }};
  if (format == PlanFormat::npz) write_sparse_npz(comm, path, matrix, names);
  if (format == PlanFormat::matrix_market) write_matrix_market(comm, path, matrix);
  if (format == PlanFormat::petsc) write_petsc_binary(comm, path, matrix);
  if (format == PlanFormat::anndata) write_anndata(comm, path, matrix, names, options.annotations);
}

/// Rows are quick to compute only beside their neighbours in space, which is not the file's order.
/// So all ranks at once count their entries, to see that the disk has room, and then store them.
PlanReport write_sparse(const Communicator& comm, const Coupling& coupling,
                        const std::filesystem::path& path, Destination destination,
                        const AxisNames& names, const PlanOptions& options) {
  const Cost& cost = coupling.cost();
  const Range own = cost.local_sources();
  const std::vector<double> masses = row_masses(coupling);
  const double mass = comm.sum(std::accumulate(masses.begin(), masses.end(), 0.0));
  const double threshold =
      options.threshold.value_or(usual_plan_threshold(mass, cost.sources(), cost.targets()));

  Index counted_here = 0;
  for_each_sparse_row(coupling, threshold,
                      [&](Index, std::span<Entry> row) { counted_here += std::ssize(row); });
  check_writable(comm, path,
                 comm.sum(destination.bytes_per_entry * counted_here +
                          RowStore::disk_bytes(counted_here, options.memory)));

  std::optional<RowStore> store;
  PlanReport report;
  comm.together(
      [&] { store.emplace(own.size(), cost.targets(), counted_here, options.memory, path); });
  for_each_sparse_row(coupling, threshold, [&](Index i, std::span<Entry> row) {
    double kept = 0;
    for (Entry& entry : row) {
      kept += entry.value;
      entry.value *= options.factor;
    }
    if (std::ssize(row) < cost.targets()) report.dropped_mass += masses[i - own.begin] - kept;
    report.entries += std::ssize(row);
    store->put(i - own.begin, row);
  });
  write_stored(comm, cost, *store, path, destination.format, names, options);

  report.entries = comm.sum(report.entries);
  report.dropped_mass = std::max(comm.sum(report.dropped_mass), 0.0);
  report.account = message("sparse, with ", report.entries, " entries above ", threshold,
                           "; dropped mass ", report.dropped_mass, " of ", mass);
  return report;
}

}  // namespace

Index plan_memory(const Communicator& comm, std::optional<Index> budget) {
  return std::clamp(available_memory(comm.get(), budget) / 2, Index{1} << 20, PlanOptions{}.memory);
}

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
  const AxisNames names{options.source_names, options.target_names,
                        has_names(comm, options.source_names, cost.local_sources().size()),
                        has_names(comm, options.target_names, cost.local_targets().size())};

  const Destination destination = choose_destination(path, options);
  const PlanFormat format = destination.format;
  PlanReport report = destination.sparse
                          ? write_sparse(comm, coupling, path, destination, names, options)
                          : write_dense(comm, coupling, path, format, names, options);
  if (format == PlanFormat::npy || format == PlanFormat::matrix_market ||
      format == PlanFormat::petsc) {
    write_names_beside(comm, path, names);
    if (names.has_rows || names.has_columns) report.account += "; names in .csv files beside it";
  }
  report.account.insert(
      0, message(printable(path.string()), ": ", cost.sources(), " x ", cost.targets(), ", "));
  return report;
}

}  // namespace sknr::io
