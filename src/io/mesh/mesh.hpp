// The vertices of meshes and scans, in the file's order, whether or not a face uses them.
//
// CGAL reads the headers, the faces and binary values. Coordinates in text go through
// parse_number(): CGAL would round a PLY's "float" digits, and heeds the locale's decimal mark.
#pragma once

#include "io/bytes/source.hpp"
#include "io/formats/reader.hpp"

namespace sknr::io {

/// The columns x, y and z, or else the listed `columns` among all of a vertex's properties.
ReaderPtr open_ply(const SourcePtr& source, std::string_view columns);
ReaderPtr open_obj(const SourcePtr& source);
ReaderPtr open_off(const SourcePtr& source);

}  // namespace sknr::io
