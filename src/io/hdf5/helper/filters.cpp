#include "io/hdf5/helper/filters.hpp"

#include <hdf5.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>
#include <map>
#include <utility>

#include "io/refuse.hpp"
#include "io/text.hpp"

#ifdef SKNR_HAVE_LZF
extern "C" {
#include <lzf.h>
}
#endif

namespace sknr::io::hdf5 {
namespace {

constexpr H5Z_filter_t lzf_id = 32000;

#ifdef SKNR_HAVE_LZF
/// A chunk is one LZF block. The third parameter is its size in memory, which is more in the file
/// if it has strings of variable length. Returns 0 on failure.
std::size_t unpack_lzf(unsigned /*flags*/, std::size_t count, const unsigned* parameters,
                       std::size_t stored, std::size_t* capacity, void** chunk) {
  std::size_t room = std::max<std::size_t>(count > 2 ? parameters[2] : 0, stored);
  for (errno = E2BIG; errno == E2BIG && room > 0 && room <= UINT32_MAX; room *= 2) {
    void* const unpacked = H5allocate_memory(room, true);
    if (unpacked == nullptr) break;
    const std::size_t size = lzf_decompress(*chunk, stored, unpacked, room);
    H5free_memory(size > 0 ? std::exchange(*chunk, unpacked) : unpacked);
    if (size == 0) continue;
    *capacity = room;
    return size;
  }
  return 0;
}

/// The library takes a short chunk for a whole one.
std::size_t unpack_whole_lzf(unsigned flags, std::size_t count, const unsigned* parameters,
                             std::size_t stored, std::size_t* capacity, void** chunk) {
  const std::size_t size = unpack_lzf(flags, count, parameters, stored, capacity, chunk);
  return count > 2 && size < parameters[2] ? 0 : size;
}

void add_lzf(bool whole_chunks) {
  const H5Z_class2_t filter{H5Z_CLASS_T_VERS,
                            lzf_id,
                            0,
                            1,
                            "lzf",
                            nullptr,
                            nullptr,
                            whole_chunks ? unpack_whole_lzf : unpack_lzf};
  checked(H5Zregister(&filter));
}
#else
void add_lzf(bool /*whole_chunks*/) {}
#endif

/// Writers often store no name, or a long one. These are from The HDF Group's register.
std::string name_of(H5Z_filter_t filter, const std::string& stored) {
  static const std::map<H5Z_filter_t, std::string> known{
      {4, "szip"},           {307, "bzip2"}, {lzf_id, "lzf"}, {32001, "blosc"}, {32004, "lz4"},
      {32008, "bitshuffle"}, {32013, "zfp"}, {32015, "zstd"}, {32026, "blosc2"}};
  return known.contains(filter) ? known.at(filter) : stored;
}

}  // namespace

void require_filters(const Id& creation_properties) {
  // These two shorten a chunk before it is compressed.
  static bool shortened = false;
  for (int k = 0; k < H5Pget_nfilters(creation_properties); ++k) {
    std::array<char, 64> name{};
    unsigned flags = 0;
    const H5Z_filter_t filter = H5Pget_filter2(creation_properties, k, &flags, nullptr, nullptr,
                                               name.size() - 1, name.data(), nullptr);
    shortened |= filter == H5Z_FILTER_SCALEOFFSET || filter == H5Z_FILTER_NBIT;
    if (filter == lzf_id) add_lzf(!shortened);
    if (H5Zfilter_avail(filter) > 0) continue;
    refuse("is compressed with the filter ", quote(name_of(filter, name.data())), " (", filter,
           "), which this build lacks; save it with compression='gzip', or set HDF5_PLUGIN_PATH");
  }
}

}  // namespace sknr::io::hdf5
