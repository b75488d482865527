#include "simd/factor_routines.hpp"

#include <limits>
#include <numeric>

#include "simd/twins.hpp"

namespace sknr::simd {
namespace {

using Size = std::array<Index, 3>;
constexpr std::array<Size, 4> sizes{{{1, 1, 4}, {1, 1, 128}, {1, 19, 20}, {7, 10, 12}}};
constexpr double infinity = std::numeric_limits<double>::infinity();

std::vector<double> whole_numbers(Index count, double low, double high, unsigned seed) {
  std::vector<double> values = uniform(count, low, high, seed);
  for (double& value : values) value = std::floor(value);
  return values;
}

TEST(FactorRoutines, WindowsAreReadAndAddedAsByTheirTwins) {
  constexpr Index nodes = 64 * 64;
  std::vector<std::int32_t> bricks(64);
  std::iota(bricks.rbegin(), bricks.rend(), 0);
  const std::vector<double> mantissas = uniform(200, 1, 2, 1);
  const std::vector<double> powers = whole_numbers(200, -150, 0, 2);
  const std::vector<double> lattice = uniform(nodes, 1, 2, 3);
  for (const double sign : {1.0, -1.0}) {
    std::vector<double> levels = whole_numbers(nodes, -200, 0, 4);
    levels[nodes - 20] = -infinity;
    for (double& level : levels) level *= sign;
    for (const Size& size : sizes) {
      const Window window{size,
                          {&mantissas[0], &mantissas[20], &mantissas[50]},
                          {&powers[0], &powers[20], &powers[50]},
                          sign,
                          {2, 2},
                          {1, 1},
                          bricks.data()};
      const auto results = [&](const FactorRoutines& routines) {
        std::vector<double> all(nodes + window.volume());
        routines.add_window(window, levels.data(), lattice.data(), all.data());
        routines.read_window(window, levels.data(), lattice.data(), &all[nodes]);
        return all;
      };
      for (const FactorRoutines* routines : every_target(tuned_factors))
        EXPECT_LT(gap(results(*routines), results(plain_factors()), 1e-300), 1e-15);
    }
  }
}

TEST(FactorRoutines, PointsGatherAndSpreadAsByTheirTwins) {
  Ratios ratios;
  for (unsigned axis = 0; axis < 3; ++axis)
    std::ranges::copy(uniform(tile_width, 0.5, 2, axis), ratios[axis].begin());
  for (const Size& size : sizes) {
    const auto results = [&](const FactorRoutines& routines) {
      std::vector<double> values = uniform(size[0] * size[1] * size[2], 0, 1, 4);
      const PerRow sums = routines.gather(size, values.data(), ratios);
      routines.spread(size, {1, 2, 0, 4, 5, 6, 7, 8}, ratios, values.data());
      values.insert(values.end(), sums.begin(), sums.end());
      return values;
    };
    for (const FactorRoutines* routines : every_target(tuned_factors))
      EXPECT_LT(gap(results(*routines), results(plain_factors()), 1e-300), 1e-13);
  }
}

/// Two outputs of eight lines, of which one is empty, and both products with them.
template <class Real>
std::vector<double> line_results(const FactorRoutines& routines) {
  constexpr Index length = 40;
  std::vector<double> positions(length);
  std::iota(positions.begin(), positions.end(), 0);
  std::vector<double> scores = uniform(length * tile_width, -9, -3, 1);
  std::vector<double> potential = uniform(length * tile_width, -3, 0, 2);
  for (Index k = 5; k < length * tile_width; k += tile_width) scores[k] = potential[k] = -infinity;

  std::vector<std::int32_t> starts{0};
  std::vector<std::int32_t> inputs(2 * length);
  std::vector<Real> entries(2 * length * tile_width);
  std::vector<double> all;
  for (const double position : {11.3, 30.0}) {
    PerRow peak{};
    PerRow top{};
    const Index used = starts.back();
    starts.push_back(
        used + routines.of<Real>().band({positions.data(), scores.data(), potential.data()},
                                        {position, {2, 37}, 2, 3, 20}, peak.data(), top.data(),
                                        &inputs[used], &entries[used * tile_width]));
    EXPECT_EQ(std::exchange(peak[5], 0), -infinity);
    EXPECT_EQ(std::exchange(top[5], 0), -infinity);
    all.insert(all.end(), peak.begin(), peak.end());
    all.insert(all.end(), top.begin(), top.end());
  }
  EXPECT_THAT(starts.back(), testing::AllOf(testing::Gt(16), testing::Lt(30)));
  const LineMatrix<Real> matrix{starts, inputs.data(), entries.data()};
  std::vector<double> x = uniform(length * tile_width, 0, 1, 3);
  std::vector<double> y(2 * tile_width, 7);
  routines.of<Real>().multiply(matrix, x.data(), y.data());
  routines.of<Real>().add_transposed(matrix, y.data(), x.data());
  all.insert(all.end(), inputs.begin(), inputs.begin() + starts.back());
  all.insert(all.end(), entries.begin(), entries.begin() + starts.back() * tile_width);
  all.insert(all.end(), x.begin(), x.end());
  all.insert(all.end(), y.begin(), y.end());
  return all;
}

TEST(FactorRoutines, LinesAreBuiltAndMultipliedAsByTheirTwins) {
  for (const FactorRoutines* routines : every_target(tuned_factors)) {
    EXPECT_LT(gap(line_results<double>(*routines), line_results<double>(plain_factors()), 1e-30),
              2e-14);
    EXPECT_LT(gap(line_results<float>(*routines), line_results<float>(plain_factors()), 1e-30),
              3e-7);
  }
}

}  // namespace
}  // namespace sknr::simd
