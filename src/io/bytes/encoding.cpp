#include "io/bytes/encoding.hpp"

#include <iconv.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>

#include "io/refuse.hpp"
#include "io/text.hpp"

namespace sknr::io {
namespace {

using namespace std::string_view_literals;

class DecodedSource final : public SequentialSource {
 public:
  DecodedSource(const SourcePtr& source, const std::string& encoding)
      : source_(source),
        input_(source),
        encoding_(encoding),
        converter_(iconv_open("UTF-8", encoding.c_str())) {
    if (reinterpret_cast<std::intptr_t>(converter_) == -1) {
      refuse(spelled("{encoding}: "), quote(encoding),
             " is unknown; `iconv --list` prints the names");
    }
  }
  ~DecodedSource() override { iconv_close(converter_); }

 private:
  void restart() override {
    iconv(converter_, nullptr, nullptr, nullptr, nullptr);
    input_ = Window(source_);
    ready_ = {};
  }

  Index next(std::span<char> bytes) override {
    while (ready_.empty()) {
      if (!input_.bytes().empty()) convert_some();
      if (ready_.empty() && !input_.extend()) {
        if (input_.bytes().empty()) return 0;
        refuse("is truncated: it ends inside a ", printable(encoding_), " character");
      }
    }
    const std::size_t count = ready_.copy(bytes.data(), bytes.size());
    ready_.remove_prefix(count);
    return static_cast<Index>(count);
  }

  void convert_some() {
    char* in = input_.bytes().data();
    std::size_t in_left = input_.bytes().size();
    char* out = output_.data();
    std::size_t out_left = output_.size();
    const bool stopped = iconv(converter_, &in, &in_left, &out, &out_left) == SIZE_MAX;
    const bool invalid = stopped && errno == EILSEQ;
    input_.consume(in - input_.bytes().data());
    if (invalid) {
      refuse("byte ", input_.offset(), ": the text is not valid ", printable(encoding_),
             spelled("; name its encoding with {encoding}"));
    }
    ready_ = {output_.data(), out};
  }

  SourcePtr source_;
  Window input_;
  std::string encoding_;
  iconv_t converter_;
  std::array<char, 1 << 14> output_{};
  std::string_view ready_;
};

std::string marked_encoding(std::string_view head) {
  if (head.starts_with("\xEF\xBB\xBF")) return "UTF-8";
  if (head.starts_with("\xFF\xFE\0\0"sv)) return "UTF-32LE";
  if (head.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32BE";
  if (head.starts_with("\xFF\xFE")) return "UTF-16LE";
  if (head.starts_with("\xFE\xFF")) return "UTF-16BE";
  return "";
}

/// A table is mostly ASCII, which UTF-16 pairs with zeros.
std::string unmarked_utf16(std::string_view head) {
  std::size_t little = 0;
  std::size_t big = 0;
  for (std::size_t k = 0; k + 1 < head.size(); k += 2) {
    little += head[k] != 0 && head[k + 1] == 0;
    big += head[k] == 0 && head[k + 1] != 0;
  }
  if (3 * little > head.size()) return "UTF-16LE";
  return 3 * big > head.size() ? "UTF-16BE" : "";
}

constexpr std::size_t longest_character = 4;

bool is_utf8(const SourcePtr& source, Range bytes) {
  Window window(source, bytes);
  while (window.bytes().size() < longest_character && window.extend()) {
    const std::string_view text(window.bytes().data(), window.bytes().size());
    window.consume(static_cast<Index>(valid_utf8_length(text)));
  }
  return window.bytes().empty();
}

/// The first offset from `offset` on that does not continue a character.
Index character_from(Source& source, Index offset) {
  if (offset == 0) return 0;
  std::string next(longest_character - 1, '\0');
  source.read_some(offset, next);
  return offset + (std::ranges::find_if(next, [](char byte) { return (byte & 0xC0) != 0x80; }) -
                   next.begin());
}

bool is_utf8(const SourcePtr& source, const Team& team) {
  if (!team.splits(*source)) return is_utf8(source, all_bytes);
  const Range own = team.share(source->size());
  const bool valid =
      is_utf8(source, Range{character_from(*source, own.begin), character_from(*source, own.end)});
  return team.pool(valid ? std::optional('y') : std::nullopt).has_value();
}

}  // namespace

Text decode(const SourcePtr& source, const std::string& declared, const Team& team) {
  const std::string head = source->head(1024);
  std::string encoding = marked_encoding(head);
  if (encoding.empty()) encoding = declared;
  if (encoding.empty()) encoding = unmarked_utf16(head);
  if (encoding == "UTF-8" && is_utf8(source, team)) return {source, ""};
  if (!encoding.empty()) {
    return {std::make_shared<DecodedSource>(source, encoding), printable(encoding)};
  }
  if (const std::size_t zero = head.find('\0'); zero != std::string::npos) {
    refuse("byte ", zero, " is 0, so this is not text; nor is it NumPy, HDF5 or PETSc binary");
  }
  if (is_utf8(source, team)) return {source, ""};
  return {std::make_shared<DecodedSource>(source, "WINDOWS-1252"),
          spelled("not UTF-8, so taken as Windows-1252 (see {encoding})")};
}

void check_encoding(const std::string& name) { const DecodedSource trial(memory_source(""), name); }

}  // namespace sknr::io
