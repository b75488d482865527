#include <algorithm>
#include <fstream>
#include <sstream>
#include <utility>

#include "io/read.hpp"
#include "io/refuse.hpp"
#include "io/text.hpp"
#include "store/fingerprint.hpp"
#include "store/folder.hpp"
#include "store/gromov_parts.hpp"
#include "store/result.hpp"
#include "store/result_files.hpp"
#include "store/split_json.hpp"

namespace sknr::store {
namespace {

namespace fs = std::filesystem;

std::string shown(const fs::path& path) { return io::printable(path.string()); }

std::string read_text(std::ifstream file) {
  std::ostringstream text;
  text << file.rdbuf();
  return text.str();
}

class ResultReader {
 public:
  ResultReader(Communicator comm, const fs::path& folder)
      : comm_(std::move(comm)), files_(comm_, folder) {
    comm_.together([&] { manifest_ = load_manifest(files_.find(summary_file), folder); });
    // After a kill, an input that the folder keeps may still be on its way into place.
    for (auto& [input, location] : manifest_.provenance.files.locations) {
      const std::string name = location.path.filename();
      if (has(name) || manifest_.texts.contains(name)) {
        if (same_file(location.path, folder / name)) location.path = files_.find(name);
      }
    }
  }

  [[nodiscard]] const Manifest& manifest() const { return manifest_; }
  [[nodiscard]] bool has(const std::string& name) const { return manifest_.arrays.contains(name); }

  /// This rank's part, `own`, of an array that must have `count` rows.
  [[nodiscard]] Rows read(const std::string& name, Index count, Range own) const {
    const io::MatrixFile file = io::open_matrix(comm_, {files_.find(name)});
    if (file.rows() != count) refuse_change(name);
    Rows rows;
    comm_.together([&] { rows = file.read(own); });
    return rows;
  }

  /// The same split evenly, and only if it is the array that the summary describes.
  [[nodiscard]] Rows read_checked(const std::string& name, Index count) const {
    Rows rows = read(name, count, comm_.share(count));
    if (!has(name) || fingerprint(comm_, rows) != manifest_.arrays.at(name)) refuse_change(name);
    return rows;
  }

  /// A problem with one source or one target has no modes, and its arrays are empty.
  [[nodiscard]] bool has_modes_in_spectrum() const {
    return has(rho_file) && std::min(manifest_.summary.sources, manifest_.summary.targets) > 1;
  }

  [[nodiscard]] Spectrum read_spectrum() const {
    const Index n = manifest_.summary.sources;
    const Index m = manifest_.summary.targets;
    if (!has_modes_in_spectrum()) {
      return {{}, Rows::zeros(comm_.share(n).size(), 0), Rows::zeros(comm_.share(m).size(), 0)};
    }
    Spectrum spectrum{{}, read_checked(source_modes_file, n), read_checked(target_modes_file, m)};
    spectrum.rho = comm_.concatenate(read_checked(rho_file, spectrum.source_modes.columns).values);
    return spectrum;
  }

  [[nodiscard]] Summary read_summary() const {
    Summary summary = manifest_.summary;
    comm_.together([&] { summary.history = read_history(files_.find(history_file)); });
    return summary;
  }

  [[nodiscard]] StoredResult read_all() const {
    StoredResult result{read_summary(), manifest_.rho, manifest_.provenance};
    result.source_potential = read_checked(source_potential_file, result.summary.sources).values;
    result.target_potential = read_checked(target_potential_file, result.summary.targets).values;
    if (has(rho_file)) result.spectrum = read_spectrum();
    return result;
  }

  /// Empty if they were not kept.
  [[nodiscard]] GromovParts<Rows> read_gromov_parts() const {
    GromovParts<Rows> parts;
    const auto read_any = [&](Input side, Index count, std::vector<std::string> names) {
      names.push_back(kept_input_file(side));
      names.push_back(kept_input_file(weights_of(side)));
      for (const std::string& name : names) {
        if (has(name)) parts[name] = read_checked(name, count);
      }
    };
    read_any(Input::source, manifest_.summary.sources, {step_source_file, step_cost_file});
    read_any(Input::target, manifest_.summary.targets, {step_target_file});
    return parts;
  }

  [[nodiscard]] std::optional<Labels> read_labels() const {
    if (!manifest_.texts.contains(labels_file)) return std::nullopt;
    const fs::path path = files_.find(labels_file);
    std::error_code ignored;
    if (comm_.any(!fs::is_regular_file(path, ignored))) refuse_change(labels_file);
    io::SourcePtr file;
    const std::string own = labelled(shown(path), [&] {
      comm_.together([&] { file = io::file_source(path); });
      return read_share(comm_, *file);
    });
    if (fingerprint(comm_, TextSections{own}) != manifest_.texts.at(labels_file)) {
      refuse_change(labels_file);
    }
    return labelled(shown(path), [&] { return parse_labels(comm_, file); });
  }

 private:
  [[noreturn]] void refuse_change(const std::string& name) const {
    throw InputError(shown(files_.find(name)) + " has changed since the result was written");
  }

  Communicator comm_;
  FolderReader files_;
  Manifest manifest_;
};

LoadedProblem load_inputs(const Communicator& comm, const fs::path& folder,
                          const StoredResult& stored, std::optional<Index> memory) {
  const Provenance& recorded = stored.provenance;
  const Problem settings{
      .normalize = recorded.normalize, .epsilon = stored.summary.epsilon, .rho = stored.rho};
  return labelled("the inputs of " + shown(folder), [&] {
    LoadedProblem loaded = load_problem(comm, recorded.files, settings, {.memory = memory});
    for (const auto& [input, print] : recorded.fingerprints) {
      if (loaded.provenance.fingerprints.at(input) == print) continue;
      const Input side = input == Input::source_weights ? Input::source : Input::target;
      throw InputError(
          recorded.files.locations.at(recorded.files.has(input) ? input : side).label() +
          " has changed since the result was written; solve again");
    }
    loaded.provenance.tolerance = recorded.tolerance;
    return loaded;
  });
}

[[noreturn]] void refuse_without_inputs(const fs::path& folder) {
  throw InputError(shown(folder) + " records no inputs, so only its potentials can be read");
}

/// Its inputs are then those of its last step, and have no files.
OpenedResult open_gromov(const Communicator& comm, const fs::path& folder,
                         const ResultReader& reader, bool gather_targets) {
  const StoredResult stored = reader.read_all();
  GromovParts<Rows> parts = reader.read_gromov_parts();
  if (parts.empty()) refuse_without_inputs(folder);
  const Coupling coupling = restore_gromov(comm, std::move(parts), stored, gather_targets);
  const std::span<const double> a = coupling.source_weights();
  const std::span<const double> b = coupling.target_weights();
  return {coupling,
          {.problem = {.cost = coupling.cost(),
                       .source_weights = {a.begin(), a.end()},
                       .target_weights = {b.begin(), b.end()},
                       .epsilon = coupling.epsilon(),
                       .rho = coupling.rho(),
                       .gather_targets = gather_targets},
           .provenance = {.tolerance = stored.provenance.tolerance},
           .labels = reader.read_labels().value_or(Labels{})}};
}

}  // namespace

Manifest load_manifest(const fs::path& path, const fs::path& folder) {
  std::error_code ignored;
  std::ifstream file;
  if (fs::is_regular_file(path, ignored)) file.open(path);
  if (!file.is_open()) {
    io::refuse(shown(folder), " holds no result: cannot read its ", summary_file);
  }
  return labelled(shown(path), [&] { return parse_manifest(read_text(std::move(file)), folder); });
}

StoredResult read_result(const Communicator& comm, const fs::path& folder) {
  return ResultReader(comm, folder).read_all();
}

Start read_start(const fs::path& folder, const Cost& cost) {
  const ResultReader reader(Communicator(cost.comm()), folder);
  const Summary& summary = reader.manifest().summary;
  if (summary.targets != cost.targets()) {
    io::refuse(shown(folder), " is a result for ", io::counted(summary.targets, "target"),
               ", and this problem has ", cost.targets());
  }
  // Any guess is a valid start, so these arrays may have been edited.
  const auto read = [&](const char* name) {
    return reader.read(name, cost.targets(), cost.local_targets());
  };
  Start start{summary.epsilon, read(target_potential_file).values};
  if (reader.has(start_modes_file)) {
    start.target_modes = read(start_modes_file);
  } else if (reader.has_modes_in_spectrum()) {
    start.target_modes = read(target_modes_file);
  }
  return start;
}

OpenedResult open_result(const Communicator& comm, const fs::path& folder,
                         std::optional<Index> memory, bool gather_targets) {
  const ResultReader reader(comm, folder);
  if (reader.manifest().summary.gromov) return open_gromov(comm, folder, reader, gather_targets);
  StoredResult stored = reader.read_all();
  if (!stored.has_inputs()) refuse_without_inputs(folder);
  LoadedProblem inputs = load_inputs(comm, folder, stored, memory);
  inputs.problem.gather_targets = gather_targets;
  Coupling coupling = Coupling::from_potentials(inputs.problem, stored.source_potential,
                                                stored.target_potential, std::move(stored.summary));
  if (auto recorded = reader.read_labels()) inputs.labels = std::move(*recorded);
  return {std::move(coupling), std::move(inputs)};
}

}  // namespace sknr::store
