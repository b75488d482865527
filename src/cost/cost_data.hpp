#pragma once

#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "cost/local_cost.hpp"
#include "parallel/index_map.hpp"

namespace sknr {

/// The sources or the targets. The solver has them in an order and a layout of its own.
struct Side {
  /// One that is as it was given.
  explicit Side(const Layout& both) : input(both), layout(both) {}

  Layout input;
  Layout layout;
  IndexMap ordering{};    ///< From the solver's positions onto the input's.
  IndexMap duplicates{};  ///< From them onto those of CostData::distinct().

  [[nodiscard]] Index size() const { return layout.size(); }
  /// The input's index of each of this rank's positions. Collective.
  [[nodiscard]] std::vector<double> input_indices() const {
    return ordering.fetch(converted<double>(indices(input.own())));
  }
};

/// A side on the threads of its ranks, with the layout `to`, and the map from there onto the layout
/// that the first threads have it in. Its duplicates are left out. Collective.
std::pair<Side, IndexMap> side_on_threads(const Side& side, Layout to);

/// The layout of an input of which this rank has `count` items. Collective.
Layout input_layout(const Communicator& comm, Index count);

/// Throws InputError unless a cost may have so many rows and columns.
void check_shape(Index rows, Index columns);

/// A rank's part of some rows' costs, which all ranks together hold once.
struct CostSample {
  std::shared_ptr<const LocalCost> cost;
  std::vector<Index> rows;  ///< Those of `cost` that belong to it.
  bool transposed = false;  ///< Whether the sampled rows are the columns of `cost`.
};

/// Which ranks should compute which rows.
enum class RowPlacement {
  as_given,
  by_panel,  ///< In turn. That evens out any work, if every rank has all the columns anyway.
  by_run,    ///< A few runs each, in turn. That evens out most, and leaves the reach narrow.
  by_work,   ///< By an estimate, in a run or two.
};

class Coarsening;
class PointCost;

/// A cost that is spread over the ranks, with rows and columns in the solver's order. What only
/// some kinds of cost can do has a default. Everything but the accessors is collective.
class CostData {
 public:
  CostData(Side sources, Side targets);
  CostData(const CostData&) = delete;
  CostData& operator=(const CostData&) = delete;
  virtual ~CostData() = default;

  [[nodiscard]] const Communicator& comm() const { return sources_.layout.comm(); }
  [[nodiscard]] const Side& sources() const { return sources_; }
  [[nodiscard]] const Side& targets() const { return targets_; }
  [[nodiscard]] Index rows() const { return sources_.size(); }
  [[nodiscard]] Index columns() const { return targets_.size(); }
  [[nodiscard]] Range own_rows() const { return sources_.layout.own(); }
  [[nodiscard]] Range own_columns() const { return targets_.layout.own(); }

  /// Whether any rank can compute any row. If not, `rows` below must be the identity.
  [[nodiscard]] virtual bool rows_can_move() const { return false; }
  [[nodiscard]] virtual RowPlacement best_placement() const { return RowPlacement::as_given; }
  /// The rows that `rows` maps to, against at least the columns within reach of them. The vectors
  /// of `reach` are over the targets; without it, every allowed pair is in reach.
  [[nodiscard]] virtual std::shared_ptr<const LocalCost> local(
      const IndexMap& rows = {}, const Reach* reach = nullptr) const = 0;
  /// The same rows, against whichever columns this rank has at hand.
  [[nodiscard]] virtual std::shared_ptr<const LocalCost> at_hand(const IndexMap& rows) const {
    return local(rows);
  }
  /// The rows whose index is stride / 2 more than a multiple of `stride`.
  [[nodiscard]] virtual CostSample sample(Index stride) const;

  /// Cᵀ; null if its rows would not be cheap.
  [[nodiscard]] virtual std::shared_ptr<const CostData> transposed() const { return nullptr; }
  /// The cost without the copies of its rows and columns; null if none are known.
  [[nodiscard]] virtual std::shared_ptr<const CostData> distinct() const { return nullptr; }
  /// It borrows the cost, which must forbid no pair, and the weights. Its levels are spread over as
  /// many ranks as get `per_rank` clusters each.
  [[nodiscard]] virtual std::unique_ptr<Coarsening> coarsening(std::span<const double> a,
                                                               std::span<const double> b,
                                                               Index per_rank) const;
  /// From these rows to the columns of another level of that coarsening; null if it keeps them all.
  [[nodiscard]] virtual std::shared_ptr<const CostData> with_targets_of(
      const CostData& /*level*/) const {
    return nullptr;
  }

  /// Whether several threads may compute it at once.
  [[nodiscard]] virtual bool suits_threads() const = 0;
  /// The same cost, spread over the threads of its ranks. Each first thread has its process's
  /// input.
  [[nodiscard]] virtual std::shared_ptr<const CostData> on_threads(
      const Communicator& threads) const = 0;

  /// The most that a rank's SiftMemory has a use for.
  [[nodiscard]] virtual Index sift_bytes() const { return 0; }

  /// The coordinates that it holds for each row and column.
  [[nodiscard]] virtual Index dimension() const { return 0; }
  /// For factors, and for the results that are about points, such as maps and gradients.
  [[nodiscard]] virtual const PointCost* points() const { return nullptr; }

 private:
  Side sources_;
  Side targets_;
};

/// The positions within `range` of the indices that are stride / 2 more than a multiple of
/// `stride`.
std::vector<Index> strided(Range range, Index stride);

}  // namespace sknr
