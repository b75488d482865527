// Rows of the plan, whole or in part. Nothing here communicates.
#include <algorithm>
#include <cmath>
#include <exception>

#include "coupling/plan_rows.hpp"
#include "coupling/vectors.hpp"
#include "sknr/coupling.hpp"
#include "sknr/error.hpp"
#include "support/message.hpp"

namespace sknr {
namespace {

constexpr double usual_cutoff = 40;
constexpr double deepest_cutoff = 700;  ///< Doubles end soon after.

/// Calls visit(row, entries) for the rows at the given positions, with the input's indices. Only
/// entries above `threshold` are listed.
template <class Visit>
void for_each_plan_row(const Solution& solution, std::span<const Index> positions, double cutoff,
                       double threshold, Visit visit) {
  const CostData& cost = *solution.level.cost;
  PlanRows plan(solution, cutoff);
  const std::span<const double> weights = plan.weights();
  std::vector<Entry> entries(cost.columns());
  for_each_panel(positions, [&](const Panel& panel) {
    const PlanRows::Rows rows = plan.evaluate(panel);
    for (Index i = 0; i < panel.count; ++i) {
      Index count = 0;
      for_each_in_row(rows.kernel.tiles, rows.kernel.blocks, i, cost.columns(),
                      [&](Index j, double kernel) {
                        const double value = rows.factors[i] * (kernel * weights[j]);
                        entries[count] = {cost.targets().ordering.input_index(j), value};
                        count += value > threshold ? 1 : 0;
                      });
      visit(cost.sources().ordering.input_index(panel.rows[i]), slice(entries, {0, count}));
    }
  });
  if (const std::exception_ptr failure = cost.take_failure()) std::rethrow_exception(failure);
}

/// At least the mass of any row.
double heaviest_row(const Solution& solution) {
  const Level& level = solution.level;
  double largest = 0;
  for (Index i = 0; i < level.cost->rows(); ++i) {
    const double log_change = -solution.source_potential[i] / level.rho.source;
    largest = std::max(largest, std::exp(level.source_weights.logs()[i] + log_change));
  }
  return largest;
}

SparseRows compress(std::vector<std::vector<Entry>>& rows, Index columns) {
  SparseRows result{.columns = columns};
  std::size_t total = 0;
  for (const std::vector<Entry>& row : rows) total += row.size();
  result.indices.reserve(total);
  result.values.reserve(total);
  for (std::vector<Entry>& row : rows) {
    std::ranges::sort(row, {}, &Entry::column);
    for (const auto [column, value] : row) {
      result.indices.push_back(column);
      result.values.push_back(value);
    }
    result.starts.push_back(std::ssize(result.values));
  }
  return result;
}

/// By falling value; of equal ones, the lower column comes first.
std::vector<Entry> largest(std::span<const Entry> entries, Index count) {
  std::vector<Entry> kept(std::min(count, std::ssize(entries)));
  std::ranges::partial_sort_copy(entries, kept, [](const Entry& a, const Entry& b) {
    return a.value > b.value || (a.value == b.value && a.column < b.column);
  });
  return kept;
}

}  // namespace

void for_each_sparse_row(const Solution& solution, Range rows, double threshold,
                         const std::function<void(Index, std::span<Entry>)>& visit) {
  if (std::isnan(threshold)) throw InputError("the plan's threshold is NaN");
  const std::vector<Index> positions = positions_of(solution.level.cost->sources(), rows);
  threshold = std::max(threshold, 0.0);
  const double depth = 1 + std::log(heaviest_row(solution)) - std::log(threshold);
  const double cutoff = depth < deepest_cutoff ? std::max(depth, usual_cutoff) : deepest_cutoff;
  for_each_plan_row(solution, positions, cutoff, threshold, visit);
}

Rows Coupling::plan(Range rows) const {
  const CostData& data = cost().data();
  const std::vector<Index> positions = positions_of(data.sources(), rows);
  Rows result = Rows::zeros(rows.size(), data.columns());
  for_each_plan_row(*solution_, positions, deepest_cutoff, 0,
                    [&](Index i, std::span<Entry> entries) {
                      for (const auto [j, value] : entries) result.row(i - rows.begin)[j] = value;
                    });
  return result;
}

SparseRows Coupling::sparse_plan(Range rows, double threshold) const {
  std::vector<std::vector<Entry>> kept(std::clamp<Index>(rows.size(), 0, cost().sources()));
  for_each_sparse_row(*solution_, rows, threshold, [&](Index row, std::span<Entry> entries) {
    kept[row - rows.begin].assign(entries.begin(), entries.end());
  });
  return compress(kept, cost().targets());
}

SparseRows Coupling::largest_entries(Range rows, Index count) const {
  if (count < 1) throw InputError(message("the number of entries must be positive, not ", count));
  const Side& sources = cost().data().sources();
  std::vector<Index> positions = positions_of(sources, rows);
  count = std::min(count, cost().targets());
  std::vector<std::vector<Entry>> kept(rows.size());

  // What a cutoff drops is below exp(-cutoff) of its row's largest entry. Rows whose last choice is
  // not above that are searched again, to the end of doubles.
  for (const double cutoff : {usual_cutoff, deepest_cutoff}) {
    std::vector<Index> unsure;
    for_each_plan_row(*solution_, positions, cutoff, 0,
                      [&](Index row, std::span<const Entry> entries) {
                        const auto& best = kept[row - rows.begin] = largest(entries, count);
                        if (std::ssize(best) < count ||
                            best.back().value <= best.front().value * std::exp(1 - cutoff)) {
                          unsure.push_back(sources.ordering.position(row));
                        }
                      });
    if (unsure.empty()) break;
    positions = std::move(unsure);
  }
  return compress(kept, cost().targets());
}

}  // namespace sknr
