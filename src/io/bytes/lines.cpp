#include "io/bytes/lines.hpp"

#include <utility>

#include "io/limits.hpp"
#include "io/refuse.hpp"
#include "io/text.hpp"

namespace sknr::io {

std::size_t Lines::find_end(std::string_view text) {
  const Index start = window_.offset();
  const auto advance = [&](Index& offset, char byte) {
    const std::size_t found = text.find(byte, std::max<Index>(offset - start, 0));
    offset = start + static_cast<Index>(std::min(found, text.size()));
    return offset - start;
  };
  return std::min(advance(line_feed_, '\n'), advance(carriage_return_, '\r'));
}

Index Lines::offset() {
  if (std::exchange(after_carriage_return_, false)) {
    if (window_.bytes().empty()) window_.extend();
    if (!window_.bytes().empty() && window_.bytes().front() == '\n') window_.consume(1);
  }
  return window_.offset();
}

bool Lines::next(std::string_view& line) {
  offset();
  std::string_view text;
  std::size_t end = 0;
  for (bool more = true;; more = window_.extend()) {
    text = {window_.bytes().data(), window_.bytes().size()};
    end = find_end(text);
    if (end >= max_line_bytes) {
      refuse("line ", number_ + 1, " is longer than the limit of ", byte_size(max_line_bytes));
    }
    if (end < text.size() || !more) break;
  }
  if (text.empty()) return false;

  line = text.substr(0, end);
  const bool ended = end < text.size();
  after_carriage_return_ = ended && text[end] == '\r';
  window_.consume(static_cast<Index>(end) + (ended ? 1 : 0));
  while (line.starts_with("\xEF\xBB\xBF")) line.remove_prefix(3);
  if (!ended && line.ends_with('\x1A')) line.remove_suffix(1);  // The end-of-file mark of DOS.
  ++number_;
  return true;
}

Range share_of_lines(const SourcePtr& source, Index skip_lines, const Team& team) {
  const auto after_lines = [&](Index offset, Index count) {
    Lines lines(source, {offset, source->size()});
    for (std::string_view line; lines.number() < count && lines.next(line);) {
    }
    return lines.offset();
  };
  const Index top = after_lines(0, skip_lines);
  const auto line_from = [&](Index at) { return at == 0 ? top : after_lines(top + at - 1, 1); };
  const Range own = team.share(source->size() - top);
  return {line_from(own.begin), line_from(own.end)};
}

}  // namespace sknr::io
