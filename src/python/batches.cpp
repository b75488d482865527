// Results are stacked: each member's rows follow those of the one before.
#include <algorithm>

#include "problems/stacks.hpp"
#include "python/bindings.hpp"
#include "python/watcher.hpp"

namespace sknr::python {
namespace {

/// The first axis has each member, or one for all. Weights are one column.
using Array = Borrowed<double, 3>;
using Arrays = std::map<std::string, Array>;  ///< By argument_name().

Stack as_stack(const Array& array) {
  return {{static_cast<Index>(array.shape(1)), static_cast<Index>(array.shape(2)), array.data()},
          array.shape(0) == 1};
}

Batch as_batch(const Task& task, Index count, const Arrays& arrays) {
  std::map<Input, Stack> stacks;
  for (const auto& [input, array] : by_input(arrays)) stacks[input] = as_stack(array);
  return stacked_batch({0, count}, std::move(stacks), task.loaded.problem,
                       task.loaded.provenance.files.metric, std::make_shared<const Arrays>(arrays));
}

void append(std::vector<double>& all, std::span<const double> more) {
  all.insert(all.end(), more.begin(), more.end());
}

void append(Rows& all, const Rows& more) {
  all.rows += more.rows;
  all.columns = more.columns;
  append(all.values, more.values);
}

auto stacked(const std::vector<Gradient>& gradients) {
  Gradient all;
  for (const Gradient& one : gradients) {
    append(all.source_points, one.source_points);
    append(all.target_points, one.target_points);
    append(all.source_weights, one.source_weights);
    append(all.target_weights, one.target_weights);
  }
  return to_arrays(std::move(all));
}

/// The answers of a batch, which all have one shape. There is at least one.
struct Members {
  std::vector<Coupling> couplings;

  /// The results of work(member, options), side by side.
  template <class Result, class Work>
  [[nodiscard]] std::vector<Result> each(const Task& task, Work work) const {
    std::vector<Result> results(couplings.size());
    for_each_member({0, std::ssize(couplings)}, task.options,
                    [&](Index k, const Options& options) { results[k] = work(k, options); });
    return results;
  }

  /// `rows_of(member)` has `count` rows over the targets.
  template <class RowsOf>
  [[nodiscard]] Rows matrices(const Task& task, Index count, RowsOf rows_of) const {
    if (couplings.size() == 1) return rows_of(0);
    Rows all = Rows::zeros(std::ssize(couplings) * count, couplings.front().cost().targets());
    for_each_member({0, std::ssize(couplings)}, task.options, [&](Index k, const Options&) {
      std::ranges::copy(rows_of(k).values, all.values.begin() + k * count * all.columns);
    });
    return all;
  }
};

/// A row for each member, as sknr.Batch reads them.
Rows outcomes(const Members& members) {
  Rows all;
  for (const Coupling& coupling : members.couplings) {
    const Summary& s = coupling.summary();
    std::vector row{s.converged() ? 1.0 : 0.0, s.epsilon,   s.marginal_error,
                    s.transport_cost,          s.objective, coupling.rho().source,
                    coupling.rho().target};
    append(all, {1, std::ssize(row), row});
  }
  return all;
}

/// f, g, a and b.
auto vectors(const Members& members) {
  std::array<std::vector<double>, 4> all;
  for (const Coupling& coupling : members.couplings) {
    append(all[0], coupling.source_potential());
    append(all[1], coupling.target_potential());
    append(all[2], coupling.source_weights());
    append(all[3], coupling.target_weights());
  }
  return std::tuple_cat(std::move(all));
}

/// The couplings of stored potentials. `constants` has ε, ρ₁ and ρ₂ for each member.
auto restore(const Task& task, const Arrays& arrays, RowsView constants, RowsView f, RowsView g) {
  const Batch batch = as_batch(task, f.rows, arrays);
  Members members{std::vector(f.rows, Coupling(nullptr))};
  for_each_member(batch.members, task.options, [&](Index k, const Options& /*options*/) {
    Problem problem = batch.problem(k);
    const std::span<const double> own = constants.row(k);
    problem.epsilon = own[0];
    problem.rho = {own[1], own[2]};
    problem.scale = Scale::none;
    members.couplings[k] = Coupling::from_potentials(problem, f.row(k), g.row(k));
  });
  return hand_over(std::move(members));
}

void bind_members(nb::module_& module) {
  const auto plans = [](const Members& members, const Task& task) {
    const Range rows = members.couplings.front().cost().local_sources();
    return members.matrices(task, rows.size(),
                            [&](Index k) { return members.couplings[k].plan(rows); });
  };
  const auto gradients = [](const Members& members, const Task& task) {
    return stacked(members.each<Gradient>(task, [&](Index k, const Options& /*options*/) {
      return objective_gradient(members.couplings[k]);
    }));
  };
  nb::class_<Members>(module, "Members")
      .def_static("of",
                  [](std::vector<Coupling> all) { return hand_over(Members{std::move(all)}); })
      .def("__getitem__",
           [](const Members& members, Index k) { return hand_over(members.couplings.at(k)); })
      .def_static("restore", restore, call)
      .def("outcomes", outcomes)
      .def("vectors", vectors)
      .def("plans", plans, call)
      .def("gradients", gradients, call);
  const auto solve = [](const Task& task, Index count, const Arrays& arrays, nb::handle show) {
    Batch batch = as_batch(task, count, arrays);
    Watcher watcher(batch, show);
    Members members{solve_batch(batch, task.options)};
    watcher.finish();
    return hand_over(std::move(members));
  };
  module.def("solve_batch", solve, call);
}

struct MemberVjps {
  Members members;
  std::vector<std::shared_ptr<const PlanVjp>> vjps;
};

void bind_member_vjps(nb::module_& module) {
  const auto solve = [](const Task& task, const Members& members, const Array& cotangents) {
    const auto one = [&](Index k, const Options& options) {
      return std::make_shared<PlanVjp>(members.couplings[k], as_stack(cotangents)[k], options);
    };
    return hand_over(MemberVjps{members, members.each<std::shared_ptr<const PlanVjp>>(task, one)});
  };
  const auto gradients = [](const MemberVjps& all) {
    std::vector<Gradient> each;
    for (const auto& vjp : all.vjps) each.push_back(vjp->gradient());
    return stacked(each);
  };
  const auto by_cost = [](const MemberVjps& all, const Task& task, Range rows) {
    return all.members.matrices(task, rows.size(),
                                [&](Index k) { return all.vjps[k]->cost_gradient(rows); });
  };
  const auto misses = [](const MemberVjps& all) {
    std::vector<double> residuals;
    for (const auto& vjp : all.vjps) residuals.push_back(vjp->converged() ? 0 : vjp->residual());
    return residuals;
  };
  nb::class_<MemberVjps>(module, "MemberVjps")
      .def_static("solve", solve, call)
      .def("gradients", gradients)
      .def("cost_gradients", by_cost, call)
      .def("misses", misses);
}

void bind_divergences(nb::module_& module) {
  const auto solve = [](const Task& task, Index count, const Arrays& arrays, nb::handle show) {
    Batch batch = as_batch(task, count, arrays);
    Watcher watcher(batch, show);
    const std::vector<Divergence> found = divergence_batch(batch, task.options);
    watcher.finish();
    const auto terms = [&](Coupling Divergence::*term) {
      Members members;
      for (const Divergence& one : found) members.couplings.push_back(one.*term);
      return hand_over(std::move(members));
    };
    std::vector<double> values(found.size());
    std::ranges::transform(found, values.begin(), &Divergence::value);
    return std::tuple(values, terms(&Divergence::cross), terms(&Divergence::source_self),
                      terms(&Divergence::target_self));
  };
  const auto gradients = [](const Task& task, const Members& cross, const Members& source,
                            const Members& target) {
    return stacked(cross.each<Gradient>(task, [&](Index k, const Options& /*options*/) {
      return Divergence{0, cross.couplings[k], source.couplings[k], target.couplings[k]}.gradient();
    }));
  };
  module.def("divergence_batch", solve, call).def("divergence_gradients", gradients, call);
}

}  // namespace

void bind_batches(nb::module_& module) {
  bind_members(module);
  bind_member_vjps(module);
  bind_divergences(module);
}

}  // namespace sknr::python
