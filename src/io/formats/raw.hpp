// Numbers of one type, packed one after another.
#pragma once

#include <bit>

#include "io/bytes/source.hpp"
#include "io/formats/reader.hpp"

namespace sknr::io {

struct ValueType {
  char kind = 'f';  ///< As NumPy has it: b for bool, i, u or f.
  Index bytes = 8;
  std::endian order = std::endian::native;

  [[nodiscard]] bool supported() const;
  /// Such as "float32".
  [[nodiscard]] std::string name() const;
};

struct RawArray {
  Index offset = 0;
  ValueType type{};
  Index rows = 0;
  Index columns = 1;
  bool column_major = false;
};

/// Refuses an array that reaches past the end of the source.
ReaderPtr open_raw(const SourcePtr& source, const RawArray& array);

/// Appends the lowest `count` bytes of `bits`.
void append_bytes(std::string& bytes, std::uint64_t bits, int count, std::endian order);

template <class Item>
std::string_view bytes_of(std::span<const Item> items) {
  return {reinterpret_cast<const char*>(items.data()), items.size_bytes()};
}

}  // namespace sknr::io
