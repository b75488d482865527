// The settings. Every setter goes through the table's text, so that all fronts share its rules.

#include "capi/state.hpp"
#include "settings/text.hpp"
#include "support/message.hpp"
#include "support/naming.hpp"

using sknr::message;
using sknr::Metric;
using sknr::show_number;
namespace capi = sknr::capi;

static_assert(Metric{SKNR_METRIC_SQEUCLIDEAN} == Metric::squared_euclidean &&
              Metric{SKNR_METRIC_EUCLIDEAN} == Metric::euclidean &&
              Metric{SKNR_METRIC_CITYBLOCK} == Metric::cityblock &&
              Metric{SKNR_METRIC_COSINE} == Metric::cosine);

namespace {

/// The two tables' settings, and the two that only an SKNR has. Not collective.
void apply(capi::State& state, const std::string& label, std::string_view name,
           std::string_view text) {
  sknr::labelled(label, [&] {
    if (const sknr::Setting* setting = sknr::find_setting(name)) {
      setting->parse(text, state.settings, state.solver.options());
    } else if (const sknr::GromovSetting* own = sknr::find_gromov_setting(name)) {
      own->parse(text, state.gromov.settings);
    } else if (name == "metric") {
      state.metric = sknr::parse_name<Metric>(text);
    } else if (name == "warm_start") {
      state.warm_start = text.empty() || sknr::parse_flag(text);
    } else {
      throw sknr::InputError("there is no such setting; -help lists them");
    }
  });
}

/// Once the ranks have the same text, they all succeed or all fail.
void set(SKNR sknr, const std::string& name, const std::string& text) {
  capi::State& state = capi::idle_state_of(sknr);
  capi::require_same(state.comm, name + ' ' + text, "a setting");
  apply(state, name, name, text);
}

/// PETSC_INFINITY is a large finite number.
std::string show_penalty(PetscReal rho) { return rho >= PETSC_INFINITY ? "inf" : show_number(rho); }

}  // namespace

PetscErrorCode SKNRSetOption(SKNR sknr, const char name[], const char value[]) {
  return capi::guarded([&] {
    capi::together(capi::idle_state_of(sknr).comm, [&] {
      capi::require_pointer(name, "the setting's name");
      capi::require_pointer(value, "the setting's value");
    });
    set(sknr, name, value);
  });
}

PetscErrorCode SKNRSetEpsilon(SKNR sknr, PetscReal epsilon) {
  return capi::guarded([&] { set(sknr, "epsilon", show_number(epsilon)); });
}

PetscErrorCode SKNRSetPenalties(SKNR sknr, PetscReal source, PetscReal target) {
  return capi::guarded(
      [&] { set(sknr, "rho", show_penalty(source) + ',' + show_penalty(target)); });
}

PetscErrorCode SKNRSetGromovAlpha(SKNR sknr, PetscReal alpha) {
  return capi::guarded([&] { set(sknr, "alpha", show_number(alpha)); });
}

PetscErrorCode SKNRSetMetric(SKNR sknr, SKNRMetric metric) {
  return capi::guarded([&] {
    std::string name;
    capi::together(capi::idle_state_of(sknr).comm,
                   [&] { name = name_of(static_cast<Metric>(metric)); });
    set(sknr, "metric", name);
  });
}

PetscErrorCode SKNRSetWarmStart(SKNR sknr, PetscBool warm_start) {
  return capi::guarded([&] { set(sknr, "warm_start", warm_start ? "true" : "false"); });
}

PetscErrorCode SKNRSetTolerances(SKNR sknr, PetscReal tolerance, PetscInt max_iterations) {
  return capi::guarded([&] {
    const capi::State& state = capi::idle_state_of(sknr);
    const sknr::Options& now = state.solver.options();
    const std::string limit =
        std::to_string(max_iterations == PETSC_DEFAULT ? now.max_iterations : max_iterations);
    capi::require_same(state.comm, limit, "the iteration limit");
    set(sknr, "tol", show_number(tolerance == PETSC_DEFAULT ? now.tolerance : tolerance));
    set(sknr, "max_iterations", limit);
  });
}

PetscErrorCode SKNRGetTolerances(SKNR sknr, PetscReal* tolerance, PetscInt* max_iterations) {
  return capi::guarded([&] {
    const sknr::Options& options = capi::state_of(sknr).solver.options();
    if (tolerance != nullptr) *tolerance = options.tolerance;
    if (max_iterations != nullptr) *max_iterations = sknr::petsc_int(options.max_iterations);
  });
}

PetscErrorCode SKNRSetFromOptions(SKNR sknr) {
  return capi::guarded([&] {
    capi::State& state = capi::idle_state_of(sknr);
    const sknr::Database database(state.comm, state.solver.options_prefix());
    database.read_settings(&state.settings, state.solver.options());

    std::vector<sknr::Question> questions{
        {"metric", message("The cost between two points [", sknr::choices<Metric>(), "]"),
         message(name_of(state.metric))},
        {"warm_start", "Start each solve from the last one's potentials and modes",
         message(std::boolalpha, state.warm_start)}};
    for (const sknr::GromovSetting& setting : sknr::gromov_settings()) {
      questions.push_back({setting.identifier(),
                           message("Gromov-Wasserstein: ", setting.help, " [", setting.syntax, "]"),
                           setting.show(state.gromov.settings)});
    }
    const auto answers = database.ask("SKNR object options", questions);
    capi::together(state.comm, [&] {
      for (std::size_t k = 0; k < questions.size(); ++k) {
        const std::string& name = questions[k].name;
        if (answers[k]) apply(state, database.label(name), name, *answers[k]);
      }
    });
    read_reports(database, state.solver, [&state] { return capi::describe(state); });
  });
}

PetscErrorCode SKNRGetEPS(SKNR sknr, EPS* eps) {
  return capi::guarded([&] {
    capi::State& state = capi::idle_state_of(sknr);
    capi::together(state.comm, [&] { capi::require_pointer(eps, "the place for the EPS"); });
    *eps = state.solver.eigensolver();
  });
}
