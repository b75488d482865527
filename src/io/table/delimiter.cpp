#include "io/table/delimiter.hpp"

#include <algorithm>

#include "io/refuse.hpp"
#include "io/table/number.hpp"
#include "io/table/records.hpp"
#include "io/text.hpp"

namespace sknr::io {
namespace {

/// For a table of one column, in which commas may be decimal marks.
constexpr char no_delimiter = '\n';

struct Line {
  std::string text;
  Index number = 0;
};
using Sample = std::vector<Line>;

Sample sample_lines(const SourcePtr& text, Index skip_lines) {
  Sample sample;
  Lines lines(text);
  Index bytes = 0;
  for (std::string_view line; lines.next(line);) {
    if (lines.number() <= skip_lines || trim(line).empty() || is_comment(line)) continue;
    sample.push_back({std::string(line), lines.number()});
    bytes += std::ssize(line);
    const Index count = std::ssize(sample);
    if (count == sample_rows || (count >= sample_rows_at_least && bytes > sample_bytes)) break;
  }
  return sample;
}

/// How well a delimiter splits the lower half of the sample, which is clear of titles.
struct Trial {
  bool splits = false;   ///< At least half of the lines have several fields.
  Index digits = 0;      ///< In the fields that are numbers.
  bool run_on = false;   ///< Some field is numbers with blanks between them.
  Index last_width = 0;  ///< Of the last line.
};

bool is_run_of_numbers(std::string_view text) {
  Fields words;
  split(text, ' ', words);
  const auto numeric = [](const Field& word) { return is_number(word.text); };
  return words.size() > 1 && std::all_of(words.begin(), words.end(), numeric);
}

Trial try_delimiter(const Sample& sample, char delimiter) {
  Trial trial;
  Fields fields;
  std::size_t split_lines = 0;
  const auto lower_half = std::span(sample).subspan(sample.size() / 2);
  for (const Line& line : lower_half) {
    if (split(line.text, delimiter, fields) == Split::stray_quote) continue;
    split_lines += fields.size() > 1;
    trial.last_width = std::ssize(fields);
    for (const Field& field : fields) {
      const bool number = is_number(field.text);
      const auto is_digit = [](char character) { return character >= '0' && character <= '9'; };
      if (number) trial.digits += std::count_if(field.text.begin(), field.text.end(), is_digit);
      if (!number && !field.quoted && !trial.run_on) trial.run_on = is_run_of_numbers(field.text);
    }
  }
  // A table whose last line was cut short still has its delimiter in the first.
  trial.splits = split_lines > 0 && 2 * split_lines >= lower_half.size();
  if (sample.size() == 2 && split(sample.front().text, delimiter, fields) == Split::done) {
    trial.splits |= fields.size() > 1 && is_number(fields.back().text);
  }
  return trial;
}

/// Whether every line has as many fields as the first.
bool is_even(const Sample& sample, char delimiter) {
  Fields fields;
  split(sample.front().text, delimiter, fields);
  const std::size_t width = fields.size();
  return std::all_of(sample.begin(), sample.end(), [&](const Line& line) {
    return split(line.text, delimiter, fields) == Split::done && fields.size() == width;
  });
}

/// Whether blanks do better than `mark`, as they do in "1,5 2,5" and in "1 2<tab>3".
bool blanks_win(const Sample& sample, char mark, const Trial& marked, const Trial& blanks) {
  if (!blanks.splits || blanks.digits < marked.digits) return false;
  if (marked.run_on || (mark == '\t' && is_even(sample, ' ') && !is_even(sample, mark)))
    return true;
  Fields first;
  split(sample.front().text, ' ', first);
  return mark == ',' && sample.front().text.find(',') == std::string::npos &&
         std::ssize(first) == blanks.last_width;
}

char choose_delimiter(const Sample& sample) {
  char best = no_delimiter;
  Trial best_trial{.digits = -1};
  for (const char mark : {'\t', ';', '|', ','}) {
    const Trial trial = try_delimiter(sample, mark);
    if (trial.splits && trial.digits > best_trial.digits) {
      best = mark;
      best_trial = trial;
    }
  }
  const Trial blanks = try_delimiter(sample, ' ');
  if (best != no_delimiter) return blanks_win(sample, best, best_trial, blanks) ? ' ' : best;
  return blanks.splits && blanks.digits > 0 ? ' ' : no_delimiter;
}

/// What lines such as "0,25" say about being one number, or two.
struct CommaEvidence {
  bool possible = true;  ///< Each line is one number with a decimal comma, apart from a header.
  bool sure = false;     ///< No one writes two integers as "-0,5" or "3,0125".
  bool likely = false;
  bool header = false;
  bool counts = true;  ///< What precedes the commas rises by one.
  Index rows = 0;
  const Line* example = nullptr;
};

CommaEvidence weigh_commas(const Sample& sample) {
  CommaEvidence seen;
  std::optional<Index> previous;
  Index long_tails = 0;
  for (const Line& line : sample) {
    const std::string_view text = trim(line.text);
    const std::size_t comma = text.find(',');
    if (!parse_number(text, {','})) {
      if (seen.rows > 0) return {.possible = false};
      seen.header = comma == std::string_view::npos;
      seen.possible = seen.header;
      continue;
    }
    ++seen.rows;
    if (comma == std::string_view::npos) continue;
    if (seen.example == nullptr) seen.example = &line;
    const std::string_view whole = text.substr(0, comma);
    const std::string_view tail = text.substr(comma + 1);
    if (whole.empty() || tail.empty()) return {.possible = false};
    const bool padded = tail.size() > 1 && tail.front() == '0';
    seen.sure |= whole == "-0" || (padded && tail.size() > 2 && whole.size() != tail.size());
    seen.likely |= padded;
    long_tails += tail.size() > whole.size() + 1 || whole == "0";
    const std::optional<Index> count = parse_count(whole);
    seen.counts &= count && (previous ? *count - 1 == *previous : *count <= 1);
    previous = count;
  }
  seen.likely |= seen.rows > 1 && 10 * long_tails >= 9 * seen.rows;
  seen.possible &= seen.example != nullptr;
  return seen;
}

bool commas_are_decimal(const Sample& sample, const ReadOptions& options, bool vector) {
  const CommaEvidence seen = weigh_commas(sample);
  if (!seen.possible) return false;
  if (options.decimal) return options.decimal == ',';
  const bool one_column = seen.header || (vector && seen.rows > 1);
  if (seen.sure || (one_column && !seen.counts)) return true;
  if (!seen.likely && !one_column) return false;
  refuse("line ", seen.example->number, ": ", quote(seen.example->text), " is ambiguous: ",
         spelled("give {decimal} comma if it is one number, or {delimiter} comma if two"));
}

}  // namespace

Dialect find_dialect(const SourcePtr& text, const ReadOptions& options, bool vector) {
  const Sample sample = sample_lines(text, options.skip_lines);
  if (sample.empty()) return {no_delimiter, options.skip_lines};
  const Line& first = sample.front();
  if (first.text.size() >= 5 && lower_case(first.text.substr(0, 4)) == "sep=" &&
      first.text.find_first_not_of(first.text[4], 4) == std::string::npos) {
    return {options.delimiter.value_or(first.text[4]), first.number};
  }
  if (options.delimiter) return {*options.delimiter, options.skip_lines};
  const char delimiter = choose_delimiter(sample);
  const bool one_column = delimiter == ',' && commas_are_decimal(sample, options, vector);
  return {one_column ? no_delimiter : delimiter, options.skip_lines};
}

std::string_view describe_delimiter(char delimiter) {
  switch (delimiter) {
    case ',':
      return "comma-separated text";
    case ';':
      return "semicolon-separated text";
    case '\t':
      return "tab-separated text";
    case ' ':
      return "space-separated text";
    case '|':
      return "pipe-separated text";
    default:
      return "text";
  }
}

}  // namespace sknr::io
