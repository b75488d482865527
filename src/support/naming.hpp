// How a message names a setting, and the thing that an error is about.
#pragma once

#include <algorithm>
#include <functional>
#include <string>
#include <string_view>
#include <utility>

#include "sknr/error.hpp"

namespace sknr {

/// While it lives, this thread's messages write a setting such as "row-names" as a front's users
/// do. Without one, they write `row_names`.
class Spelling {
 public:
  using Rule = std::function<std::string(const std::string& name)>;

  explicit Spelling(Rule rule) : outer_(std::exchange(current(), std::move(rule))) {}
  Spelling(const Spelling&) = delete;
  Spelling& operator=(const Spelling&) = delete;
  ~Spelling() { current() = std::move(outer_); }

  /// For a thread that works for this one.
  static Rule rule() { return current(); }
  static std::string of(const std::string& name) { return current()(name); }

  static std::string identifier(std::string name) {
    std::ranges::replace(name, '-', '_');
    return name;
  }
  static std::string plain(const std::string& name) { return '`' + identifier(name) + '`'; }

 private:
  static Rule& current() {
    thread_local Rule rule = plain;
    return rule;
  }

  Rule outer_;
};

/// Spells each {setting} of a literal. A user's text is joined on afterwards, and stays as it is.
inline std::string spelled(const char* literal) {
  std::string text;
  std::string_view rest = literal;
  for (auto open = rest.find('{'); open != std::string_view::npos; open = rest.find('{')) {
    const auto close = rest.find('}', open);
    text += rest.substr(0, open);
    text += Spelling::of(std::string(rest.substr(open + 1, close - open - 1)));
    rest = rest.substr(close).substr(1);
  }
  return text.append(rest);
}

/// Runs `work`, and puts `label`, such as a file's name, before the message of any InputError.
template <class Work>
auto labelled(std::string_view label, Work work) {
  try {
    return work();
  } catch (const InputError& error) {
    throw InputError(std::string(label) + ": " + error.what());
  }
}

}  // namespace sknr
