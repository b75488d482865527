#include "timecourse/course_folder.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <fstream>
#include <sstream>
#include <utility>

#include "cost/point_cost.hpp"
#include "io/atomic_file.hpp"
#include "io/output/dense.hpp"
#include "io/plan.hpp"
#include "io/refuse.hpp"
#include "io/spread.hpp"
#include "io/text.hpp"
#include "io/write.hpp"
#include "sknr/settings.hpp"
#include "store/fingerprint.hpp"
#include "store/result.hpp"
#include "support/dense_algebra.hpp"

namespace sknr::timecourse {
namespace {

namespace fs = std::filesystem;

constexpr const char* receipt_file = "receipt.txt";
constexpr Index receipt_version = 1;

/// Without an exponent, which the `wot` package would not recognise in a name.
std::string spell_time(double time) {
  std::array<char, 400> digits{};
  char* const end = std::to_chars(digits.begin(), digits.end(), time, std::chars_format::fixed).ptr;
  const std::string text(digits.begin(), end);
  return text.find('.') == std::string::npos ? text + ".0" : text;
}

/// Empty if there is none. Throws InputError if it is of a newer format.
std::string read_receipt(const fs::path& path) {
  std::stringstream text;
  text << std::ifstream(path).rdbuf();
  std::string key;
  Index version = 0;
  if (text >> key >> version && key == "format_version" && version > receipt_version) {
    io::refuse(io::printable(path.string()), " has the format version ", version,
               spelled(", which is newer than this sknr's; upgrade it, or choose another {out}"));
  }
  return text.str();
}

std::string fingerprint_ids(const Communicator& comm, const io::Names& own) {
  std::string text;
  for (const std::string& id : own) text += io::json_string(id);
  return store::fingerprint(comm, store::TextSections{text});
}

/// Waddington-OT's: g0 for the given rates, and g1, g2, … for those that the solves imply.
io::Names growth_columns(Index count) {
  io::Names names;
  for (Index k = 0; k < count; ++k) names.push_back(message('g', k));
  return names;
}

}  // namespace

CourseFolder::CourseFolder(const Communicator& comm, fs::path folder, const CellTable& table,
                           Settings settings, const Options& options, MapOptions maps)
    : comm_(comm),
      folder_(std::move(folder)),
      made_(comm, folder_),
      table_(table),
      settings_(std::move(settings)),
      options_(options),
      maps_(std::move(maps)) {
  const std::vector<TimePoint>& times = table.times();
  for (Index pair = 0; maps_.wanted && pair + 1 < std::ssize(times); ++pair) {
    io::check_plan(comm_, map_path(pair), times[pair].total, times[pair + 1].total,
                   {.threshold = maps_.threshold});
  }
}

std::string CourseFolder::pair_name(Index pair) const {
  return spell_time(table_.times()[pair].time) + '_' + spell_time(table_.times()[pair + 1].time);
}

fs::path CourseFolder::map_path(Index pair) const {
  return folder_ / message(maps_.prefix, '_', pair_name(pair), ".h5ad");
}

/// The lines that decide the coupling come first, and then one for the map, if there is one.
std::string CourseFolder::receipt(const TimeSlice& source, const TimeSlice& target) const {
  std::ostringstream text;
  text << "format_version " << receipt_version << '\n';
  for (const auto& [role, cells] : {std::pair("source", &source), std::pair("target", &target)}) {
    text << role << ' ' << store::fingerprint(comm_, cells->points) << '\n';
    text << role << "_ids " << fingerprint_ids(comm_, cells->ids) << '\n';
  }
  text << "growth " << store::fingerprint(comm_, as_column(source.growth_rates)) << '\n';
  for (const char* name : {"epsilon", "scale", "rho", "tol"}) {
    text << name << ' ' << find_setting(name)->show(settings_.problem, options_) << '\n';
  }
  text << "metric " << name_of(settings_.metric) << "\ncomponents " << settings_.components
       << "\ngrowth_iterations " << settings_.growth_iterations << '\n';
  if (maps_.wanted) {
    text << "map " << io::json_string(maps_.prefix) << ' '
         << (maps_.threshold ? show_number(*maps_.threshold) : "dense") << '\n';
  }
  return text.str();
}

bool CourseFolder::is_finished(Index pair, const TimeSlice& source, const TimeSlice& target) const {
  const std::string wanted = receipt(source, target);
  bool matches = false;
  comm_.together([&] {
    std::error_code ignored;
    matches = comm_.is_root() &&
              read_receipt(folder_ / pair_name(pair) / receipt_file).starts_with(wanted) &&
              (!maps_.wanted || fs::is_regular_file(map_path(pair), ignored));
  });
  if (!comm_.any(matches)) return false;
  try {
    return open(pair).summary().converged();
  } catch (const InputError&) {
    return false;  // It was damaged since.
  }
}

std::vector<std::string> CourseFolder::write(Index pair, const TimeSlice& source,
                                             const TimeSlice& target, const Pair& solved) const {
  const fs::path folder = folder_ / pair_name(pair);
  const store::OutputFolder made(comm_, folder);
  store::on_root(comm_, [&] { fs::remove(folder / receipt_file); });

  // The coordinates are tables, so that the result keeps the cells' ids.
  const Coupling& coupling = solved.coupling;
  const PointCost& cost = *coupling.cost().data().points();
  store::ResultDetails details;
  details.kept_inputs = {{Input::source_weights, as_column(coupling.source_weights())},
                         {Input::target_weights, as_column(coupling.target_weights())}};
  const auto labels = [&](const TimeSlice& cells) {
    store::SideLabels side = solved.reduced ? store::SideLabels{.reduced = true} : table_.labels();
    side.rows = {cells.ids};
    return side;
  };
  details.labels = {labels(source), labels(target)};
  store::Provenance& inputs = details.provenance;
  inputs.files.metric = settings_.metric;
  inputs.files.read_flags = {{"header", "yes"}, {"row-names", "yes"}, {"delimiter", "comma"}};
  const auto keep = [&](Input role, const Rows& points, const io::Names& ids) {
    const fs::path path = folder / message(store::role_name(role), ".csv");
    io::write_table(comm_, path, points, ids);
    inputs.files.locations[role] = {path};
    inputs.fingerprints[role] = store::fingerprint(comm_, points);
  };
  keep(Input::source, cost.source_input(), source.ids);
  keep(Input::target, cost.target_input(), target.ids);
  io::write_table(comm_, folder / "growth_rates.csv", solved.growth_rates, source.ids,
                  growth_columns(solved.growth_rates.columns));
  std::vector<std::string> warnings = store::write_result(folder, coupling, details);
  if (maps_.wanted) write_map(pair, source, target, solved);

  const std::string text = receipt(source, target);
  store::on_root(comm_, [&] {
    if (coupling.summary().converged()) io::write_file(folder / receipt_file, text);
  });
  return warnings;
}

void CourseFolder::write_map(Index pair, const TimeSlice& source, const TimeSlice& target,
                             const Pair& solved) const {
  io::PlanOptions options{.memory = io::plan_memory(comm_, options_.memory),
                          .factor = static_cast<double>(source.total),
                          .source_names = source.ids,
                          .target_names = target.ids};
  if (maps_.threshold) options.threshold = *maps_.threshold / options.factor;
  const Rows& rates = solved.growth_rates;
  const io::Names names = growth_columns(rates.columns);
  for (Index k = 0; k < rates.columns; ++k) {
    io::Annotation& column = options.annotations.emplace_back(io::Annotation{names[k]});
    for (Index i = 0; i < rates.rows; ++i) column.values.push_back(rates.row(i)[k]);
  }
  io::write_plan(solved.coupling, map_path(pair), options);
}

Coupling CourseFolder::open(Index pair) const {
  return store::open_result(comm_, folder_ / pair_name(pair), options_.memory,
                            settings_.problem.gather_targets)
      .coupling.with_threads(options_.threads);
}

void CourseFolder::write_table(const std::string& name, const std::vector<Rows>& by_time,
                               const io::Names& columns) const {
  io::Names header{"day"};
  header.insert(header.end(), columns.begin(), columns.end());
  const Index width = std::ssize(header);
  io::SharedFile file(comm_, folder_ / name);
  io::append_csv_header(comm_, file, width,
                        {{}, comm_.is_root() ? header : io::Names{}, true, true});
  for (Index k = 0; k < std::ssize(by_time); ++k) {
    const io::Names ids = table_.ids(k);
    const Rows values = io::split_evenly(comm_, by_time[k]);
    Rows table = Rows::zeros(values.rows, width);
    for (Index i = 0; i < table.rows; ++i) {
      table.row(i).front() = table_.times()[k].time;
      std::ranges::copy(values.row(i), table.row(i).begin() + 1);
    }
    file.append_text([&](io::Output& output) { io::write_csv_rows(output, table, ids); });
  }
  file.commit();
}

io::Names CourseFolder::foreign_maps() const {
  io::Names names;
  if (!comm_.is_root()) return names;
  std::error_code ignored;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder_, ignored)) {
    const std::string name = entry.path().filename().string();
    if (name.starts_with(maps_.prefix + '_') && name.ends_with(".h5ad")) names.push_back(name);
  }
  for (Index pair = 0; pair + 1 < std::ssize(table_.times()); ++pair) {
    const std::string receipt = read_receipt(folder_ / pair_name(pair) / receipt_file);
    if (maps_.wanted || receipt.find("\nmap ") != std::string::npos) {
      std::erase(names, map_path(pair).filename().string());
    }
  }
  std::ranges::sort(names);
  return names;
}

}  // namespace sknr::timecourse
