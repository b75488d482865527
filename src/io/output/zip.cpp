// The records are those of PKWARE's APPNOTE.TXT, section 4.3, always in their 64-bit form, as NumPy
// writes its members. libzip cannot do this: it writes an archive from one process.
#include "io/output/zip.hpp"

#ifdef SKNR_HAVE_ZLIB
#include <zlib.h>
#endif

#include <array>
#include <initializer_list>

#include "io/formats/raw.hpp"
#include "io/refuse.hpp"

namespace sknr::io {
namespace {

/// The CRC-32 of some bytes, and their number.
struct Checksum {
  Index crc = 0;
  Index bytes = 0;

#ifdef SKNR_HAVE_ZLIB
  void add(std::string_view more) {
    crc =
        static_cast<Index>(crc32_z(crc, reinterpret_cast<const Bytef*>(more.data()), more.size()));
    bytes += std::ssize(more);
  }
  void add(const Checksum& more) {
    crc = static_cast<Index>(crc32_combine(crc, more.crc, more.bytes));
    bytes += more.bytes;
  }
#else
  void add(const auto& /*more*/) { require_zip_writer(); }
#endif
};

struct Field {
  Index value;
  int width;
};

std::string record(std::initializer_list<Field> fields) {
  std::string bytes;
  for (const auto [value, width] : fields) append_bytes(bytes, value, width, std::endian::little);
  return bytes;
}

constexpr Field zip64_version{45, 2};
/// Stands for a size or an offset that is in a 64-bit field.
constexpr Field elsewhere{0xFFFFFFFF, 4};

/// What a member's two headers share: the version that it needs, no flags, no compression, the time
/// and date 1980-01-01 00:00, its checksum and sizes, and the lengths of its name and extra field.
std::string description(const std::string& name, Index crc, const std::string& extra) {
  return record({zip64_version, {0, 2}, {0, 2}, {0, 2}, {0x21, 2}}) +
         record({{crc, 4}, elsewhere, elsewhere, {std::ssize(name), 2}, {std::ssize(extra), 2}});
}

std::string local_header(const std::string& name, const Checksum& sum) {
  const std::string extra = record({{1, 2}, {16, 2}, {sum.bytes, 8}, {sum.bytes, 8}});
  return "PK\3\4" + description(name, sum.crc, extra) + name + extra;
}

std::string directory_entry(const std::string& name, const Checksum& sum, Index offset) {
  const std::string extra = record({{1, 2}, {24, 2}, {sum.bytes, 8}, {sum.bytes, 8}, {offset, 8}});
  // No comment, the first disk, no attributes, and the offset.
  const std::string place = record({{0, 2}, {0, 2}, {0, 2}, {0, 4}, elsewhere});
  return "PK\1\2" + record({zip64_version}) + description(name, sum.crc, extra) + place + name +
         extra;
}

/// The 64-bit end of the directory, its locator, and the plain end. The zeros number the disk.
std::string ending(Index members, Range directory) {
  const std::string end = record({{44, 8}, zip64_version, zip64_version, {0, 4}, {0, 4}}) +
                          record({{members, 8}, {members, 8}}) +
                          record({{directory.size(), 8}, {directory.begin, 8}});
  return "PK\6\6" + end + "PK\6\7" + record({{0, 4}, {directory.end, 8}, {1, 4}}) + "PK\5\6" +
         record({{0, 4}, {members, 2}, {members, 2}, {directory.size(), 4}, elsewhere, {0, 2}});
}

}  // namespace

void ZipWriter::add(const std::string& name, const std::string& head, Index bytes,
                    const Output::Write& write) {
  const Index offset = file_.size();
  file_.skip(std::ssize(local_header(name, {})) + std::ssize(head));
  Checksum own;
  file_.append(bytes, [&](Output& output) {
    Output::pass(write, [&](std::string_view run) {
      own.add(run);
      output << run;
    });
  });
  Checksum sum;
  sum.add(head);
  for (const Checksum& part : comm_.concatenate(std::array{own})) sum.add(part);
  file_.write_at(offset, [&](Output& output) {
    if (comm_.is_root()) output << local_header(name, sum) << head;
  });
  directory_ += directory_entry(name, sum, offset);
  ++members_;
}

void ZipWriter::commit() {
  const Range directory{file_.size(), file_.size() + std::ssize(directory_)};
  file_.append_once(directory_ + ending(members_, directory));
  file_.commit();
}

void require_zip_writer() {
#ifndef SKNR_HAVE_ZLIB
  refuse("needs zlib, which this sknr was built without");
#endif
}

}  // namespace sknr::io
