#pragma once

#include <sys/types.h>

#include "io/hdf5/channel.hpp"
#include "io/refuse.hpp"

namespace sknr::io::hdf5 {

/// The program sknr-hdf5, at work on one file. It is spawned and not forked: MPI's network layers
/// warn or abort at a fork, and a copy of a Python process may hold the locks of other threads.
class HelperProcess {
 public:
  explicit HelperProcess(const Location& location);
  HelperProcess(const HelperProcess&) = delete;
  HelperProcess& operator=(const HelperProcess&) = delete;
  ~HelperProcess();

  /// Refuses the file if the helper does, or dies of it.
  template <class Answer>
  Answer ask(const Request& request, Answer answer = {}) {
    std::string refusal;
    try {
      Channel channel(socket_);
      channel.send(request);
      channel.receive(refusal);
      if (refusal.empty()) channel.receive(answer);
    } catch (const Channel::Closed&) {
      explain_death();
    }
    if (!refusal.empty()) refuse(refusal);
    return answer;
  }

 private:
  void stop();
  [[noreturn]] void explain_death();

  int socket_ = -1;
  pid_t process_ = 0;  // 0 once it has ended.
  int status_ = 0;
};

}  // namespace sknr::io::hdf5
