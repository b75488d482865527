#include "timecourse/times.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <string_view>

#include "io/refuse.hpp"
#include "io/text.hpp"
#include "sknr/settings.hpp"

namespace sknr::timecourse {
namespace {

constexpr std::string_view advice =
    "; write every time as a number, such as 7.5, or with the same text around one, such as E7.5";

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_letter(char c) { return (c | 0x20) >= 'a' && (c | 0x20) <= 'z'; }

std::optional<double> as_number(std::string_view text) {
  try {
    const double value = parse_number(text);
    return std::isfinite(value) ? std::optional(value) : std::nullopt;
  } catch (const InputError&) {
    return std::nullopt;
  }
}

/// Without blanks around it, and with ASCII's minus for Unicode's.
std::string plain(std::string_view label) {
  constexpr std::string_view minus = "\u2212";
  std::string text(io::trim(label));
  for (auto at = text.find(minus); at != std::string::npos; at = text.find(minus)) {
    text.replace(at, minus.size(), "-");
  }
  return text;
}

/// A label is texts[0] numbers[0] texts[1] … texts.back(). The numbers have no signs yet.
struct Pieces {
  std::string label;
  io::Names texts{""};
  io::Names numbers{};
};

Pieces split(const std::string& label) {
  Pieces pieces{label};
  const std::string text = plain(label);
  const auto digit_at = [&](std::size_t at) { return at < text.size() && is_digit(text[at]); };
  for (std::size_t at = 0; at < text.size();) {
    const std::size_t begin = at;
    while (digit_at(at)) ++at;
    // The point of "day.3" only separates, and that of "day .5" does not.
    const bool takes_point = at > begin || at == 0 || text[at - 1] == ' ';
    if (takes_point && digit_at(at + 1) && text[at] == '.') {
      for (++at; digit_at(at);) ++at;
    }
    if (at == begin) {
      pieces.texts.back() += text[at++];
    } else {
      pieces.numbers.push_back(text.substr(begin, at - begin));
      pieces.texts.emplace_back();
    }
  }
  return pieces;
}

[[noreturn]] void refuse_pair(const Pieces& one, const Pieces& other) {
  io::refuse("the times ", io::quote(one.label), " and ", io::quote(other.label),
             " differ in more than one number", advice);
}

/// Which of the labels' numbers is the time: the one in which they differ.
std::size_t varying_number(const std::vector<Pieces>& all) {
  const Pieces& first = all.front();
  std::optional<std::size_t> found;
  for (const Pieces& one : all) {
    if (one.numbers.empty()) io::refuse("the time ", io::quote(one.label), " is no number", advice);
    if (one.numbers.size() != first.numbers.size()) refuse_pair(first, one);
    for (std::size_t k = 0; k < one.numbers.size(); ++k) {
      if (one.numbers[k] == first.numbers[k]) continue;
      if (found.value_or(k) != k) refuse_pair(first, one);
      found = k;
    }
  }
  return found.value_or(first.numbers.size() - 1);
}

/// In "7_5", "7,5", "7p5" and "1h30", two numbers may be the parts of one. In "10x_day3" they are
/// not.
void check_stands_alone(const Pieces& one, std::size_t number) {
  for (const std::size_t k : {number, number + 1}) {
    const std::string& between = one.texts[k];
    const bool is_inner = k > 0 && k < one.numbers.size();
    if (!is_inner || (between.size() > 1 && std::ranges::any_of(between, is_letter))) continue;
    io::refuse("the time ", io::quote(one.label), " holds more than one number", advice);
  }
}

/// A hyphen that every label has after a word, as in "day-3", is part of their shared text.
void take_signs(std::vector<Pieces>& all, std::size_t number) {
  const auto is_hyphenated = [&](const Pieces& one) {
    const std::string& text = one.texts[number];
    return text.size() > 1 && text.back() == '-' && is_letter(text[text.size() - 2]);
  };
  // "day - 3" has no sign either, as the text before its number ends in a space.
  if (std::ranges::all_of(all, is_hyphenated)) return;
  for (Pieces& one : all) {
    std::string& text = one.texts[number];
    if (!text.ends_with('-') && !text.ends_with('+')) continue;
    one.numbers[number].insert(0, 1, text.back());
    text.pop_back();
  }
}

void read_within_text(std::map<std::string, double>& times) {
  std::vector<Pieces> all;
  all.reserve(times.size());
  for (const auto& entry : times) all.push_back(split(entry.first));
  const std::size_t number = varying_number(all);
  take_signs(all, number);
  for (const Pieces& one : all) {
    if (one.texts != all.front().texts) refuse_pair(all.front(), one);
    check_stands_alone(one, number);
    times[one.label] = parse_number(one.numbers[number]);
  }
}

bool is_single(double value) {
  return std::abs(value) < 1e38 && static_cast<float>(value) == value;
}

/// Whether one is the other rounded to single precision.
bool rounds_to(double a, double b) {
  const auto rounds = [](double wide, double single) {
    return is_single(single) && std::abs(wide) < 1e38 && static_cast<float>(wide) == single;
  };
  return rounds(a, b) || rounds(b, a);
}

}  // namespace

std::vector<double> read_times(const io::Names& labels) {
  std::map<std::string, double> distinct;
  for (const std::string& label : labels) distinct.try_emplace(label);
  bool are_numbers = true;
  for (auto& [label, time] : distinct) {
    const std::optional<double> number = are_numbers ? as_number(plain(label)) : std::nullopt;
    are_numbers = number.has_value();
    time = number.value_or(0);
  }
  if (!are_numbers) read_within_text(distinct);
  std::vector<double> times;
  times.reserve(labels.size());
  for (const std::string& label : labels) times.push_back(distinct.at(label));
  return times;
}

Index find_time(std::span<const double> times, io::Names labels, const std::string& wanted) {
  std::optional<double> time = as_number(plain(wanted));
  try {
    labels.push_back(wanted);
    if (!time && labels.size() > 1) time = read_times(labels).back();
  } catch (const InputError&) {
    time.reset();  // It is unlike the labels, which the error below says better.
  }
  if (time) {
    const auto is_near = [&](double one) { return rounds_to(one, *time); };
    auto found = std::ranges::find(times, *time);
    if (found == times.end() && std::ranges::count_if(times, is_near) == 1) {
      found = std::ranges::find_if(times, is_near);
    }
    if (found != times.end()) return found - times.begin();
  }
  io::Names known;
  for (const double one : times) known.push_back(io::label_of(one, is_single(one)));
  io::refuse("there is no time ", io::printable(wanted), "; the times are ", io::quote_list(known));
}

}  // namespace sknr::timecourse
