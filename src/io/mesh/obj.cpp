#include <CGAL/IO/OBJ.h>

#include <algorithm>
#include <array>

#include "io/mesh/mesh.hpp"
#include "io/mesh/streams.hpp"

namespace sknr::io {
namespace {

/// CGAL only counts these, to check the faces.
struct Vertex {
  friend std::istream& operator>>(std::istream& stream, Vertex& /*vertex*/) { return stream; }
};

/// Keeps only the last face. It is never empty, as CGAL takes a cloud without faces for an error.
struct LastFace : std::vector<std::vector<int>> {
  LastFace() : vector(1) {}
  void emplace_back() { back().clear(); }
};

/// Valid statements that some versions of CGAL refuse. None of them makes a vertex.
bool is_unknown_to_cgal(std::string_view keyword) {
  constexpr std::array keywords{"l", "mg", "vc", "maplib"};
  return std::find(keywords.begin(), keywords.end(), keyword) != keywords.end();
}

/// The first vertex says whether they are in the plane. A weight or a colour may follow z.
void add_vertex(const mesh::Statements& line, mesh::Columns& columns) {
  if (columns.empty()) columns.resize(line.words().size() == 3 ? 2 : 3);
  if (columns.size() == 2 && line.words().size() > 3) {
    line.refuse_here("this vertex has more coordinates than the first, which has 2");
  }
  for (std::size_t j = 0; j < columns.size(); ++j) columns[j].push_back(line.number(j + 1));
}

}  // namespace

ReaderPtr open_obj(const SourcePtr& source) {
  mesh::Statements lines(source);
  mesh::Columns columns;
  mesh::PieceStream stream([&]() -> std::span<char> {
    while (lines.next()) {
      const std::string_view keyword = lines.words().empty() ? "" : lines.words().front().text;
      if (keyword == "v") add_vertex(lines, columns);
      if (!is_unknown_to_cgal(keyword)) return lines.piece();
    }
    return {};
  });
  std::vector<Vertex> vertices;
  LastFace faces;
  const bool sound = CGAL::IO::read_OBJ(stream, vertices, faces);
  const bool read_to_end = stream.failed();
  if (!sound && !read_to_end) lines.refuse_here("this is not a valid line of an OBJ file");
  if (!sound && !vertices.empty()) {
    refuse("is truncated or damaged: a face has a vertex beyond the ", vertices.size(), " given");
  }
  return mesh::hold_vertices(std::move(columns), "an OBJ file");
}

}  // namespace sknr::io
