#include "store/identity.hpp"

#include "sknr/settings.hpp"
#include "store/fingerprint.hpp"
#include "support/dense_algebra.hpp"
#include "support/message.hpp"

namespace sknr::store {
namespace {

std::uint64_t hash_of(const std::string& text) {
  Fingerprint sum;
  sum.add(text);
  return sum.value();
}

/// An array that is not given counts as one without entries or columns.
std::string print_of(const Communicator& comm, const std::optional<RowsView>& rows) {
  return ' ' + fingerprint(comm, rows.value_or(RowsView{}));
}

std::string prints_of(const Communicator& comm, const Space& side) {
  std::string text = print_of(comm, side.points);
  text += print_of(comm, side.matrix);
  const SparseRows none;
  text += ' ' + fingerprint(comm, side.sparse != nullptr ? *side.sparse : none);
  text += print_of(comm, side.features);
  return text + print_of(comm, as_column(side.weights));
}

}  // namespace

std::uint64_t identify(const LoadedProblem& loaded) {
  std::string text(name_of(loaded.provenance.files.metric));
  for (const auto& [input, print] : loaded.provenance.fingerprints) {
    text += message(' ', role_name(input), '=', print);
  }
  const Problem& problem = loaded.problem;
  text += message(' ', problem.epsilon ? show_number(*problem.epsilon) : "auto", ' ',
                  name_of(problem.scale), ' ', show_number(problem.rho.source), ' ',
                  show_number(problem.rho.target), ' ', problem.normalize);
  return hash_of(text);
}

std::uint64_t identify(const Communicator& comm, const GromovProblem& problem,
                       const GromovOptions& options) {
  std::string text = "gromov" + prints_of(comm, problem.source);
  text += prints_of(comm, problem.target);
  text += print_of(comm, problem.cost);
  for (const double number : {problem.alpha, problem.epsilon, problem.rho.source,
                              problem.rho.target, problem.mass.value_or(0)}) {
    text += ' ' + show_number(number);
  }
  return hash_of(message(text, ' ', name_of(problem.scale), ' ', problem.normalize, ' ',
                         options.restarts, ' ', options.seed));
}

}  // namespace sknr::store
