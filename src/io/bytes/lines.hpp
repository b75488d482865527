#pragma once

#include <string_view>

#include "io/bytes/source.hpp"

namespace sknr::io {

/// The lines of UTF-8 text, which may end in LF, CR LF or CR, without a byte-order mark.
class Lines {
 public:
  explicit Lines(SourcePtr source) : window_(std::move(source)) {}

  /// Returns false at the end. `line` stays valid until the next call.
  bool next(std::string_view& line);
  /// Of the last line given, from 1.
  [[nodiscard]] Index number() const { return number_; }

 private:
  /// Where the next line ends in the window, or the window's size.
  std::size_t find_end(std::string_view text);

  Window window_;
  Index number_ = 0;
  // Offsets in the source, before which there is no further such byte.
  Index line_feed_ = 0;
  Index carriage_return_ = 0;
  bool after_carriage_return_ = false;
};

}  // namespace sknr::io
