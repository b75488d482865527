// Prints the instruction set, and the GFlop/s of one core's sift of ROWS × COLUMNS random points in
// DIMENSION dimensions, with its packing and its table. high_dimension.py sets that beside sgemm's.
#include <chrono>
#include <iostream>
#include <random>
#include <string>

#include "cost/point_cost.hpp"
#include "cost/tile_depths.hpp"
#include "sknr/runtime.hpp"

namespace sknr {
namespace {

LocalPoints::Cloud random_cloud(Index count, Index dimension) {
  std::mt19937_64 random(count);
  Rows points = Rows::zeros(count, dimension);
  for (double& value : points.values) value = std::uniform_real_distribution<>()(random);
  return std::make_shared<PointCloud>(points);
}

double sift_rate(Index rows, Index columns, Index dimension) {
  const Layout layout = Layout::even(Communicator(MPI_COMM_SELF), columns);
  const LocalPoints::Cloud x = random_cloud(rows, dimension);
  const LocalPoints::Cloud y = random_cloud(columns, dimension);
  const std::vector<double> zeros(columns);
  const Reach reach{zeros, zeros, 1};
  const Slices slices(layout, dimension, FetchLimits().slice_bytes);

  const auto start = std::chrono::steady_clock::now();
  const TileDepths depths({x, layout, y, simd::Distance::squared, reach}, slices, rows * columns);
  const std::chrono::duration<double, std::nano> time = std::chrono::steady_clock::now() - start;
  return static_cast<double>(2 * rows * columns * dimension) / time.count();
}

}  // namespace
}  // namespace sknr

int main(int argc, char** argv) try {
  if (argc != 4) throw std::invalid_argument("usage: sift_rate ROWS COLUMNS DIMENSION");
  const sknr::Runtime runtime;
  const double rate =
      sknr::sift_rate(std::stoll(argv[1]), std::stoll(argv[2]), std::stoll(argv[3]));
  std::cout << sknr::vector_target() << ' ' << rate << '\n';
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
