// sknr-hdf5: reads one HDF5 file for the process that starts it, over a socket on standard input.
#include <sys/resource.h>
#include <unistd.h>

#include <csignal>
#include <cstdlib>
#include <iostream>

#include "io/hdf5/channel.hpp"
#include "io/hdf5/helper/allowance.hpp"
#include "io/hdf5/helper/contents.hpp"
#include "io/text.hpp"
#include "sknr/error.hpp"

namespace sknr::io::hdf5 {
namespace {

class Server {
 public:
  explicit Server(Location location) : location_(std::move(location)) {
    std::error_code unknown;
    const std::uintmax_t size = std::filesystem::file_size(location_.path, unknown);
    file_bytes_ = unknown ? 0 : static_cast<double>(size);
  }

  /// Throws Channel::Closed when there are no more requests.
  void serve() {
    Request request{};
    channel_.receive(request);
    begin_request(file_bytes_);
    try {
      answer(request);
    } catch (const std::bad_alloc&) {
      channel_.send(std::string("is damaged, or needs more memory than there is"));
    } catch (const std::exception& error) {
      channel_.send(printable(error.what()));
    }
  }

 private:
  template <class Answer>
  void reply(const Answer& answer) {
    channel_.send(std::string(), answer);
  }

  void answer(const Request& request) {
    const auto [kind, rows, columns] = request;
    switch (kind) {
      case Request::Kind::open:
        reader_ = find_matrix(location_);
        return reply(reader_->about);
      case Request::Kind::values:
        allow(8.0 * rows.size() * columns.size());
        values_.resize(rows.size() * columns.size());
        reader_->read(rows, columns, values_);
        return reply(std::span(values_));
      case Request::Kind::entries:
        allow(8.0 * rows.size());
        return reply(reader_->read_sparse(rows));
      case Request::Kind::row_names:
        allow(8.0 * rows.size());
        return reply(reader_->row_names(rows));
      case Request::Kind::labels:
        return reply(find_labels(location_, rows));
      case Request::Kind::label_parts:
        return reply(find_label_parts(location_.path));
    }
  }

  Channel channel_{STDIN_FILENO};
  Location location_;
  double file_bytes_;
  ReaderPtr reader_;
  std::vector<double> values_;
};

/// A crash leaves no core file, and no backtrace from a handler that one of MPI's libraries set.
void crash_quietly() {
  const rlimit none{};
  ::setrlimit(RLIMIT_CORE, &none);
  for (const int signal : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGPROF}) {
    std::signal(signal, SIG_DFL);
  }
}

}  // namespace
}  // namespace sknr::io::hdf5

int main(int argc, char** argv) {
  namespace hdf5 = sknr::io::hdf5;
  if (argc != 3) {
    std::cerr << "sknr starts this program to read HDF5 files. It is of no use by itself.\n";
    return 2;
  }
  hdf5::crash_quietly();
  hdf5::Server server({argv[1], argv[2]});
  try {
    while (true) server.serve();
  } catch (const hdf5::Channel::Closed&) {
    std::_Exit(0);  // Closing a damaged file is one more chance to crash, and nothing was written.
  }
}
