#include "settings/gromov.hpp"

#include <array>

#include "settings/forms.hpp"
#include "support/naming.hpp"

namespace sknr {
namespace {

using forms::Integer, forms::Number, forms::OrAuto;

/// The setting for a member of one of the two parts of GromovSettings.
template <auto part, auto member, class Form>
constexpr GromovSetting declare(std::string_view name, std::string_view syntax,
                                std::string_view help) {
  const auto parse = [](std::string_view text, GromovSettings& settings) {
    settings.*part.*member = Form::parse(text);
  };
  const auto show = [](const GromovSettings& settings) {
    return Form::show(settings.*part.*member);
  };
  return {name, syntax, help, parse, show};
}

constexpr auto of_problem = &GromovSettings::problem;
constexpr auto of_loop = &GromovSettings::options;

constexpr std::array table{
    declare<of_problem, &GromovProblem::alpha, Number>(
        "alpha", "A",
        "The weight of the costs within the sides, against 1 - alpha for that between them; "
        "without features or a cost it is 1"),
    declare<of_problem, &GromovProblem::mass, OrAuto<Number>>(
        "mass", "M",
        "Hold the plan's mass at this value, if both sides have a penalty; auto leaves it free"),
    declare<of_loop, &GromovOptions::restarts, Integer>(
        "restarts", "N", "Random starts to try after the first; the lowest objective is kept"),
    declare<of_loop, &GromovOptions::seed, Integer>("seed", "N", "The seed of the random starts"),
    declare<of_loop, &GromovOptions::max_steps, Integer>(
        "max-steps", "N", "The most steps of the outer loop from each start"),
    declare<of_loop, &GromovOptions::tolerance, OrAuto<Number>>(
        "fixed-point-tol", "T",
        "Stop at this residual of the outer loop; auto is 1e-7, or tol if that is larger"),
};

}  // namespace

GromovProblem GromovSettings::with(const Problem& shared) const {
  GromovProblem whole = problem;
  whole.source.weights = shared.source_weights;
  whole.target.weights = shared.target_weights;
  whole.epsilon = shared.epsilon.value_or(GromovProblem::usual_epsilon);
  whole.rho = shared.rho;
  whole.scale = shared.scale;
  whole.normalize = shared.normalize;
  whole.gather_targets = shared.gather_targets;
  return whole;
}

std::string GromovSetting::identifier() const { return Spelling::identifier(std::string(name)); }

std::span<const GromovSetting> gromov_settings() { return table; }

const GromovSetting* find_gromov_setting(std::string_view name) {
  for (const GromovSetting& setting : table) {
    if (setting.name == name || setting.identifier() == name) return &setting;
  }
  return nullptr;
}

}  // namespace sknr
