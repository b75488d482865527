// PETSc's binary files, as the manual pages of MatLoad and VecLoad describe them. All is
// big-endian:
//   matrix  class id, rows, columns, entries; each row's length; columns; values
//   dense   class id, rows, columns, -1; values, row by row
//   vector  class id, rows; values
// The file says neither how wide its integers are, nor its values: the class id shows the first,
// and the file's length the second. MatLoad reads only the widths that its own PETSc was built
// with.
#pragma once

#include <string_view>

#include "io/bytes/source.hpp"
#include "io/formats/reader.hpp"

namespace sknr::io {

constexpr Index petsc_matrix_id = 1211216;
constexpr Index petsc_vector_id = 1211214;

bool is_petsc_binary(std::string_view head);

/// The first object in the file.
ReaderPtr open_petsc_binary(const SourcePtr& source);

}  // namespace sknr::io
