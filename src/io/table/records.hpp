// Text split into records and fields, with quotes, comments and blank rows.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "io/bytes/lines.hpp"

namespace sknr::io {

struct Field {
  std::string_view text;  ///< Trimmed, and without the outer quotes.
  bool quoted = false;

  /// With doubled quotes made single.
  [[nodiscard]] std::string unescaped() const;
};

using Fields = std::vector<Field>;

enum class Split { done, open_quote, stray_quote, too_wide };

/// A delimiter of ' ' stands for any run of spaces and tabs.
Split split(std::string_view line, char delimiter, Fields& fields);

/// The number of fields up to the last one that is not empty.
Index filled_width(const Fields& fields);

/// Starts with #, % or //, and is not a spreadsheet's error value.
bool is_comment(std::string_view line);

class Records {
 public:
  /// Starts after the first `skip_lines` lines.
  Records(SourcePtr source, char delimiter, Index skip_lines);
  /// Goes through the given lines, of which the first starts a record.
  Records(Lines lines, char delimiter) : lines_(std::move(lines)), delimiter_(delimiter) {}

  /// Moves past comments and blank rows to the next record, and returns false at the end.
  bool next();

  /// Valid until the next call.
  [[nodiscard]] const Fields& fields() const { return fields_; }
  /// Where the record starts.
  [[nodiscard]] Index line() const { return line_; }
  [[nodiscard]] bool indented() const { return indented_; }

  /// The lines so far, with any above the first.
  [[nodiscard]] Index lines() const { return lines_.number(); }
  /// Where the next line starts. The fields are then no longer valid.
  Index offset() { return lines_.offset(); }

  [[nodiscard]] Index comments() const { return comments_; }
  [[nodiscard]] Index blank_rows() const { return blank_rows_; }
  /// The last comment so far, without its mark.
  [[nodiscard]] const std::string& comment() const { return comment_; }

 private:
  void split_record(std::string_view line);

  Lines lines_;
  char delimiter_;
  Fields fields_;
  std::string joined_;
  std::string comment_;
  Index line_ = 0;
  bool indented_ = false;
  Index comments_ = 0;
  Index blank_rows_ = 0;
};

}  // namespace sknr::io
