// Each thread takes the next member when it is free. A member has a communicator of its own, so its
// answer does not depend on the thread that finds it.
#include "sknr/batch.hpp"

#include <algorithm>
#include <atomic>
#include <exception>
#include <map>
#include <mutex>
#include <optional>
#include <utility>

#include "parallel/resources.hpp"
#include "solver/continuation/continuation.hpp"
#include "support/message.hpp"
#include "support/naming.hpp"
#include "support/petsc.hpp"

namespace sknr {
namespace {

using Work = std::function<void(Index member, const Options&)>;

[[noreturn]] void throw_under(const std::string& label, const std::exception_ptr& failure) {
  try {
    std::rethrow_exception(failure);
  } catch (const InputError& error) {
    throw InputError(label + error.what(), error.input());
  } catch (const Error& error) {
    throw Error(label + error.what());
  }
}

/// Members begin in order, and none after a failure or `stopped`. So every member before a bad one
/// has run, and the same error comes out each time.
void share_out(Range members, Options options, bool in_turn, const std::atomic<bool>& stopped,
               const Work& work) {
  const Communicator process(MPI_COMM_SELF);
  const Index useful = in_turn ? 1 : std::max<Index>(members.size(), 1);
  const auto workers =
      static_cast<int>(std::min<Index>(useful, count_threads(process, options.threads, useful)));
  if (options.threads) *options.threads /= workers;

  std::atomic<Index> next = members.begin;
  std::mutex recording;
  std::map<Index, std::exception_ptr> failures;
  const Spelling::Rule rule = Spelling::rule();
  process.on_threads(workers, [&](const Communicator& /*threads*/) {
    const MachineShare share(workers);
    const Spelling spelling(rule);
    for (Index member = 0; !stopped && (member = next++) < members.end;) {
      try {
        work(member, options);
      } catch (...) {
        next = members.end;
        const std::scoped_lock lock(recording);
        failures[member] = std::current_exception();
      }
    }
  });
  if (failures.empty()) return;
  const auto& [member, failure] = *failures.begin();
  throw_under(message("member ", member, ": "), failure);
}

template <class Answer, class Solve>
std::vector<Answer> solve_each(const Batch& batch, const Options& options, Solve solve) {
  if (!batch.problem) throw InputError("the batch has no function that makes its problems");
  std::vector<std::optional<Answer>> found(std::max<Index>(batch.members.size(), 0));
  std::atomic<bool> stopped = false;
  const bool in_turn = modes_in_use(options) > 0;
  share_out(batch.members, options, in_turn, stopped, [&](Index member, const Options& own) {
    Solver solver(MPI_COMM_SELF, own);
    const bool watched = batch.monitor && may_call_petsc();
    solver.set_monitor([&](const Progress& progress) {
      if (watched && batch.monitor(member, progress) == Request::stop) stopped = true;
      return stopped ? Request::stop : Request::proceed;
    });
    found[member - batch.members.begin] = solve(solver, batch.problem(member));
  });

  std::vector<Answer> answers;
  for (std::optional<Answer>& answer : found) {
    if (answer) answers.push_back(std::move(*answer));
  }
  return answers;
}

}  // namespace

std::vector<Coupling> solve_batch(const Batch& batch, const Options& options) {
  return solve_each<Coupling>(batch, options, [&](Solver& solver, const Problem& problem) {
    return solver.solve(problem);
  });
}

std::vector<Divergence> divergence_batch(const Batch& batch, const Options& options) {
  return solve_each<Divergence>(batch, options, divergence);
}

void for_each_member(Range members, const Options& options, const Work& work) {
  share_out(members, options, false, false, work);
}

}  // namespace sknr
