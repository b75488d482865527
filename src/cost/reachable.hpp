// Which targets a rank must fetch: at least those within reach of its rows.
#pragma once

#include <memory>

#include "cost/local_points.hpp"

namespace sknr {

/// What the search starts from. The targets, and the vectors of `reach`, are over `layout`.
struct ReachSearch {
  const LocalPoints::Cloud& sources;
  const Layout& layout;
  const LocalPoints::Cloud& targets;
  simd::Distance distance;
  const Reach& reach;
};

/// These are collective. The first is for low dimension: the ranks share one box for each unit of
/// the layout, and keep the units whose bounds reach a row.
std::shared_ptr<const LocalCost> fetch_by_boxes(const ReachSearch& search);
/// In high dimension no box helps. So the targets pass every rank, in slices of about so many
/// bytes, and a rank keeps the blocks in which it has seen an entry that may count. If it has the
/// `whole` cloud, it keeps that.
std::shared_ptr<const LocalCost> fetch_by_slices(const ReachSearch& search, Index slice_bytes,
                                                 LocalPoints::Cloud whole);

}  // namespace sknr
