#include "cli/outputs.hpp"

#include <algorithm>

#include "cli/flags.hpp"
#include "io/plan.hpp"
#include "io/write.hpp"
#include "store/checkpoint.hpp"
#include "store/folder.hpp"
#include "store/result.hpp"

namespace sknr::cli {
namespace {

namespace fs = std::filesystem;

void check_clashes(const Outputs& outputs, const store::ProblemFiles& inputs) {
  std::vector<fs::path> used;
  for (const auto& [input, location] : inputs.locations) used.push_back(location.path);
  for (const fs::path& output : {outputs.plan, outputs.map}) {
    if (output.empty()) continue;
    if (std::ranges::any_of(used, [&](const fs::path& p) { return store::same_file(p, output); })) {
      throw InputError(output.string() + " is named twice, and writing it would lose its content");
    }
    used.push_back(output);
  }
  for (const fs::path& file : used) {
    std::error_code ignored;
    const fs::path name = fs::weakly_canonical(file, ignored).filename();
    const bool is_needed = store::is_result_file(name) || name == store::Checkpoint::file_name;
    if (is_needed && !outputs.folder.empty()) protect(file, outputs.folder, {name});
  }
}

}  // namespace

void protect(const fs::path& file, const fs::path& folder, std::initializer_list<fs::path> names) {
  for (const fs::path& name : names) {
    if (!store::same_file(file, folder / name)) continue;
    throw InputError(file.string() +
                     " has a name that the result needs; rename it, or choose another --out");
  }
}

std::vector<Flag> Outputs::flags() {
  return {path_flag("--out", "DIR", "The result folder. Without it, only the summary is printed",
                    folder),
          path_flag("--plan", "FILE",
                    "Also write the plan: dense as .npy, .csv or .h5ad, or sparse as .npz, .mtx or "
                    ".petsc",
                    plan),
          {"--plan-threshold", "T",
           "A sparse plan keeps the entries above T (default: 1e-9 of the mean entry)",
           [this](const std::string& text) { plan_threshold = parse_non_negative(text); }},
          path_flag("--map", "FILE", "Also write each source's barycentric image, as .npy or .csv",
                    map)};
}

void Outputs::check_paths(const Communicator& comm, const store::ProblemFiles& inputs) const {
  if (plan_threshold && plan.empty()) throw InputError("--plan-threshold needs --plan");
  if (!map.empty() && inputs.has(Input::cost) && !inputs.has(Input::source)) {
    throw InputError("--map needs points, from --source and --target, and not --cost");
  }
  store::on_root(comm, [&] { check_clashes(*this, inputs); });
}

void Outputs::check_room(const Communicator& comm, Index sources, Index targets,
                         Index dimension) const {
  if (!plan.empty()) io::check_plan(comm, plan, sources, targets, {.threshold = plan_threshold});
  if (!map.empty()) io::check_table(comm, map, sources, dimension);
}

void Outputs::write_plan_and_map(Console& console, const Coupling& coupling,
                                 const store::Labels& labels, std::optional<Index> memory) const {
  if (!plan.empty()) {
    console.status("writing " + plan.string());
    const io::PlanOptions options{.memory = io::plan_memory(console.comm(), memory),
                                  .threshold = plan_threshold,
                                  .source_names = labels.source.rows.names,
                                  .target_names = labels.target.rows.names};
    console.print(io::write_plan(coupling, plan, options).account);
  }
  if (!map.empty()) {
    console.status("writing " + map.string());
    io::write_table(console.comm(), map, coupling.barycentric_map(), labels.source.rows.names,
                    labels.target.columns.names);
  }
}

}  // namespace sknr::cli
