#include "simd/routines.hpp"
#include "sknr/runtime.hpp"

namespace sknr {

std::string vector_target() {
  const std::string name = simd::tuned().target;
  return name == "AVX3" ? "AVX-512" : name;  // Highway's own name for it is little known.
}

}  // namespace sknr
