#include "io/formats/detect.hpp"

#include <algorithm>
#include <array>

#include "io/bytes/encoding.hpp"
#include "io/bytes/gzip.hpp"
#include "io/formats/foreign.hpp"
#include "io/formats/matrix_market.hpp"
#include "io/formats/npy.hpp"
#include "io/formats/petsc_binary.hpp"
#include "io/refuse.hpp"
#include "io/table/number.hpp"
#include "io/table/records.hpp"
#include "io/text.hpp"

namespace sknr::io {
namespace {

/// Enough to see past the comments at the top of a mesh.
constexpr Index head_bytes = Index{1} << 16;

/// The signature is at the start, or after a block of the writer's own, as in a MATLAB file.
bool is_hdf5(std::string_view head) {
  for (std::size_t offset = 0; offset < head.size(); offset = offset == 0 ? 512 : 2 * offset) {
    if (head.substr(offset).starts_with("\x89HDF\r\n\x1A\n")) return true;
  }
  return false;
}

/// The first lines of text as words, without comments and blank lines.
std::vector<Names> first_statements(const std::string& head) {
  std::vector<Names> statements;
  Lines lines(memory_source(head));
  Fields words;
  for (std::string_view line; statements.size() < 100 && lines.next(line);) {
    split(line.substr(0, std::min(line.find('#'), std::size_t{200})), ' ', words);
    if (words.empty()) continue;
    statements.emplace_back();
    for (const Field& word : words) statements.back().emplace_back(word.text);
  }
  return statements;
}

/// By either end of its header, so that a damaged one is not skipped as a table's title.
bool is_ply(std::span<const Names> lines) {
  return std::ranges::count(lines, Names{"end_header"}) > 0 ||
         (lines.size() > 1 && lines[0] == Names{"ply"} &&
          (lines[1][0] == "format" || lines[1][0] == "comment"));
}

/// A keyword such as OFF or COFF, and a line of counts. The keyword is optional in a named file.
bool is_off(std::span<const Names> lines, bool named) {
  if (lines.empty()) return false;
  const auto are_counts = [](std::span<const std::string> words) {
    return words.size() >= 2 && words.size() <= 4 && std::ranges::all_of(words, is_integer);
  };
  const std::string_view first = lines[0][0];
  const std::size_t keyword = first.find_first_not_of("STCN4n");
  if (keyword == std::string_view::npos || first.substr(keyword, 3) != "OFF") {
    return named && lines[0].size() == 3 && are_counts(lines[0]);
  }
  const std::size_t counts = first.ends_with("nOFF") ? 2 : 1;  // After the dimension.
  return named || lines[0].back() == "BINARY" || are_counts(std::span(lines[0]).subspan(1)) ||
         (lines[0].size() == 1 && lines.size() > counts &&
          (are_counts(lines[1]) || are_counts(lines[counts])));
}

/// It has vertices, and most of its lines start with OBJ's keywords. A named file's vertices may
/// come later than these lines.
bool is_obj(std::span<const Names> lines, bool named) {
  const auto is_vertex = [](const Names& words) {
    return (words[0] == "v" || words[0] == "vn" || words[0] == "vt") && words.size() > 2 &&
           is_number(words[1]);
  };
  const auto has_keyword = [](const Names& words) {
    constexpr std::array keywords{"v", "vn", "vt", "f",      "l",     "p",
                                  "o", "g",  "s",  "mtllib", "usemtl"};
    return std::find(keywords.begin(), keywords.end(), words[0]) != keywords.end();
  };
  const Index vertices = std::ranges::count_if(lines, is_vertex);
  const Index known = std::ranges::count_if(lines, has_keyword);
  const bool mostly_known = 2 * known > std::ssize(lines);
  if (named) return vertices > 0 || mostly_known || lines.empty();
  return vertices > 1 && has_keyword(lines[0]) && mostly_known;
}

Format format_of_text(const std::string& head, std::string_view extension) {
  if (is_matrix_market(head)) return Format::matrix_market;
  const std::vector<Names> lines = first_statements(head);
  if (is_ply(lines)) return Format::ply;
  if (is_off(lines, extension == ".off")) return Format::off;
  return is_obj(lines, extension == ".obj") ? Format::obj : Format::table;
}

/// A damaged binary file must not be tried as a table.
void refuse_misnamed(std::string_view extension) {
  for (const char* binary :
       {".npy", ".npz", ".h5", ".hdf5", ".h5ad", ".mtx", ".petsc", ".png", ".jpg", ".jpeg"}) {
    if (extension == binary) {
      refuse("byte 0: it does not start as a ", binary, " file does, so it is damaged or misnamed");
    }
  }
}

}  // namespace

Detected detect_format(const std::filesystem::path& path, bool skips_lines) {
  refuse_foreign_folder(path);
  Detected file{.source = file_source(path)};
  file.gzipped = file.source->head(2) == "\x1F\x8B";
  if (file.gzipped) file.source = gunzip(file.source);
  std::string head = file.source->head(head_bytes);
  if (head.empty()) refuse("is empty");

  if (head.starts_with(npy_magic)) {
    file.format = Format::npy;
  } else if (head.starts_with("PK\3\4") || head.starts_with("PK\5\6")) {
    file.format = Format::npz;
  } else if (head.starts_with("\x89PNG")) {
    file.format = Format::png;
  } else if (head.starts_with("\xFF\xD8\xFF")) {
    file.format = Format::jpeg;
  } else if (is_hdf5(head)) {
    file.format = Format::hdf5;
  } else if (is_petsc_binary(head)) {
    file.format = Format::petsc;
  } else {
    // PowerShell redirects a program's output as UTF-16.
    const SourcePtr text =
        head.starts_with("\xFF\xFE") ? decode(file.source, "").utf8 : file.source;
    if (text != file.source) head = text->head(head_bytes);
    const bool named_gz = file.gzipped && lower_case(path.extension().string()) == ".gz";
    const std::string extension = lower_case((named_gz ? path.stem() : path).extension().string());
    file.format = format_of_text(head, extension);
    if (file.format == Format::table) {
      refuse_foreign_file(extension, head, file.source->size(), skips_lines);
      if (!named_gz) refuse_misnamed(extension);
    } else {
      file.source = text;
    }
  }
  if (file.gzipped && (file.format == Format::npz || file.format == Format::hdf5)) {
    refuse("is a gzipped container, which cannot be read in place; unpack it first");
  }
  return file;
}

}  // namespace sknr::io
