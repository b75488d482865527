#include <algorithm>
#include <set>

#include "io/atomic_file.hpp"
#include "io/output/sparse.hpp"
#include "io/write.hpp"
#include "store/fingerprint.hpp"
#include "store/folder.hpp"
#include "store/gromov_parts.hpp"
#include "store/result.hpp"
#include "store/result_files.hpp"
#include "store/stopwatch.hpp"
#include "support/dense_algebra.hpp"
#include "support/memory.hpp"

namespace sknr::store {
namespace {

namespace fs = std::filesystem;

class ResultWriter {
 public:
  ResultWriter(const fs::path& folder, const Coupling& coupling, const ResultDetails& details)
      : comm_(coupling.cost().comm()),
        folder_(folder),
        files_(comm_, folder),
        manifest_{coupling.summary(), coupling.rho(), details.read_seconds, details.write_seconds,
                  details.provenance} {
    Summary& summary = manifest_.summary;
    summary.sources = coupling.cost().sources();
    summary.targets = coupling.cost().targets();
    summary.epsilon = coupling.epsilon();
    summary.seconds += details.solve_seconds;
  }

  void add(const std::string& name, std::span<const double> values) {
    io::write_npy(comm_, files_.draft(name), values);
    manifest_.arrays[name] = fingerprint(comm_, as_column(values));
  }

  void add(const std::string& name, RowsView rows) {
    io::write_npy(comm_, files_.draft(name), rows);
    manifest_.arrays[name] = fingerprint(comm_, rows);
  }

  void add_spectrum(const Spectrum& spectrum) {
    add(rho_file, slice(spectrum.rho, comm_.share(std::ssize(spectrum.rho))));
    add(source_modes_file, spectrum.source_modes);
    add(target_modes_file, spectrum.target_modes);
  }

  void keep_input(Input input, RowsView rows) {
    const std::string name = kept_input_file(input);
    keep(name, rows);
    record_input(input, name, manifest_.arrays[name]);
  }

  /// Matrix Market keeps stored zeros, and needs no optional library.
  void keep_sparse_cost(const SparseRows& rows) {
    const Index entries = std::ssize(rows.values);
    io::write_matrix_market(comm_, files_.draft(sparse_cost_file),
                            {.rows = comm_.sum(rows.rows()),
                             .columns = comm_.max(rows.columns),
                             .entries = comm_.sum(entries),
                             .first_row = comm_.locate(rows.rows()).begin,
                             .for_each_block = [&](const auto& visit) { visit(rows); }});
    manifest_.texts[sparse_cost_file] = fingerprint(comm_, rows);
    record_input(Input::cost, sparse_cost_file, manifest_.texts[sparse_cost_file]);
  }

  void keep_gromov_parts(const Coupling& coupling) {
    for (const auto& [name, rows] : parts_of_gromov(coupling)) keep(name, rows);
  }

  [[nodiscard]] bool has_inputs() const { return !manifest_.provenance.files.locations.empty(); }

  void keep_labels(const Labels& labels) {
    const TextSections json = to_json(comm_, labels);
    if (json.empty()) return;
    io::SharedFile file(comm_, files_.draft(labels_file));
    for (const std::string& part : json) file.append(part);
    file.commit();
    manifest_.texts[labels_file] = fingerprint(comm_, json);
  }

  std::vector<std::string> commit() {
    Summary& summary = manifest_.summary;
    summary.peak_memory_bytes =
        std::max(summary.peak_memory_bytes, comm_.max(peak_resident_bytes()));
    std::set<std::string> replaced;
    on_root(comm_, [&] {
      io::write_file(files_.draft(history_file), to_csv(summary.history));
      manifest_.write_seconds += watch_.seconds();
      io::write_file(files_.draft(summary_file), to_json(manifest_, folder_));
      replaced = earlier_files();
    });
    return files_.commit(replaced);
  }

 private:
  /// Weights are vectors in their files.
  void keep(const std::string& name, RowsView rows) {
    if (name == kept_input_file(Input::source_weights) ||
        name == kept_input_file(Input::target_weights)) {
      add(name, rows.flat());
    } else {
      add(name, rows);
    }
  }

  void record_input(Input input, const std::string& name, const std::string& print) {
    Provenance& provenance = manifest_.provenance;
    provenance.files.locations[input] = {folder_ / name};
    provenance.fingerprints[input] = print;
    if (input != Input::source) return;
    // The file holds just the columns that were chosen, or the points of a grid's cells.
    provenance.files.read_flags.erase("columns");
    provenance.files.grid = false;
  }

  /// Those of the result that is there now, but for any that the new one needs as an input.
  [[nodiscard]] std::set<std::string> earlier_files() const {
    Manifest earlier;
    try {
      earlier = load_manifest(folder_ / summary_file, folder_);
    } catch (const InputError&) {
      return {};  // Then nothing is known to be a result's, and so nothing is lost.
    }
    std::set<std::string> names{summary_file, history_file};
    earlier.arrays.merge(earlier.texts);
    for (const auto& file : earlier.arrays) {
      const std::string& name = file.first;
      const bool is_written = manifest_.arrays.contains(name) || manifest_.texts.contains(name);
      if (is_result_file(name) && (is_written || !is_input(name))) names.insert(name);
    }
    return names;
  }

  [[nodiscard]] bool is_input(const std::string& name) const {
    return std::ranges::any_of(manifest_.provenance.files.locations, [&](const auto& input) {
      return same_file(input.second.path, folder_ / name);
    });
  }

  Stopwatch watch_;
  Communicator comm_;
  fs::path folder_;
  FolderWriter files_;
  Manifest manifest_;
};

}  // namespace

bool is_result_file(const fs::path& name) {
  for (const char* file :
       {summary_file, history_file, source_potential_file, target_potential_file, start_modes_file,
        rho_file, source_modes_file, target_modes_file, sparse_cost_file, labels_file,
        step_source_file, step_target_file, step_cost_file}) {
    if (name == file) return true;
  }
  return std::ranges::any_of(file_roles, [&](Input role) { return name == kept_input_file(role); });
}

std::vector<std::string> write_result(const fs::path& folder, const Coupling& coupling,
                                      const ResultDetails& details) {
  ResultWriter result(folder, coupling, details);
  result.add(source_potential_file, coupling.source_potential());
  result.add(target_potential_file, coupling.target_potential());
  const Rows modes = coupling.as_start().target_modes;
  if (modes.columns > 0) result.add(start_modes_file, modes);
  if (details.spectrum) result.add_spectrum(*details.spectrum);
  if (!coupling.summary().gromov) {
    for (const auto& [input, rows] : details.kept_inputs) result.keep_input(input, rows);
    if (details.kept_sparse_cost != nullptr) result.keep_sparse_cost(*details.kept_sparse_cost);
    if (result.has_inputs()) result.keep_labels(details.labels);
  } else if (details.keeps_gromov_parts) {
    result.keep_gromov_parts(coupling);
    result.keep_labels(details.labels);
  }
  return result.commit();
}

}  // namespace sknr::store
