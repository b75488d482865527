#include "parallel/communicator.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <limits>
#include <new>

#include "support/message.hpp"
#include "support/petsc.hpp"

namespace sknr {

void Communicator::on_threads(int count,
                              const std::function<void(const Communicator&)>& work) const {
  Thread::run(
      count, [&](const std::exception_ptr& failure) { agree(failure); },
      [&](const Thread& thread) {
        work({thread_transport(transport_, thread),
              std::make_shared<const Threads>(Threads{thread, transport_})});
      });
}

Range Communicator::share(Index count, int rank) const {
  const auto begin = [&](Index r) { return r * (count / size()) + std::min(r, count % size()); };
  return {begin(rank), begin(rank + 1)};
}

Range Communicator::locate(Index count) const {
  const Index end = transport_->running_sum(count);
  return {end - count, end};
}

bool Communicator::matches(const Communicator& other) const {
  if (size() == 1 || other.size() == 1) return size() == other.size();
  int relation = MPI_UNEQUAL;
  check_mpi(MPI_Comm_compare(get(), other.get(), &relation));
  return relation == MPI_IDENT || relation == MPI_CONGRUENT;
}

int Communicator::ranks_on_this_node() const {
  if (threads_)
    return threads() * thread().from_first([&] { return processes().ranks_on_this_node(); });
  return on_this_node().size();
}

Communicator Communicator::on_this_node() const {
  if (size() == 1) return *this;
  PetscShmComm node = nullptr;
  MPI_Comm node_comm = MPI_COMM_NULL;
  check(PetscShmCommGet(get(), &node));
  check(PetscShmCommGetMpiShmComm(node, &node_comm));
  return Communicator(node_comm);
}

void Communicator::abort(int status) const {
  MPI_Abort(get(), status);
  std::_Exit(status);
}

double Communicator::agreed(double value) const {
  transport_->broadcast(std::as_writable_bytes(std::span(&value, 1)), 0);
  return value;
}

bool Communicator::same(const std::string& text) const {
  std::string first = text;
  broadcast(first);
  return !any(text != first);
}

/// Each term is cut into three integers of 30 bits, whose sums are exact.
double Communicator::reproducible_sum(std::span<const double> terms) const {
  constexpr int bits = 30;
  double largest = std::numeric_limits<double>::min();
  for (const double term : terms) largest = std::max(largest, std::abs(term));
  const int exponent = std::ilogb(max(largest));
  const double unit = std::ldexp(0.5, -exponent);
  std::array<Index, 3> digits{};
  for (double rest : terms) {
    rest *= unit;
    for (Index& digit : digits) {
      rest *= 1 << bits;
      const auto whole = static_cast<Index>(rest);
      digit += whole;
      rest -= static_cast<double>(whole);
    }
  }
  transport_->reduce(digits, MPI_SUM);
  long double total = 0;
  for (const Index digit : digits) total = total * (1 << bits) + digit;
  return static_cast<double>(std::ldexp(total, exponent + 1 - 3 * bits));
}

void Communicator::gather(std::span<const double> own, std::span<double> all,
                          std::span<const Index> sizes) const {
  transport_->gather(own.data(), all.data(), sizeof(double), Counts(sizes));
}

void Communicator::reduce_scatter(std::span<const double> all, std::span<double> own,
                                  std::span<const Index> sizes, MPI_Op op) const {
  transport_->reduce_scatter(all.data(), own.data(), Counts(sizes), op);
}

void Communicator::agree(const std::exception_ptr& failure) const {
  const auto first = static_cast<int>(min(Index{failure ? rank() : size()}));
  if (first == size()) return;

  std::string text;
  std::vector<Input> input;  // Stays empty unless the failure is an InputError.
  if (rank() == first) {
    try {
      std::rethrow_exception(failure);
    } catch (const InputError& error) {
      text = error.what();
      input.push_back(error.input());
    } catch (const std::bad_alloc&) {
      text = message("rank ", first / threads(), " ran out of memory");
    } catch (const std::exception& error) {
      text = error.what();
    } catch (...) {
      text = message("rank ", first / threads(), " met an unknown exception");
    }
  }
  broadcast(text, first);
  broadcast(input, first);
  if (input.empty()) throw Error(text);
  throw InputError(text, input.front());
}

}  // namespace sknr
