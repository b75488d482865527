// Reads constants from the environment while they are being tuned.
#pragma once
#include <cstdio>
#include <cstdlib>
#include <string>
namespace sknr {
inline double tune(const char* name, double value) {
  const char* text = std::getenv((std::string("T_") + name).c_str());
  return text != nullptr ? std::atof(text) : value;
}
#define TRACE(comm, ...)                                                             \
  do {                                                                               \
    if (tune("TRACE", 0) > 0 && (comm).is_root()) std::fprintf(stderr, __VA_ARGS__); \
  } while (0)
}  // namespace sknr
