#include "kernel/factors/grid/grid_axes.hpp"

#include <algorithm>
#include <bit>

#include "support/hash.hpp"

namespace sknr {
namespace {

/// Remembers a number for the coordinates that came last. Points come cluster by cluster, so most
/// of a grid's are among those.
class Recent {
 public:
  /// find() is called unless the value is remembered.
  template <class Find>
  std::int32_t number_of(double value, Find find) {
    Slot& slot = slots_[scramble(std::bit_cast<std::uint64_t>(value)) % size];
    if (slot.value != value) slot = {value, find()};
    return slot.number;
  }

 private:
  struct Slot {
    double value = std::numeric_limits<double>::quiet_NaN();
    std::int32_t number = 0;
  };
  static constexpr std::size_t size = 1024;
  std::array<Slot, size> slots_{};
};

/// Leaves each axis's distinct coordinates in order, and returns the number of cells.
double tidy(GridAxes& grid) {
  double cells = 1;
  for (std::vector<double>& values : grid.coordinates) {
    std::ranges::sort(values);
    values.erase(std::unique(values.begin(), values.end()), values.end());
    cells *= static_cast<double>(values.size());
  }
  return cells;
}

}  // namespace

std::optional<GridAxes> GridAxes::of(const SpreadCloud& cloud, double most) {
  const OwnPoints points(cloud);
  const Range own = points.own();
  GridAxes grid;
  std::vector<Recent> recent(axes);
  // A scattered cloud shows itself after a few points.
  bool too_many = false;
  for (Index done = 0, end = 256; done < own.size() && !too_many; end *= 2) {
    for (; done < std::min(end, own.size()); ++done) {
      const Point x = points[own.begin + done];
      for (int axis = 0; axis < axes; ++axis) {
        recent[axis].number_of(x[axis], [&] {
          grid.coordinates[axis].push_back(x[axis]);
          return 0;
        });
      }
    }
    too_many = tidy(grid) > most;
  }
  const Communicator& comm = cloud.layout.comm();
  if (comm.any(too_many)) return std::nullopt;
  for (std::vector<double>& values : grid.coordinates) values = comm.concatenate(values);
  return tidy(grid) > most ? std::nullopt : std::optional(std::move(grid));
}

std::vector<Cell> GridAxes::cells(const SpreadCloud& cloud) const {
  const OwnPoints points(cloud);
  std::vector<Recent> recent(axes);
  std::vector<Cell> found;
  found.reserve(points.own().size());
  for (Index p = points.own().begin; p < points.own().end; ++p) {
    const Point x = points[p];
    Cell& cell = found.emplace_back();
    for (int axis = 0; axis < axes; ++axis) {
      const std::vector<double>& values = coordinates[axis];
      cell[axis] = recent[axis].number_of(x[axis], [&] {
        return static_cast<std::int32_t>(std::ranges::lower_bound(values, x[axis]) -
                                         values.begin());
      });
    }
  }
  return found;
}

}  // namespace sknr
