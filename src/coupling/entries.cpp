// Rows of the plan, whole or in part. A rank that has all the targets computes its own rows. If it
// has not, sparse rows are computed beside their neighbours in space, and then sent to the ranks
// that gave them.
#include "coupling/entries.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "coupling/vectors.hpp"
#include "sknr/error.hpp"
#include "support/message.hpp"

namespace sknr {
namespace {

constexpr double usual_cutoff = 40;
constexpr double deepest_cutoff = 700;  ///< Doubles end soon after.
/// The entries that a rank computes before the ranks exchange them.
constexpr Index batch_entries = Index{1} << 16;

/// Which entries of a row are wanted.
struct Choice {
  double cutoff = deepest_cutoff;
  double threshold = 0;
  Index most = std::numeric_limits<Index>::max();  ///< The largest so many, by falling value.
};

/// Of equal values, the lower column comes first.
bool is_larger(const Entry& a, const Entry& b) {
  return a.value > b.value || (a.value == b.value && a.column < b.column);
}

/// Not collective, once the plan has its names.
void visit_panel(PlanRows& plan, const Panel& panel, const Choice& choice,
                 std::vector<Entry>& entries, const RowVisitor& visit) {
  const PlanRows::Names& names = plan.names();
  const std::span<const double> weights = plan.weights();
  const PlanRows::Rows rows = plan.evaluate(panel);
  entries.resize(std::max(entries.size(), rows.kernel.blocks.size() * tile_width));
  for (Index i = 0; i < panel.count; ++i) {
    Index count = 0;
    for_each_in_row(rows.kernel.tiles, rows.kernel.blocks, i, rows.kernel.columns,
                    [&](Index j, double kernel) {
                      const double value = rows.factors[i] * (kernel * weights[j]);
                      entries[count] = {names.columns[j], value};
                      count += value > choice.threshold ? 1 : 0;
                    });
    const auto kept = slice(entries, {0, std::min(count, choice.most)});
    if (choice.most < Choice().most)
      std::partial_sort(entries.begin(), entries.begin() + std::ssize(kept),
                        entries.begin() + count, is_larger);
    visit(names.rows[panel.rows[i]], kept);
  }
}

void visit_at_hand(const Solution& solution, std::span<const Index> inputs, const Choice& choice,
                   const RowVisitor& visit) {
  PlanRows plan =
      PlanRows::by_input(solution, {.cutoff = choice.cutoff, .slack = PlanRows::usual.slack});
  const Index first = solution.level.cost->sources().input.own().begin;
  std::vector<Index> rows(inputs.size());
  std::ranges::transform(inputs, rows.begin(),
                         [&](Index i) { return plan.names().local_rows[i - first]; });
  std::ranges::sort(rows);
  std::vector<Entry> entries;
  for_each_panel(rows,
                 [&](const Panel& panel) { visit_panel(plan, panel, choice, entries, visit); });
  plan.local().rethrow();
}

/// A row travels as an entry of its index and its length, and then its own entries.
void visit_together(const Solution& solution, std::span<const Index> inputs, const Choice& choice,
                    const RowVisitor& visit) {
  const Side& side = solution.level.cost->sources();
  const Communicator& comm = side.input.comm();
  PlanRows plan =
      PlanRows::spread_out(solution, {.cutoff = choice.cutoff, .slack = PlanRows::usual.slack});
  plan.names();
  std::vector<double> wanted(side.input.own().size());
  for (const Index i : inputs) wanted[i - side.input.own().begin] = 1;
  wanted = plan.gibbs().rows().fetch(side.ordering.fetch(wanted));
  std::vector<Index> rows = indices({0, plan.local().rows()});
  std::erase_if(rows, [&](Index i) { return wanted[i] == 0; });

  std::vector<Entry> entries;
  for (std::span<const Index> left = rows; comm.any(!left.empty());) {
    std::vector<std::vector<Entry>> outgoing(comm.size());
    comm.together([&] {
      for (Index sent = 0; sent < batch_entries && !left.empty();
           left = left.subspan(Panel::of(left).count)) {
        visit_panel(plan, Panel::of(left), choice, entries, [&](Index row, std::span<Entry> kept) {
          const int rank = side.input.address(row).rank;
          sent += 1 + std::ssize(kept);
          if (rank == comm.rank()) return visit(row, kept);
          outgoing[rank].push_back({row, static_cast<double>(kept.size())});
          outgoing[rank].insert(outgoing[rank].end(), kept.begin(), kept.end());
        });
      }
      plan.local().rethrow();
    });
    std::vector<Entry> received = comm.deliver(outgoing);
    comm.together([&] {
      for (std::span<Entry> rest = received; !rest.empty();) {
        const auto length = static_cast<std::size_t>(rest.front().value);
        visit(rest.front().column, rest.subspan(1, length));
        rest = rest.subspan(1 + length);
      }
    });
  }
}

void visit_rows(const Solution& solution, std::span<const Index> inputs, const Choice& choice,
                const RowVisitor& visit) {
  (solution.has_rows_at_hand() ? visit_at_hand : visit_together)(solution, inputs, choice, visit);
}

/// Runs checks so that they throw on every rank if rows are computed together.
template <class Check>
void check_request(const Solution& solution, Range rows, Check check) {
  const auto both = [&] {
    check_own(solution.level.cost->sources(), rows);
    check();
  };
  solution.has_rows_at_hand() ? both() : solution.level.cost->comm().together(both);
}

/// The cutoff that loses no entry above the threshold, in rows of this rank's, or of any.
Choice above(const Solution& solution, double threshold, bool any_rank) {
  double heaviest = 0;
  for (std::size_t i = 0; i < solution.source.weights.size(); ++i) {
    const double log_change = -solution.source.potential[i] / solution.level.rho.source;
    heaviest = std::max(heaviest, std::exp(std::log(solution.source.weights[i]) + log_change));
  }
  threshold = std::max(threshold, 0.0);
  const double depth = 1 + std::log(heaviest) - std::log(threshold);
  const double cutoff = depth < deepest_cutoff ? std::max(depth, usual_cutoff) : deepest_cutoff;
  return {any_rank ? solution.level.cost->comm().max(cutoff) : cutoff, threshold};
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

}  // namespace

void for_each_sparse_row(const Coupling& coupling, double threshold, const RowVisitor& visit) {
  const Solution& solution = coupling.solution();
  visit_together(solution, indices(coupling.cost().local_sources()),
                 above(solution, threshold, true), visit);
}

Coupling with_gathered_targets(const Coupling& coupling) {
  const auto solution = std::make_shared<Solution>(coupling.solution());
  gather_targets(*solution);
  return Coupling(solution);
}

Rows Coupling::plan(Range rows) const {
  Rows result;
  check_request(*solution_, rows, [&] { result = Rows::zeros(rows.size(), cost().targets()); });
  // Whole rows take O(m) on each rank anyway.
  PlanRows plan =
      PlanRows::by_input(*solution_, {.cutoff = deepest_cutoff, .slack = PlanRows::usual.slack});
  const PlanRows::Names& names = plan.names();
  const std::span<const double> weights = plan.weights();
  for_each_panel(local_rows(plan, rows), [&](const Panel& panel) {
    const PlanRows::Rows computed = plan.evaluate(panel);
    const GibbsPanel& kernel = computed.kernel;
    for (Index i = 0; i < panel.count; ++i) {
      double* const out = result.row(names.rows[panel.rows[i]] - rows.begin).data();
      const double factor = computed.factors[i];
      for_each_in_row(kernel.tiles, kernel.blocks, i, kernel.columns, [&](Index j, double value) {
        out[names.columns[j]] = factor * (value * weights[j]);
      });
    }
  });
  const auto rethrow = [&] { plan.local().rethrow(); };
  solution_->has_rows_at_hand() ? rethrow() : cost().data().comm().together(rethrow);
  return result;
}

SparseRows Coupling::sparse_plan(Range rows, double threshold) const {
  const bool together = !solution_->has_rows_at_hand();
  check_request(*solution_, rows, [&] {
    if (std::isnan(threshold)) throw InputError("the plan's threshold is NaN");
  });
  // Each rank may ask for a threshold of its own.
  const double lowest = together ? cost().data().comm().min(threshold) : threshold;
  std::vector<std::vector<Entry>> kept(rows.size());
  visit_rows(*solution_, indices(rows), above(*solution_, lowest, together),
             [&](Index row, std::span<Entry> entries) {
               kept[row - rows.begin].assign(entries.begin(), entries.end());
               std::erase_if(kept[row - rows.begin],
                             [&](const Entry& entry) { return entry.value <= threshold; });
             });
  return compress(kept, cost().targets());
}

SparseRows Coupling::largest_entries(Range rows, Index count) const {
  const Communicator& comm = cost().data().comm();
  const bool together = !solution_->has_rows_at_hand();
  check_request(*solution_, rows, [&] {
    if (count < 1) throw InputError(message("the number of entries must be positive, not ", count));
  });
  count = std::min(count, cost().targets());
  const Index most = together ? comm.max(count) : count;
  std::vector<std::vector<Entry>> kept(rows.size());

  // What a cutoff drops is below exp(-cutoff) of its row's largest entry. Rows whose last choice is
  // not above that are searched again, to the end of doubles.
  std::vector<Index> unsure = indices(rows);
  for (const double cutoff : {usual_cutoff, deepest_cutoff}) {
    visit_rows(*solution_, std::exchange(unsure, {}), {cutoff, 0, most},
               [&](Index row, std::span<Entry> entries) {
                 const auto best = entries.first(std::min(count, std::ssize(entries)));
                 kept[row - rows.begin].assign(best.begin(), best.end());
                 if (std::ssize(best) < count ||
                     best.back().value <= best.front().value * std::exp(1 - cutoff))
                   unsure.push_back(row);
               });
    if (!(together ? comm.any(!unsure.empty()) : !unsure.empty())) break;
  }
  return compress(kept, cost().targets());
}

}  // namespace sknr
