#pragma once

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

}  // namespace sknr
