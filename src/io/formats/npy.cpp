#include "io/formats/npy.hpp"

#include <algorithm>
#include <limits>

#include "io/formats/columns.hpp"
#include "io/formats/raw.hpp"
#include "io/limits.hpp"
#include "io/refuse.hpp"
#include "io/table/number.hpp"
#include "io/text.hpp"

namespace sknr::io {
namespace {

struct Header {
  ValueType type;
  bool column_major = false;
  std::vector<Index> shape;
  Index data_offset = 0;
};

std::uint32_t unsigned_of(std::string_view bytes, std::endian order) {
  std::uint32_t value = 0;
  for (std::size_t k = 0; k < bytes.size(); ++k) {
    const char byte = bytes[order == std::endian::big ? k : bytes.size() - 1 - k];
    value = value << 8 | static_cast<unsigned char>(byte);
  }
  return value;
}

/// From a description such as "<f8".
ValueType parse_type(const std::string_view description) {
  std::string_view rest = description;
  ValueType type;
  if (rest.find_first_of("<>|=") == 0) {
    if (rest.front() == '<') type.order = std::endian::little;
    if (rest.front() == '>') type.order = std::endian::big;
    rest.remove_prefix(1);
  }
  if (rest.starts_with('O')) {
    refuse(
        "holds pickled Python objects, which are never loaded; save an array of numbers, as "
        "with array.astype(float)");
  }
  if (rest.starts_with('c')) refuse("holds complex numbers (dtype ", quote(description), ")");
  const std::optional<Index> bytes = rest.empty() ? std::nullopt : parse_count(rest.substr(1));
  if (!bytes || *bytes > max_line_bytes) {
    refuse("has the dtype ", quote(description), ", which is not a real number");
  }
  type.kind = rest.front();
  type.bytes = *bytes;
  return type;
}

/// The header is a Python dictionary, as in {'descr': '<f8', 'fortran_order': False, 'shape':
/// (3,)}.
class HeaderParser {
 public:
  HeaderParser(std::string_view text, Index end) : rest_(text), end_(end) {}

  Header parse() {
    std::optional<ValueType> type;
    std::optional<bool> column_major;
    std::optional<std::vector<Index>> shape;
    expect("{");
    while (!accept("}")) {
      const std::string_view key = string();
      expect(":");
      if (key == "descr") {
        if (accept("[")) refuse("holds records; save a plain array, as with frame.to_numpy()");
        type = parse_type(string());
      } else if (key == "fortran_order") {
        column_major = accept("True");
        if (!*column_major) expect("False");
      } else if (key == "shape") {
        shape = tuple();
      } else {
        fail("descr, fortran_order or shape");
      }
      if (!accept(",") && !rest_.starts_with('}')) fail("a comma");
    }
    if (!type || !column_major || !shape) fail("each of descr, fortran_order and shape");
    return {*type, *column_major, *shape, end_};
  }

 private:
  [[noreturn]] void fail(std::string_view expected) const {
    refuse("byte ", end_ - std::ssize(rest_), ": the .npy header is damaged: expected ", expected);
  }

  bool accept(std::string_view token) {
    rest_.remove_prefix(std::min(rest_.find_first_not_of(" \t\r\n"), rest_.size()));
    if (!rest_.starts_with(token)) return false;
    rest_.remove_prefix(token.size());
    return true;
  }

  void expect(std::string_view token) {
    if (!accept(token)) fail(token);
  }

  std::string_view take(std::size_t count) {
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(taken.size());
    return taken;
  }

  std::string_view string() {
    const std::string_view mark = accept("\"") ? "\"" : "'";
    if (mark == "'") expect(mark);
    const std::string_view text = take(rest_.find(mark));
    expect(mark);
    return text;
  }

  std::vector<Index> tuple() {
    std::vector<Index> sizes;
    expect("(");
    while (!accept(")")) {
      const std::optional<Index> size = parse_count(take(rest_.find_first_not_of("0123456789")));
      if (!size) fail("a size");
      sizes.push_back(*size);
      accept("L");  // Python 2
      if (!accept(",") && !rest_.starts_with(')')) fail("a comma");
    }
    return sizes;
  }

  std::string_view rest_;
  Index end_;
};

Header read_header(Source& source) {
  std::string start(12, '\0');
  source.read(0, start);
  if (!start.starts_with(npy_magic)) refuse("is not a .npy array: its first bytes are wrong");
  const int version = static_cast<unsigned char>(start[6]);
  if (version < 1 || version > 3) refuse("byte 6: .npy version ", version, " is unknown");
  const Index begin = version == 1 ? 10 : 12;
  const Index length = unsigned_of(start.substr(8, begin - 8), std::endian::little);
  if (length > max_header_bytes) {
    refuse("byte 8: the .npy header is longer than the limit of ", byte_size(max_header_bytes));
  }
  std::string text(length, '\0');
  source.read(begin, text);
  return HeaderParser(text, begin + length).parse();
}

/// All axes but the first, as one.
Index count_columns(const std::vector<Index>& shape) {
  if (shape.size() < 3) return shape.size() == 2 ? shape[1] : 1;
  if (shape[1] > 0 && shape[2] > std::numeric_limits<Index>::max() / shape[1]) {
    refuse("the .npy header is damaged: its shape is larger than any file");
  }
  return shape[1] * shape[2];
}

/// In Fortran's order, the cell (i, j, k) of a volume is in the column j + k shape[1].
ReaderPtr in_c_order(const ReaderPtr& volume, const std::vector<Index>& shape) {
  std::vector<Index> columns;
  for (Index j = 0; j < shape[1]; ++j) {
    for (Index k = 0; k < shape[2]; ++k) columns.push_back(j + k * shape[1]);
  }
  return pick_columns(volume, std::move(columns));
}

}  // namespace

ReaderPtr open_npy(const SourcePtr& source, bool grid) {
  const auto [type, column_major, shape, offset] = read_header(*source);
  if (type.kind == 'S' || type.kind == 'U') refuse("holds text, not numbers");
  if (!type.supported()) {
    refuse("has the dtype ", quote(message(type.kind, type.bytes)), ", which is not a real number");
  }
  check_dimensions(std::ssize(shape), grid);
  const Index columns = count_columns(shape);
  ReaderPtr reader = open_raw(source, {offset, type, shape[0], columns, column_major});
  const bool is_empty = shape[0] == 0 || columns == 0;
  if (column_major && shape.size() == 3 && !is_empty) reader = in_c_order(reader, shape);
  reader->about.shape = shape;
  reader->about.format = "NumPy " + type.name();
  const Index extra = source->size() - offset - shape[0] * columns * type.bytes;
  if (extra > 0) reader->about.notes.push_back("skipped " + counted(extra, "byte") + " at the end");
  return reader;
}

NameList open_npy_strings(const SourcePtr& source) {
  const auto [type, column_major, shape, offset] = read_header(*source);
  if ((type.kind != 'S' && type.kind != 'U') || shape.size() > 1 || type.bytes == 0) {
    refuse("is not a list of strings");
  }
  const Index unit = type.kind == 'U' ? 4 : 1;
  const Index count = shape.empty() ? 1 : shape[0];
  if (count > (source->size() - offset) / (unit * type.bytes)) {
    refuse("is truncated: its header promises ", counted(count, "string"));
  }
  return {count, [source, unit, type = type, offset = offset](Range wanted) {
            Names strings;
            std::string item(unit * type.bytes, '\0');
            for (Index k = wanted.begin; k < wanted.end; ++k) {
              source->read(offset + k * std::ssize(item), item);
              std::string& text = strings.emplace_back(unit == 1 ? item : "");
              for (std::size_t at = 0; unit == 4 && at < item.size(); at += unit) {
                append_utf8(text, unsigned_of(item.substr(at, unit), type.order));
              }
              text.erase(text.find_last_not_of('\0') + 1);
            }
            return strings;
          }};
}

std::string npy_header(std::string_view type, const std::vector<Index>& shape) {
  std::string text = message("{'descr': '", std::endian::native == std::endian::big ? '>' : '<',
                             type, "', 'fortran_order': False, 'shape': (");
  for (const Index size : shape) text += message(size, ", ");
  text += "), }";
  // The values start at a multiple of 64 bytes, after ten bytes, the text and a line feed.
  text.append(63 - (10 + text.size()) % 64, ' ').append("\n");
  std::string header = message(npy_magic, '\1', '\0');
  append_bytes(header, text.size(), 2, std::endian::little);
  return header + text;
}

}  // namespace sknr::io
