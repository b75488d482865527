#include <CGAL/IO/PLY.h>

#include <algorithm>
#include <cstdint>
#include <sstream>

#include "io/formats/columns.hpp"
#include "io/limits.hpp"
#include "io/mesh/mesh.hpp"
#include "io/mesh/streams.hpp"

namespace sknr::io {
namespace {

namespace cgal = CGAL::IO::internal;

/// CGAL would allocate a list of whatever length a damaged file gives. So it is told of two plain
/// properties instead, the length and an item, and the items are read one at a time.
constexpr std::string_view list_length = "#length";

struct Header {
  std::string text;  ///< For CGAL, which takes no comment above the format and no blank line.
  std::size_t properties = 0;
  bool binary = false;
  Index bytes = 0;
};

Header prepare_header(const SourcePtr& source) {
  const std::string head = source->head(max_header_bytes);
  const char line_end = head.find('\n') < head.find("end_header") ? '\n' : '\r';
  Header header;
  Fields words;
  for (std::size_t at = 0, end = 0; (end = head.find(line_end, at)) != std::string::npos;) {
    std::string_view line = std::string_view(head).substr(at, end - at);
    if (at == 0 && line.starts_with("\xEF\xBB\xBF")) line.remove_prefix(3);
    if (line.ends_with('\r')) line.remove_suffix(1);
    header.bytes = static_cast<Index>(at = end + 1);
    split(line, ' ', words);
    words.resize(5);
    const std::string_view keyword = words[0].text;
    if (keyword == "end_header") return header;
    if (keyword == "property" && words[1].text == "list") {
      header.text += message("property ", words[2].text, ' ', list_length, "\nproperty ",
                             words[3].text, " #item\n");
      header.properties += 2;
    } else if (keyword == "format") {
      // CGAL crashes on a property above the first element.
      header.text += message(line, "\nelement #none 0\n");
      header.binary = words[1].text != "ascii";
    } else if (keyword == "ply" || keyword == "element" || keyword == "property") {
      header.text += message(line, '\n');
      header.properties += keyword == "property" ? 1 : 0;
    }
  }
  refuse("is truncated or damaged: its PLY header does not end within ",
         byte_size(max_header_bytes));
}

void parse_header(const Header& header, cgal::PLY_reader& ply) {
  std::istringstream stream(header.text);
  if (!header.text.starts_with("ply") || header.text.find("\nformat") != header.text.find('\n') ||
      !ply.init(stream) || ply.number_of_elements() == 0) {
    refuse("its PLY header is damaged");
  }
  std::size_t known = 0;
  for (std::size_t k = 1; k < ply.number_of_elements(); ++k) {
    known += ply.element(k).number_of_properties();
  }
  if (known != header.properties) {
    refuse("its PLY header has a property outside any element, or of a type that PLY lacks; ",
           "save 64-bit integers as int or double");
  }
}

using Getter = double (*)(const cgal::PLY_read_number&);

/// What gives the binary value that a property read last.
template <class Stored, class... Others>
Getter find_getter(const cgal::PLY_read_number& property) {
  using Typed = cgal::PLY_read_typed_number<Stored>;
  if constexpr (sizeof...(Others) > 0) {
    if (dynamic_cast<const Typed*>(&property) == nullptr) return find_getter<Others...>(property);
  }
  return [](const cgal::PLY_read_number& read) {
    return static_cast<double>(static_cast<const Typed&>(read).buffer());
  };
}

/// The items that follow the header.
class Body {
 public:
  Body(const SourcePtr& source, const Header& header)
      : binary_(header.binary),
        bytes_(source->size()),
        lines_(source),
        window_(source, {header.bytes, all_bytes.end}),
        stream_([this] {
          window_.consume(std::ssize(window_.bytes()));
          window_.extend();
          return window_.bytes();
        }) {
    while (!binary_ && lines_.next()) {
      if (!lines_.words().empty() && lines_.words().front().text == "end_header") break;
    }
  }

  /// Reads all of an element's items, and keeps the `chosen` properties.
  mesh::Columns read(cgal::PLY_element& element, std::span<const Index> chosen) {
    const std::size_t count = element.number_of_items();
    std::vector<Getter> getters;
    for (std::size_t k = 0; k < element.number_of_properties(); ++k) {
      getters.push_back(
          find_getter<std::int8_t, std::uint8_t, std::int16_t, std::uint16_t, std::int32_t,
                      std::uint32_t, float, double>(*element.property(k)));
    }
    mesh::Columns columns(chosen.size());
    if (getters.empty()) return columns;
    if (count > static_cast<std::size_t>(bytes_) / getters.size() * 2) refuse_short(element);
    std::vector<double> values(getters.size());
    for (std::size_t i = 0; i < count; ++i) {
      if (!binary_) lines_.next_item(i, count, element.name());
      read_item(element, getters, values);
      for (std::size_t j = 0; j < chosen.size(); ++j) columns[j].push_back(values[chosen[j]]);
    }
    return columns;
  }

  void require_end() {
    if (!binary_) return lines_.require_end();
    if (char more = 0; stream_ >> more || (stream_.failed() && !stream_.eof())) {
      refuse("is damaged: it goes on after all that its header promises");
    }
  }

 private:
  [[noreturn]] void refuse_short(const cgal::PLY_element& element) const {
    refuse("is truncated or damaged: it ends at byte ", bytes_, ", before the ",
           element.number_of_items(), " items of ", quote(element.name()),
           " that its header promises");
  }

  void read_item(cgal::PLY_element& element, std::span<const Getter> getters,
                 std::span<double> values) {
    std::size_t word = 0;
    const auto next = [&](std::size_t k) {
      if (!binary_) return lines_.number(word++);
      element.property(k)->get(stream_);
      if (stream_.failed()) refuse_short(element);
      return getters[k](*element.property(k));
    };
    for (std::size_t k = 0; k < getters.size(); ++k) {
      const double value = values[k] = next(k);
      if (element.property(k)->name() != list_length) continue;
      if (!(value >= 0 && value <= static_cast<double>(bytes_))) refuse_short(element);
      ++k;
      for (auto left = static_cast<Index>(value); left > 0; --left) next(k);
    }
    if (!binary_ && word < lines_.words().size()) {
      lines_.refuse_here("there are more values than the header gives a ", quote(element.name()));
    }
  }

  bool binary_;
  Index bytes_;
  mesh::Statements lines_;
  Window window_;
  mesh::PieceStream stream_;
};

/// The positions of the listed properties, or of x, y and any z. Their names go to `names`.
std::vector<Index> choose(cgal::PLY_element& vertex, std::string_view list, Names& names) {
  Names plain;
  std::vector<Index> positions;
  for (std::size_t k = 0; k < vertex.number_of_properties(); ++k) {
    if (vertex.property(k)->name().starts_with('#')) continue;
    plain.push_back(vertex.property(k)->name());
    positions.push_back(static_cast<Index>(k));
  }
  if (list.empty()) list = std::ranges::count(plain, "z") > 0 ? "x,y,z" : "x,y";
  std::vector<Index> chosen = find_columns(list, plain, std::ssize(plain), 0);
  for (Index& column : chosen) {
    names.push_back(plain[column]);
    column = positions[column];
  }
  return chosen;
}

}  // namespace

ReaderPtr open_ply(const SourcePtr& source, std::string_view columns) {
  const Header header = prepare_header(source);
  cgal::PLY_reader ply(false);
  parse_header(header, ply);
  Body body(source, header);
  mesh::Columns vertices;
  Names names;
  for (std::size_t k = 0; k < ply.number_of_elements(); ++k) {
    cgal::PLY_element& element = ply.element(k);
    if (element.name() != "vertex" && element.name() != "vertices") {
      body.read(element, {});
    } else if (names.empty()) {
      vertices = body.read(element, choose(element, columns, names));
    } else {
      refuse("has more than one element of vertices");
    }
  }
  body.require_end();
  return mesh::hold_vertices(std::move(vertices),
                             header.binary ? "a binary PLY file" : "a PLY file", std::move(names));
}

}  // namespace sknr::io
