#include <CGAL/IO/OFF/File_scanner_OFF.h>

#include <climits>
#include <sstream>
#include <utility>

#include "io/limits.hpp"
#include "io/mesh/mesh.hpp"
#include "io/mesh/streams.hpp"

namespace sknr::io {
namespace {

/// CGAL needs the keyword, a blank after it and a count of edges. Writers leave out each of them.
CGAL::File_header_OFF read_header(mesh::Statements& lines) {
  std::string text;
  while (lines.next()) {
    for (const Field& word : lines.words()) text.append(word.text).append(" ");
    if (lines.words().size() > 1) break;
  }
  if (text.find("OFF") == std::string::npos) text.insert(0, "OFF");
  const std::size_t counts = text.find("OFF") + 3;
  text.insert(counts, " ");
  if (text.find("BINARY") != std::string::npos) refuse("is a binary OFF file; save it as text");

  CGAL::File_header_OFF header;
  header.set_halfedges(1);  // Otherwise CGAL estimates them, which can overflow.
  std::istringstream stream(text + "0 ");
  if (text.find_first_not_of("0123456789 ", counts) != std::string::npos || !(stream >> header) ||
      header.dimension() > max_table_columns) {
    lines.refuse_here("the header ", quote(trim(text)),
                      " does not have counts of vertices and faces below the limit of 2^31");
  }
  return header;
}

void check_faces(mesh::Statements& lines, const CGAL::File_header_OFF& header) {
  std::span<char> line;
  mesh::PieceStream stream([&] { return std::exchange(line, {}); });
  CGAL::File_scanner_OFF scanner(stream, header);
  for (std::size_t face = 0; face < header.size_of_facets(); ++face) {
    lines.next_item(face, header.size_of_facets(), "face");
    line = lines.piece();
    // CGAL turns the numbers into indices without looking at their range.
    bool in_range = true;
    for (std::size_t k = 0; k < lines.words().size(); ++k) {
      in_range &= lines.number(k) >= 0 && lines.number(k) <= INT_MAX;
    }
    std::size_t corners = 0;
    if (in_range) scanner.scan_facet(corners, face);
    for (std::size_t k = 1, vertex = 0; k <= corners && stream; ++k) {
      scanner.scan_facet_vertex_index(vertex, k, face);
    }
    if (!in_range || stream.failed()) {
      lines.refuse_here("this is not a face of the ", header.size_of_vertices(), " vertices");
    }
  }
}

}  // namespace

ReaderPtr open_off(const SourcePtr& source) {
  mesh::Statements lines(source);
  const CGAL::File_header_OFF header = read_header(lines);
  mesh::Columns columns(header.dimension());
  for (std::size_t i = 0; i < header.size_of_vertices(); ++i) {
    lines.next_item(i, header.size_of_vertices(), "vertex");
    const double weight = header.is_homogeneous() ? lines.number(columns.size()) : 1;
    for (std::size_t j = 0; j < columns.size(); ++j) columns[j].push_back(lines.number(j) / weight);
  }
  check_faces(lines, header);
  lines.require_end();
  return mesh::hold_vertices(std::move(columns), "an OFF file");
}

}  // namespace sknr::io
