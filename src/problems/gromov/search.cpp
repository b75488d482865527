#include "problems/gromov/search.hpp"

#include <algorithm>
#include <iomanip>
#include <limits>
#include <string>
#include <utility>

#include "parallel/resources.hpp"
#include "problems/gromov/descent.hpp"
#include "support/message.hpp"
#include "support/naming.hpp"

namespace sknr {
namespace {

/// The residual at which a start ends on the coarsest level. It must be well below a nudge.
constexpr double start_tolerance = 1e-5;
/// A level between that and the finest only has to be nearer than its own error.
constexpr double level_tolerance = 1e-3;
/// Objectives within so many times their noise are of the same minimum.
constexpr double ties = 10;
/// Older ones are seldom independent, or still true.
constexpr Index most_secants = 6;

/// As many as leave half of the memory free.
Index affordable_secants(const Communicator& comm, const Options& options, const Terms& state) {
  constexpr Index small = 1 << 20;
  const Index bytes =
      Index{sizeof(double)} * comm.max(std::ssize(state.interaction.values) +
                                       std::ssize(state.source) + std::ssize(state.target));
  if (bytes < small) return most_secants;
  const Index copies = available_memory(comm, options.memory) / bytes;
  return std::clamp<Index>((copies / 2 - Stepper::copies_of_state) / 2, 0, most_secants);
}

class Search {
 public:
  Search(const Instance& instance, Stepper& stepper, const Options& inner,
         const GromovOptions& options, SearchStart start, const SearchWatch& watch)
      : instance_(instance),
        stepper_(stepper),
        inner_(inner),
        options_(options),
        watch_(watch),
        descent_(instance, stepper, inner, options,
                 affordable_secants(instance.comm(), inner, start.state),
                 [this](Descent::Verdict verdict) { return record(verdict); }),
        best_(std::move(start)) {}

  SearchResult run() {
    if (best_.refined) best_.starts_done = options_.restarts + 1;
    Reason reason =
        best_.refined ? begin(0, best_.state, Origin::near, best_.potential) : try_starts();
    while (reason == Reason::converged && stepper_.level() > 0) {
      reason = begin(stepper_.level() - 1, descent_.step().state, Origin::near);
      if (reason == Reason::converged && stepper_.level() > 0)
        reason = descent_.approach(level_tolerance);
    }
    if (reason == Reason::converged) reason = descent_.finish();
    if (reason == Reason::max_iterations) save();
    return conclude(reason);
  }

 private:
  using Origin = Descent::Origin;

  /// Leaves the descent at the best start's end, on the coarsest level. After a checkpoint, the
  /// best so far stands in for the last start that was done.
  Reason try_starts() {
    const Index coarsest = stepper_.levels() - 1;
    const Index first = std::clamp<Index>(best_.starts_done - 1, 0, options_.restarts);
    double least = std::numeric_limits<double>::infinity();
    for (Index start = first; start <= options_.restarts; ++start) {
      descent_.reset();
      Reason reason = start > first ? begin(coarsest, random_start(start), Origin::far)
                                    : begin(coarsest, best_.state, Origin::product,
                                            coarsest == 0 ? best_.potential : std::nullopt);
      if (reason == Reason::converged && (coarsest > 0 || options_.restarts > 0))
        reason = descent_.approach(start_tolerance);
      const Step& end = descent_.step();
      const bool out_of_steps =
          reason == Reason::max_iterations && end.answer.reason == Reason::converged;
      if (reason != Reason::converged && !out_of_steps) return reason;

      best_.starts_done = start + 1;
      if (!(end.objective < least - ties * end.noise)) continue;
      if (start > first) best_.best_start = start;
      if (start == options_.restarts) return reason;
      least = end.objective;
      best_.state = end.state;
    }
    descent_.reset();
    return begin(coarsest, best_.state, Origin::near);
  }

  /// The product plan's state, with an interaction as large as the best one's.
  [[nodiscard]] Terms random_start(Index start) const {
    Terms state = stepper_.product_state();
    state.add(1, stepper_.random_change(best_.state, options_.seed, start));
    return state;
  }

  Reason begin(Index level, Terms state, Origin origin,
               const std::optional<std::vector<double>>& guess = {}) {
    stepper_.move_to(level);
    summary_.stages.push_back(
        {instance_.epsilon, stepper_.sources().layout.size(), stepper_.targets().layout.size()});
    return descent_.begin(std::move(state), origin, guess);
  }

  /// Tells the monitors of a step, and meets their requests. Returns whether to go on.
  bool record(Descent::Verdict verdict) {
    Stage& stage = count_passes();
    stage.newton_accepted += verdict == Descent::Verdict::accelerated ? 1 : 0;
    stage.newton_rejected += verdict == Descent::Verdict::rejected ? 1 : 0;
    ++summary_.iterations;
    const Request request = watch_.report(summary_.history.emplace_back(Progress{
        std::ssize(summary_.stages) - 1, instance_.epsilon, stage.iterations++, summary_.passes,
        clock_.seconds(), descent_.residual(), descent_.step().objective}));
    if (request != Request::proceed) save();
    return request != Request::stop;
  }

  Stage& count_passes() {
    Stage& stage = summary_.stages.back();
    const Index passes = stepper_.series().passes();
    stage.passes += passes - std::exchange(summary_.passes, passes);
    stage.marginal_error = descent_.step().answer.error;
    return stage;
  }

  void save() const {
    const Step& step = descent_.step();
    const bool starts_over = best_.starts_done > options_.restarts;
    watch_.save({best_.starts_done > 0 && !starts_over ? best_.state : step.state,
                 stepper_.targets().merging.fetch(step.potential), best_.starts_done,
                 best_.best_start, starts_over && stepper_.level() == 0});
  }

  [[nodiscard]] std::string explain(Reason reason) const {
    const Series::Answer& answer = descent_.step().answer;
    if (answer.reason == reason && reason != Reason::converged)
      return "in the last step, " + answer.message;
    std::string measured =
        message(std::setprecision(3), "the residual is ", descent_.residual(),
                ", and its tolerance ", descent_.tolerance(), "; the marginal error is ",
                answer.error, ", and its tolerance ", inner_.tolerance);
    if (reason == Reason::max_iterations)
      return message("reached the limit of ", options_.max_steps, " steps; ", measured);
    if (reason == Reason::interrupted) return "stopped on request; " + measured;
    return reason == Reason::converged ? measured : "the residual stopped falling; " + measured;
  }

  SearchResult conclude(Reason reason) {
    descent_.certify(reason != Reason::interrupted);
    count_passes();
    const Step& step = descent_.step();
    // A step may fail its own goal, which is a little tighter, and still meet the user's.
    const bool met =
        descent_.residual() <= descent_.tolerance() && step.answer.error <= inner_.tolerance;
    if (met && (reason == Reason::stalled || reason == Reason::precision_limit))
      reason = Reason::converged;

    GromovSummary& values = summary_.gromov.emplace(step.values);
    values.residual = descent_.residual();
    values.start = best_.best_start;
    values.near_product = values.near_product && reason == Reason::converged;
    summary_.reason = reason;
    summary_.message = explain(reason);
    if (reason == Reason::precision_limit)
      summary_.message +=
          spelled("; raise epsilon, or give {scale} mean to divide the costs by their means");
    if (values.near_product) {
      summary_.message = spelled(
                             "the plan is nearly the product of its marginals, so it matches "
                             "nothing: lower epsilon, or give {scale} mean; ") +
                         summary_.message;
    }
    summary_.marginal_error = step.answer.error;
    summary_.transport_cost = values.alpha * values.cost + (1 - values.alpha) * values.linear_cost;
    summary_.objective = step.objective;
    return {descent_.take_step(), std::move(summary_)};
  }

  const Instance& instance_;
  Stepper& stepper_;
  const Options& inner_;
  const GromovOptions& options_;
  const SearchWatch& watch_;
  Meter clock_;
  Descent descent_;
  SearchStart best_;
  Summary summary_;
};

}  // namespace

SearchResult search(const Instance& instance, Stepper& stepper, const Options& inner,
                    const GromovOptions& options, SearchStart start, const SearchWatch& watch) {
  return Search(instance, stepper, inner, options, std::move(start), watch).run();
}

}  // namespace sknr
