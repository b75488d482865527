#include <type_traits>
#include <vector>

#include "settings/forms.hpp"
#include "sknr/settings.hpp"
#include "support/naming.hpp"

namespace sknr {
namespace {

using forms::Choice, forms::Flag, forms::Integer, forms::Number, forms::OrAuto, forms::Rho,
    forms::Schedule, forms::Size;

template <auto member>
constexpr bool of_problem = std::is_invocable_v<decltype(member), Problem&>;

template <auto member>
auto& field(auto& problem, auto& options) {
  if constexpr (of_problem<member>) {
    return problem.*member;
  } else {
    return options.*member;
  }
}

/// The setting for a member of Problem or of Options.
template <auto member, class Form>
Setting declare(std::string_view name, std::string syntax, std::string_view help) {
  const auto parse = [](std::string_view text, Problem& problem, Options& options) {
    field<member>(problem, options) = Form::parse(text);
  };
  const auto show = [](const Problem& problem, const Options& options) {
    return Form::show(field<member>(problem, options));
  };
  const auto scope = of_problem<member> ? Setting::Scope::problem : Setting::Scope::options;
  return {name, std::move(syntax), help, scope, parse, show};
}

}  // namespace

std::span<const Setting> settings() {
  static const std::vector<Setting> table{
      declare<&Problem::epsilon, OrAuto<Number>>(
          "epsilon", "E",
          "The entropic regularisation; auto is 0.05 times the finite costs' standard deviation"),
      declare<&Problem::scale, Choice<Scale>>(
          "scale", choices<Scale>(),
          "The statistic of the cost that epsilon, the schedule and rho are multiples of"),
      declare<&Problem::rho, Rho>(
          "rho", "R1,R2",
          "The penalties on the two marginals; inf is a hard constraint, and one value sets both"),
      declare<&Problem::normalize, Flag>("normalize", "",
                                         "Divide each side's weights by their sum"),
      declare<&Options::tolerance, Number>(
          "tol", "T", "Stop at this L1 error of both marginals, summed, over the plan's mass"),
      declare<&Options::max_iterations, Integer>("max-iterations", "N",
                                                 "The most iterations at one epsilon"),
      declare<&Options::method, Choice<Method>>(
          "method", choices<Method>(),
          "auto is damped Newton-Krylov, sknr is Sinkhorn with Newton steps on the low-frequency "
          "modes, and sk is plain Sinkhorn"),
      declare<&Options::modes, OrAuto<Integer>>(
          "modes", "L", "How many low-frequency modes to use; auto is 30 for the method sknr"),
      declare<&Options::keep_modes, Flag>(
          "keep-modes", "", "Keep the first modes for every later epsilon, to save eigensolves"),
      declare<&Options::schedule, OrAuto<Schedule>>(
          "schedule", "E1,E2,...",
          "The larger epsilons to solve first, each to the tolerance; none is a cold start, and "
          "auto picks loose stages"),
      declare<&Options::storage, Choice<Storage>>("storage", choices<Storage>(),
                                                  "How the kernel is held"),
      declare<&Options::memory, OrAuto<Size>>(
          "memory", "SIZE",
          "The budget of each rank, such as 512M or 8G; auto is its share of the free memory"),
      declare<&Options::threads, OrAuto<Integer>>(
          "threads", "N",
          "The threads of each rank; auto is one for each core that it has to itself"),
  };
  return table;
}

const Setting* find_setting(std::string_view name) {
  for (const Setting& setting : settings()) {
    if (setting.name == name || setting.identifier() == name) return &setting;
  }
  return nullptr;
}

std::string Setting::identifier() const { return Spelling::identifier(std::string(name)); }

void Setting::set(std::string_view label, std::string_view text, Problem& problem,
                  Options& options) const {
  labelled(label, [&] { parse(text, problem, options); });
}

}  // namespace sknr
