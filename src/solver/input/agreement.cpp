#include "solver/input/agreement.hpp"

#include <initializer_list>
#include <string>
#include <utility>

#include "sknr/error.hpp"
#include "support/message.hpp"

namespace sknr {
namespace {

template <class Value>
std::string text_of(const Value& value) {
  if constexpr (requires { value.has_value(); }) {
    return value ? text_of(*value) : "auto";
  } else if constexpr (requires { value.data(); }) {
    return {reinterpret_cast<const char*>(value.data()), std::span(value).size_bytes()};
  } else {
    return text_of(std::span(&value, 1));
  }
}

void require_same(const Communicator& comm,
                  std::initializer_list<std::pair<const char*, std::string>> settings) {
  std::string all;
  for (const auto& [name, text] : settings) all += text + ';';
  if (comm.same(all)) return;
  for (const auto& [name, text] : settings) {
    if (comm.same(text)) continue;
    throw InputError(message("the ranks were given different options: ", name, " differs"));
  }
}

}  // namespace

void require_same_problem(const Communicator& comm, const Problem& problem) {
  require_same(comm, {{"normalize", text_of(problem.normalize)},
                      {"gathering the targets", text_of(problem.gather_targets)},
                      {"epsilon", text_of(problem.epsilon)},
                      {"scale", text_of(problem.scale)},
                      {"rho", text_of(std::vector{problem.rho.source, problem.rho.target})}});
}

void require_same_options(const Communicator& comm, const Options& options) {
  // Each rank may have a memory budget of its own.
  require_same(comm, {{"the tolerance", text_of(options.tolerance)},
                      {"the iteration limit", text_of(options.max_iterations)},
                      {"the method", text_of(options.method)},
                      {"the number of modes", text_of(options.modes)},
                      {"keeping the modes", text_of(options.keep_modes)},
                      {"the schedule", text_of(options.schedule)},
                      {"the storage", text_of(options.storage)},
                      {"having a memory budget", text_of(options.memory.has_value())}});
}

}  // namespace sknr
