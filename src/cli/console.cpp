#include "cli/console.hpp"

#include <sys/ioctl.h>
#include <unistd.h>

#include <cstdlib>
#include <iostream>
#include <utility>

#include "io/text.hpp"

namespace sknr::cli {
namespace {

constexpr std::string_view erase_line = "\r\x1b[K";

bool can_redraw() {
  const char* const terminal = std::getenv("TERM");
  return isatty(STDERR_FILENO) != 0 &&
         (terminal == nullptr || std::string_view(terminal) != "dumb");
}

/// A line that wraps cannot be erased.
std::string fit_to_terminal(std::string line) {
  winsize window{};
  const bool known = ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col > 0;
  const std::string_view start = std::string_view(line).substr(0, known ? window.ws_col - 1 : 79);
  line.resize(io::valid_utf8_length(start));
  return line;
}

}  // namespace

Console::Console(Communicator comm) : comm_(std::move(comm)), live_(can_redraw()) {}

void Console::print(std::string_view line) {
  if (!comm_.is_root()) return;
  clear();
  std::cout << io::printable(line) << '\n' << std::flush;
}

void Console::note(std::string_view line) {
  if (!quiet_) write_line("", line);
}

void Console::status(std::string_view line) {
  if (!live_) {
    note(line);
  } else if (!quiet_ && comm_.is_root()) {
    std::cerr << std::string(erase_line) + fit_to_terminal(io::printable(line));
    status_shown_ = true;
  }
}

void Console::warn(std::string_view line) { write_line("sknr: warning: ", line); }

void Console::error(std::string_view line) { write_line("sknr: error: ", line); }

void Console::clear() {
  if (std::exchange(status_shown_, false)) std::cerr << erase_line;
}

void Console::write_line(std::string_view prefix, std::string_view line) {
  if (!comm_.is_root()) return;
  clear();
  std::cerr << std::string(prefix) + io::printable(line) + '\n';
}

}  // namespace sknr::cli
