#include "timecourse/lineage.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "io/refuse.hpp"
#include "parallel/communicator.hpp"

namespace sknr::timecourse {
namespace {

std::vector<double> column_sums(const Communicator& comm, const Rows& rows) {
  std::vector<double> sums(rows.columns);
  for (Index i = 0; i < rows.rows; ++i) {
    std::ranges::transform(sums, rows.row(i), sums.begin(), std::plus());
  }
  comm.sum_each(sums);
  return sums;
}

/// A column of zeros stays.
Rows with_unit_columns(const Communicator& comm, Rows rows) {
  const std::vector<double> sums = column_sums(comm, rows);
  for (Index i = 0; i < rows.rows; ++i) {
    for (Index k = 0; k < rows.columns; ++k) rows.row(i)[k] /= sums[k] > 0 ? sums[k] : 1;
  }
  return rows;
}

Rows with_unit_rows(Rows rows) {
  for (Index i = 0; i < rows.rows; ++i) {
    const double sum = std::reduce(rows.row(i).begin(), rows.row(i).end());
    for (double& value : rows.row(i)) value /= sum > 0 ? sum : 1;
  }
  return rows;
}

struct CheckedSets {
  Communicator comm;
  Rows weights;  ///< With every column, on a rank without rows too.
};

CheckedSets check_sets(const Chain& chain, Index at, RowsView sets) {
  if (chain.pairs < 1 || at < 0 || at > chain.pairs) {
    io::refuse("there is no time number ", at, " among ", chain.pairs, " pairs");
  }
  const Cost cost = chain.coupling(std::max<Index>(at - 1, 0)).cost();
  const Communicator comm(cost.comm());
  const Index cells = (at == 0 ? cost.local_sources() : cost.local_targets()).size();
  const Index count = comm.max(sets.rows > 0 ? sets.columns : 0);
  comm.together([&] {
    if (sets.rows != cells || (cells > 0 && sets.columns != count)) {
      io::refuse("the sets are ", sets.rows, " x ", sets.columns, ", but must be ", cells, " x ",
                 count, ": a row for each cell of their time");
    }
    if (!std::ranges::all_of(sets.flat(), [](double w) { return w >= 0 && std::isfinite(w); })) {
      throw InputError("the sets' weights must be finite and not negative");
    }
  });
  if (count == 0) throw InputError("there are no sets");
  CheckedSets checked{comm, {cells, count, {sets.flat().begin(), sets.flat().end()}}};
  const std::vector<double> sums = column_sums(comm, checked.weights);
  if (const auto empty = std::ranges::find(sums, 0.0); empty != sums.end()) {
    io::refuse("set ", empty - sums.begin(), " has no cells");
  }
  return checked;
}

Rows with_the_rest(const Rows& sets) {
  Rows all = Rows::zeros(sets.rows, sets.columns + 1);
  for (Index i = 0; i < sets.rows; ++i) {
    std::ranges::copy(sets.row(i), all.row(i).begin());
    all.row(i).back() = std::ranges::max(sets.row(i)) == 0 ? 1 : 0;
  }
  return all;
}

}  // namespace

std::vector<Rows> trajectories(const Chain& chain, Index at, RowsView sets) {
  const auto [comm, weights] = check_sets(chain, at, sets);
  std::vector<Rows> result(chain.pairs + 1);
  result[at] = with_unit_columns(comm, weights);
  for (Index k = at - 1; k >= 0; --k) {
    result[k] = with_unit_columns(comm, chain.coupling(k).apply(result[k + 1]));
  }
  for (Index k = at; k < chain.pairs; ++k) {
    result[k + 1] = with_unit_columns(comm, chain.coupling(k).apply_transpose(result[k]));
  }
  return result;
}

std::vector<Rows> fates(const Chain& chain, Index at, RowsView sets) {
  const auto [comm, weights] = check_sets(chain, at, sets);
  std::vector<Rows> result(at + 1);
  Rows descendants = with_the_rest(weights);
  result[at] = with_unit_rows(descendants);
  for (Index k = at - 1; k >= 0; --k) {
    descendants = chain.coupling(k).apply(descendants);
    result[k] = with_unit_rows(descendants);
    // Only ratios matter, and a long chain would underflow.
    const double total =
        comm.sum(std::reduce(descendants.values.begin(), descendants.values.end()));
    for (double& value : descendants.values) value /= total > 0 ? total : 1;
  }
  return result;
}

}  // namespace sknr::timecourse
