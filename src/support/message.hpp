#pragma once

#include <cmath>
#include <sstream>
#include <string>

namespace sknr {

/// Joins its arguments as a stream would print them.
template <class... Parts>
std::string message(const Parts&... parts) {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  (text << ... << parts);
  return text.str();
}

/// A number for a message, with one spelling of NaN.
inline std::string describe(double value) { return std::isnan(value) ? "NaN" : message(value); }

}  // namespace sknr
