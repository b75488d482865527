// The libFuzzer entry point, for the parser that SKNR_FUZZ_PARSER names.
#include <cstdint>

#include "exercise.hpp"

#ifndef SKNR_FUZZ_PARSER
#define SKNR_FUZZ_PARSER table
#endif

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  sknr::io::fuzz::SKNR_FUZZ_PARSER(std::string(data, data + size));
  return 0;
}
