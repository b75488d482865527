// What the readers of meshes share: a source as a std::istream for CGAL, and text line by line.
#pragma once

#include <functional>
#include <istream>
#include <string>
#include <vector>

#include "io/formats/reader.hpp"
#include "io/refuse.hpp"
#include "io/table/number.hpp"
#include "io/table/records.hpp"
#include "io/text.hpp"

namespace sknr::io::mesh {

using Columns = std::vector<std::vector<double>>;

/// A stream of the pieces that `next` gives, up to an empty one. What `next` throws is passed on.
class PieceStream : private std::streambuf, public std::istream {
 public:
  explicit PieceStream(std::function<std::span<char>()> next)
      : std::istream(this), next_(std::move(next)) {}

  /// Whether reading has failed.
  bool failed() {
    if (failure_) std::rethrow_exception(failure_);
    return fail();
  }

 private:
  int underflow() override {
    std::span<char> piece;
    try {
      piece = next_();
    } catch (...) {
      failure_ = std::current_exception();
    }
    setg(piece.data(), piece.data(), piece.data() + piece.size());
    return piece.empty() ? EOF : static_cast<unsigned char>(piece.front());
  }

  std::function<std::span<char>()> next_;
  std::exception_ptr failure_;
};

/// The lines that hold more than blanks and a comment after #. A backslash continues a line.
class Statements {
 public:
  explicit Statements(SourcePtr source) : lines_(std::move(source)) {}

  /// Returns false at the end.
  bool next() {
    text_.clear();
    for (std::string_view line; lines_.next(line);) {
      text_ += trim(line.substr(0, line.find('#')));
      if (text_.ends_with('\\')) {
        text_.back() = ' ';
      } else if (!text_.empty()) {
        break;
      }
    }
    split(text_, ' ', words_);
    return !text_.empty();
  }

  /// Refuses if the file ends before item `k` of the `count` that its header promises.
  void next_item(Index k, Index count, std::string_view kind) {
    if (next()) return;
    refuse("is truncated: it ends after ", k, " of the ", count, " items of ", quote(kind),
           " that its header promises");
  }

  void require_end() {
    if (next()) refuse_here("the file goes on after all that its header promises");
  }

  [[nodiscard]] const Fields& words() const { return words_; }

  /// The line and its end, as a piece of a PieceStream.
  std::span<char> piece() { return piece_ = text_ + '\n'; }

  [[nodiscard]] double number(std::size_t k) const {
    if (k >= words_.size()) refuse_here("a value is missing after ", quote(text_));
    const std::optional<double> value = parse_number(words_[k].text);
    if (!value) refuse_here(quote(words_[k].text), " is not a number");
    return *value;
  }

  template <class... Parts>
  [[noreturn]] void refuse_here(const Parts&... parts) const {
    refuse("line ", lines_.number(), ": ", parts...);
  }

 private:
  Lines lines_;
  std::string text_;
  std::string piece_;
  Fields words_;
};

/// Without `names`, up to three columns are x, y and z.
inline ReaderPtr hold_vertices(Columns columns, std::string_view format, Names names = {}) {
  if (columns.empty() || columns.front().empty()) refuse("has no vertices");
  if (names.empty() && columns.size() <= 3) {
    names = {"x", "y", "z"};
    names.resize(columns.size());
  }
  ReaderPtr reader = hold_columns(std::move(columns));
  reader->about.format = message("the vertices of ", format);
  reader->about.column_names = std::move(names);
  return reader;
}

}  // namespace sknr::io::mesh
