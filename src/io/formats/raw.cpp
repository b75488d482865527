#include "io/formats/raw.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <limits>

#include "io/refuse.hpp"
#include "io/text.hpp"

namespace sknr::io {
namespace {

/// IEEE binary16: a sign, five bits of exponent and ten of fraction.
struct Half {
  std::uint16_t bits;

  explicit operator double() const {
    const int exponent = bits >> 10 & 31;
    const int fraction = bits & 1023;
    double size =
        exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(1024 + fraction, exponent - 25);
    if (exponent == 31) size = fraction == 0 ? HUGE_VAL : std::numeric_limits<double>::quiet_NaN();
    return bits >> 15 ? -size : size;
  }
};

struct Bool {
  std::uint8_t bits;

  explicit operator double() const { return bits == 0 ? 0 : 1; }
};

using Converter = void (*)(std::span<char> bytes, bool swap, double* values, Index stride);

template <class Stored>
void convert(std::span<char> bytes, bool swap, double* values, Index stride) {
  for (std::size_t k = 0; k < bytes.size() / sizeof(Stored); ++k) {
    char* const item = &bytes[k * sizeof(Stored)];
    if (swap) std::reverse(item, item + sizeof(Stored));
    Stored stored;
    std::memcpy(&stored, item, sizeof stored);
    values[k * stride] = static_cast<double>(stored);
  }
}

struct KnownType {
  char kind;
  Index bytes;
  Converter converter;
};

template <class Stored>
constexpr KnownType known(char kind) {
  return {kind, sizeof(Stored), convert<Stored>};
}

Converter find_converter(ValueType type) {
  constexpr std::array types{
      known<Bool>('b'),          known<std::int8_t>('i'),   known<std::int16_t>('i'),
      known<std::int32_t>('i'),  known<std::int64_t>('i'),  known<std::uint8_t>('u'),
      known<std::uint16_t>('u'), known<std::uint32_t>('u'), known<std::uint64_t>('u'),
      known<Half>('f'),          known<float>('f'),         known<double>('f'),
      known<long double>('f')};
  for (const KnownType& candidate : types) {
    if (candidate.kind == type.kind && candidate.bytes == type.bytes) return candidate.converter;
  }
  return nullptr;
}

class RawReader final : public Reader {
 public:
  RawReader(SourcePtr source, const RawArray& array)
      : source_(std::move(source)), array_(array), converter_(find_converter(array.type)) {
    about.rows = array.rows;
    about.columns = array.columns;
    about.random_access = source_->random_access() && (!array.column_major || array.columns == 1);
  }

  void read(Range rows, Range columns, std::span<double> values) override {
    if (values.empty()) return;
    if (array_.column_major) {
      // In strips of rows that stay in the cache while their columns are filled.
      for_each_block(rows, source_->random_access() ? 4096 : rows.size(), [&](Range strip) {
        for (Index j = columns.begin; j < columns.end; ++j) {
          read_run(j * about.rows + strip.begin, strip.size(),
                   &values[(strip.begin - rows.begin) * columns.size() + j - columns.begin],
                   columns.size());
        }
      });
    } else if (columns.size() == about.columns) {
      read_run(rows.begin * about.columns, std::ssize(values), values.data(), 1);
    } else {
      for (Index i = rows.begin; i < rows.end; ++i) {
        read_run(i * about.columns + columns.begin, columns.size(),
                 &values[(i - rows.begin) * columns.size()], 1);
      }
    }
  }

 private:
  void read_run(Index first, Index count, double* values, Index stride) {
    const ValueType type = array_.type;
    const bool swap = type.order != std::endian::native;
    if (converter_ == convert<double> && !swap && stride == 1) {
      source_->read(array_.offset + first * type.bytes,
                    std::span(reinterpret_cast<char*>(values), count * type.bytes));
      return;
    }
    for_each_block({0, count}, block_values, [&](Range block) {
      buffer_.resize(block.size() * type.bytes);
      source_->read(array_.offset + (first + block.begin) * type.bytes, buffer_);
      converter_(buffer_, swap, values + block.begin * stride, stride);
    });
  }

  SourcePtr source_;
  RawArray array_;
  Converter converter_;
  std::vector<char> buffer_;
};

}  // namespace

bool ValueType::supported() const { return find_converter(*this) != nullptr; }

std::string ValueType::name() const {
  if (kind == 'b') return "bool";
  return message(kind == 'f' ? "float" : kind == 'i' ? "int" : "uint", 8 * bytes);
}

ReaderPtr open_raw(const SourcePtr& source, const RawArray& array) {
  const Index held = std::max<Index>(source->size() - array.offset, 0);
  if (array.columns > 0 && array.rows > held / array.type.bytes / array.columns) {
    const double promised = 1.0 * array.rows * array.columns * array.type.bytes;
    refuse("is truncated: its header promises ", array.rows, " x ", array.columns, " values (",
           byte_size(promised), ") from byte ", array.offset, ", but it ends at byte ",
           source->size());
  }
  return std::make_shared<RawReader>(source, array);
}

void append_bytes(std::string& bytes, std::uint64_t bits, int count, std::endian order) {
  for (int k = 0; k < count; ++k) {
    bytes += static_cast<char>(bits >> 8 * (order == std::endian::little ? k : count - 1 - k));
  }
}

}  // namespace sknr::io
