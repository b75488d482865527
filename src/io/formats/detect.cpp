#include "io/formats/detect.hpp"

#include <array>

#include "io/bytes/encoding.hpp"
#include "io/bytes/gzip.hpp"
#include "io/formats/matrix_market.hpp"
#include "io/formats/npy.hpp"
#include "io/formats/petsc_binary.hpp"
#include "io/refuse.hpp"
#include "io/text.hpp"

namespace sknr::io {
namespace {

using namespace std::string_view_literals;

/// The signature is at the start, or after a block of the writer's own, as in a MATLAB file.
bool is_hdf5(std::string_view head) {
  for (std::size_t offset = 0; offset < head.size(); offset = offset == 0 ? 512 : 2 * offset) {
    if (head.substr(offset).starts_with("\x89HDF\r\n\x1A\n")) return true;
  }
  return false;
}

void refuse_known_others(std::string_view head) {
  constexpr auto pickle = "a Python pickle, which is never loaded; save the array as .npy"sv;
  constexpr auto r_data = "an R data file; save the table with write.csv"sv;
  constexpr std::array<std::pair<std::string_view, std::string_view>, 15> others{{
      {"\x80\x02", pickle},
      {"\x80\x03", pickle},
      {"\x80\x04", pickle},
      {"\x80\x05", pickle},
      {"cnumpy", pickle},
      {"X\n\0\0"sv, r_data},
      {"RDX2\n", r_data},
      {"RDX3\n", r_data},
      {"MATLAB 5.0 MAT", "an old MATLAB file; save it with -v7.3, or with writematrix"},
      {"\xD0\xCF\x11\xE0", "a spreadsheet workbook; save the sheet as CSV"},
      {"PAR1\x15", "a Parquet file; save the table as CSV or .npy"},
      {"ARROW1", "an Arrow file; save the table as CSV or .npy"},
      {"BZh91AY", "compressed with bzip2; unpack it first"},
      {"\xFD\x37zXZ", "compressed with xz; unpack it first"},
      {"\x28\xB5\x2F\xFD", "compressed with zstd; unpack it first"},
  }};
  for (const auto& [signature, what] : others) {
    if (head.starts_with(signature)) refuse("is ", what);
  }
}

/// A damaged binary file must not be tried as a table.
void refuse_misnamed(const std::filesystem::path& path) {
  const std::string extension = lower_case(path.extension().string());
  for (const char* binary : {".npy", ".npz", ".h5", ".hdf5", ".h5ad", ".mtx", ".petsc"}) {
    if (extension == binary) {
      refuse("byte 0: it does not start as a ", binary, " file does, so it is damaged or misnamed");
    }
  }
}

}  // namespace

Detected detect_format(const std::filesystem::path& path) {
  Detected file{.source = file_source(path)};
  file.gzipped = file.source->head(2) == "\x1F\x8B";
  if (file.gzipped) file.source = gunzip(file.source);
  const std::string head = file.source->head(4104);
  if (head.empty()) refuse("is empty");

  if (head.starts_with(npy_magic)) {
    file.format = Format::npy;
  } else if (head.starts_with("PK\3\4") || head.starts_with("PK\5\6")) {
    file.format = Format::npz;
  } else if (is_hdf5(head)) {
    file.format = Format::hdf5;
  } else if (is_matrix_market(head)) {
    file.format = Format::matrix_market;
  } else if (head.starts_with("\xFF\xFE%\0%\0M\0"sv)) {
    // PowerShell redirects a program's output as UTF-16.
    file.source = decode(file.source, "").utf8;
    if (is_matrix_market(file.source->head(64))) file.format = Format::matrix_market;
  } else if (is_petsc_binary(head)) {
    file.format = Format::petsc;
  } else {
    refuse_known_others(head);
    refuse_misnamed(path);
  }
  if (file.gzipped && (file.format == Format::npz || file.format == Format::hdf5)) {
    refuse("is a gzipped container, which cannot be read in place; unpack it first");
  }
  return file;
}

}  // namespace sknr::io
