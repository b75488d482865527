#pragma once

#include <string_view>

#include "io/bytes/source.hpp"
#include "io/bytes/team.hpp"

namespace sknr::io {

/// The lines of UTF-8 text, which may end in LF, CR LF or CR, without a byte-order mark.
class Lines {
 public:
  /// `bytes` start with a line, which has `lines_above` others above it.
  explicit Lines(SourcePtr source, Range bytes = all_bytes, Index lines_above = 0)
      : window_(std::move(source), bytes), number_(lines_above) {}

  /// Returns false at the end. `line` stays valid until the next call.
  bool next(std::string_view& line);
  /// Of the last line given, from 1.
  [[nodiscard]] Index number() const { return number_; }
  /// Where the next line starts. The last line given is then no longer valid.
  Index offset();

 private:
  /// Where the next line ends in the window, or the window's size.
  std::size_t find_end(std::string_view text);

  Window window_;
  Index number_;
  // Offsets in the source, before which there is no further such byte.
  Index line_feed_ = 0;
  Index carriage_return_ = 0;
  bool after_carriage_return_ = false;
};

/// The bytes of the lines that start in this member's share of what follows the first `skip_lines`.
Range share_of_lines(const SourcePtr& source, Index skip_lines, const Team& team);

}  // namespace sknr::io
