#pragma once

#include <functional>
#include <utility>

#include "python/casters.hpp"
#include "sknr/problem.hpp"
#include "sknr/summary.hpp"

namespace sknr::python {

/// In the order of the fields of sknr.Progress.
nb::tuple to_tuple(const Progress& progress);
/// The arguments of sknr.Summary.
nb::dict to_dict(const Summary& summary);

/// What a coupling in memory and a stored one both give.
template <class Answer, class Summarise, class Penalise>
void bind_answer(nb::class_<Answer>& type, Summarise summary, Penalise rho) {
  type.def("summary", [=](const Answer& answer) { return to_dict(std::invoke(summary, answer)); })
      .def("converged",
           [=](const Answer& answer) { return std::invoke(summary, answer).converged(); })
      .def("rho",
           [=](const Answer& answer) {
             const Penalties penalties = std::invoke(rho, answer);
             return std::pair(penalties.source, penalties.target);
           })
      .def("f", [](const Answer& answer) { return std::invoke(&Answer::source_potential, answer); })
      .def("g",
           [](const Answer& answer) { return std::invoke(&Answer::target_potential, answer); });
}

/// Adds results that come from a folder or a pickle, their labels, and the reading of tables.
void bind_results(nb::module_& module);

}  // namespace sknr::python
