// A byte is within a string if an odd number of quotes precede it, and its depth is the number of
// brackets that were opened before it, less those closed. Both are sums over the ranks before.
#include "store/split_json.hpp"

#include <algorithm>
#include <string_view>
#include <vector>

#include "support/message.hpp"

namespace sknr::store {
namespace {

constexpr auto npos = std::string_view::npos;

std::string read_bytes(io::Source& file, Range range) {
  std::string bytes(range.size(), '\0');
  file.read(range.begin, bytes);
  return bytes;
}

/// Whether an odd number of backslashes precede the offset.
bool is_escaped(io::Source& file, Index offset) {
  bool escaped = false;
  for (; offset > 0 && read_bytes(file, {offset - 1, offset}) == "\\"; --offset) escaped = !escaped;
  return escaped;
}

/// The first quote from `from` on that no backslash escapes.
std::size_t next_quote(std::string_view text, std::size_t from) {
  for (; from < text.size(); from += text[from] == '\\' ? 2 : 1) {
    if (text[from] == '"') return from;
  }
  return npos;
}

/// The offset after the string that `offset` is within.
Index end_of_string(const io::SourcePtr& file, Index offset) {
  if (is_escaped(*file, offset)) ++offset;
  io::Window window(file, {offset, io::all_bytes.end});
  while (window.extend()) {
    const std::size_t quote = next_quote({window.bytes().data(), window.bytes().size()}, 0);
    if (quote != npos) return offset + static_cast<Index>(quote) + 1;
  }
  return file->size();
}

/// This rank's share, with both its ends moved out of any string.
std::string read_whole_strings(const Communicator& comm, const io::SourcePtr& file) {
  Range own = comm.share(file->size());
  Index quotes = 0;
  comm.together([&] {
    const std::string text = read_bytes(*file, own);
    std::size_t at = next_quote(text, is_escaped(*file, own.begin) ? 1 : 0);
    for (; at != npos; at = next_quote(text, at + 1)) ++quotes;
  });
  const Range before = comm.locate(quotes);
  std::string text;
  comm.together([&] {
    if (before.begin % 2 == 1) own.begin = end_of_string(file, own.begin);
    if (before.end % 2 == 1) own.end = end_of_string(file, own.end);
    text = read_bytes(*file, {own.begin, std::max(own.begin, own.end)});
  });
  return text;
}

/// Calls `visit` with each string and each other byte, and the depth there. Returns the last depth.
template <class Visit>
Index for_each_token(std::string_view text, Index depth, Visit visit) {
  while (!text.empty()) {
    const char first = text.front();
    const std::size_t last = first == '"' ? std::min(next_quote(text, 1), text.size() - 1) : 0;
    if (first == '[' || first == '{') ++depth;
    if (first == ']' || first == '}') --depth;
    visit(text.substr(0, last + 1), depth);
    text.remove_prefix(last + 1);
  }
  return depth;
}

/// Text that stays, and the number of strings that were taken out after it.
struct Run {
  std::string text{};
  Index strings = 0;
};

}  // namespace

std::string read_share(const Communicator& comm, io::Source& file) {
  std::string bytes;
  comm.together([&] { bytes = read_bytes(file, comm.share(file.size())); });
  return bytes;
}

SplitJson split_json(const Communicator& comm, const io::SourcePtr& file, Index depth) {
  const std::string text = read_whole_strings(comm, file);
  const Index descent = for_each_token(text, 0, [](std::string_view /*token*/, Index /*depth*/) {});
  SplitJson json;
  std::vector<Run> runs;
  std::string since;  // What follows the last string that was taken out.
  for_each_token(text, comm.locate(descent).begin, [&](std::string_view token, Index at) {
    if (at != depth || token.front() != '"') {
      since += token;
      return;
    }
    if (runs.empty() || since != ",") runs.push_back({since});
    since.clear();
    ++runs.back().strings;
    json.literals.emplace_back(token);
  });
  std::string outline;
  Index position = comm.locate(std::ssize(json.literals)).begin;
  for (const auto& [before, strings] : runs) {
    outline += message(before, '"', position, ' ', strings, '"');
    position += strings;
  }
  const std::vector<char> whole = comm.concatenate(outline + since);
  json.outline.assign(whole.begin(), whole.end());
  return json;
}

}  // namespace sknr::store
