// Statistics of the finite costs. Each is collective, and the same on any number of ranks. Between
// points they are exact up to 2^30 pairs, and beyond that come from evenly spread rows.
#pragma once

#include <vector>

#include "cost/cost_data.hpp"
#include "support/meter.hpp"

namespace sknr {

struct Moments {
  double count = 0;
  double mean = 0;
  double deviation = 0;  ///< The standard deviation.
  double lowest = 0;
  double highest = 0;
};

Moments cost_moments(const CostData& cost, Meter& meter);

struct Spread {
  double mean = 0;
  double deviation = 0;
};

/// Those two alone. For the squared distance they have closed forms, which serve where they are
/// faster, and are exact at any size.
Spread cost_spread(const CostData& cost, Meter& meter);

/// As NumPy defines it: the mean of the middle two of an even number.
double cost_median(const CostData& cost, Meter& meter);

/// The median, over a few rows, of how far a row's costs lie above its cheapest; 0 if all are
/// equal. Between points that is the root mean square, which follows heavy tails. In a matrix it is
/// the median, since a huge cost may just stand for "forbidden".
double typical_spread(const CostData& cost, Meter& meter);

}  // namespace sknr
