// Small problems held whole on every rank, and answers worked out with none of the solver's code.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "parallel/layout.hpp"
#include "sknr/solver.hpp"

namespace sknr::dense {

using Vector = std::vector<double>;

inline constexpr double infinity = std::numeric_limits<double>::infinity();

Communicator world();

Rows tabulate(Index rows, Index columns, const std::function<double(Index, Index)>& entry);
Rows normal_points(Index count, Index dimension, std::uint64_t seed, double mean = 0);
/// Log-normal with the given deviation of the logs, and a total of 1.
Vector random_weights(Index count, std::uint64_t seed, double deviation = 0.5);
Rows distances(const Rows& x, const Rows& y, Metric metric = Metric::squared_euclidean);
Rows transposed(const Rows& matrix);

/// This rank's part of something whole, split evenly.
Rows my_rows(const Rows& whole, const Communicator& comm = world());
Vector my_part(std::span<const double> whole, const Communicator& comm = world());

/// This rank's range of a layout, from something whole.
Vector own_part(std::span<const double> whole, const Layout& layout);
Rows own_rows(const Rows& whole, const Layout& layout);

Cost matrix_cost(const Rows& costs, const Communicator& comm = world());
/// With limits so low that ranks fetch only the targets in reach, as they do in large problems.
Cost cost_of_own_points(const Rows& x, const Rows& y, Metric metric,
                        const Communicator& comm = world());
Cost point_cost(const Rows& x, const Rows& y, Metric metric = Metric::squared_euclidean,
                const Communicator& comm = world());

Coupling solve(const Problem& problem, const Options& options = {});
/// The message of the InputError that `work` throws, or "accepted".
std::string refusal(const std::function<void()>& work);

/// The whole plan, from the potentials by their definition.
Rows plan_of(const Coupling& coupling, const Rows& costs);
/// How far that plan is from the optimality conditions, as the solver's tolerance measures it.
double error_of(const Coupling& coupling, const Rows& costs);

Vector row_sums(const Rows& matrix);
double l1_distance(std::span<const double> x, std::span<const double> y);
/// By one-sided Jacobi rotations, in falling order.
Vector singular_values(Rows matrix);

}  // namespace sknr::dense
