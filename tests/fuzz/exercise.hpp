// What must hold for any bytes: a reader refuses them with a printable message, or gives the same
// values however its rows are split. The fuzzers and the seeded tests share this.
#pragma once

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>

#include "io/formats/matrix_market.hpp"
#include "io/formats/npy.hpp"
#include "io/formats/petsc_binary.hpp"
#include "io/mesh/mesh.hpp"
#include "io/table/table.hpp"
#include "io/text.hpp"
#include "sknr/error.hpp"

namespace sknr::io::fuzz {

inline void require(bool holds, const char* property) {
  if (!holds) throw std::logic_error(property);
}

inline bool same(double a, double b) { return a == b || (std::isnan(a) && std::isnan(b)); }

inline void check_sparse(Reader& reader, const Rows& whole) {
  const SparseRows sparse = reader.read_sparse({0, whole.rows});
  require(sparse.rows() == whole.rows, "a sparse matrix has every row");
  for (Index i = 0; i < whole.rows; ++i) {
    for (Index k = sparse.starts[i]; k < sparse.starts[i + 1]; ++k) {
      require(k == sparse.starts[i] || sparse.indices[k - 1] < sparse.indices[k], "columns rise");
      require(same(sparse.values[k], whole.row(i)[sparse.indices[k]]), "sparse equals dense");
    }
  }
}

inline void check_reader(Reader& reader) {
  const Description& about = reader.about;
  require(printable(about.account()) == about.account(), "the account is printable");
  if (about.rows > 4096 || about.columns > 4096 || about.rows * about.columns > 65536) return;
  Rows whole = Rows::zeros(about.rows, about.columns);
  reader.read({0, about.rows}, {0, about.columns}, whole.values);
  if (about.sparse) check_sparse(reader, whole);

  const Range rows{about.rows / 2, about.rows};
  const Range columns{about.columns / 2, about.columns};
  Rows corner = Rows::zeros(rows.size(), columns.size());
  reader.read(rows, columns, corner.values);
  for (Index i = 0; i < corner.rows; ++i) {
    const auto expected = whole.row(rows.begin + i).subspan(columns.begin);
    require(std::equal(expected.begin(), expected.end(), corner.row(i).begin(), same),
            "a block equals that part of the whole");
  }
  const Names names = reader.row_names(rows);
  require(names.empty() || std::ssize(names) == rows.size(), "each row has a name, or none has");
}

/// Returns whether the bytes were accepted.
template <class Work>
bool accepted(Work work) {
  try {
    work();
    return true;
  } catch (const InputError& error) {
    require(printable(error.what()) == error.what(), "the message is printable");
    return false;
  }
}

inline bool npy(const std::string& bytes) {
  accepted([&] { static_cast<void>(open_npy_strings(memory_source(bytes)).all()); });
  return accepted([&] { check_reader(*open_npy(memory_source(bytes))); });
}

inline bool matrix_market(const std::string& bytes) {
  return accepted([&] { check_reader(*open_matrix_market(memory_source(bytes))); });
}

inline bool petsc_binary(const std::string& bytes) {
  return accepted([&] { check_reader(*open_petsc_binary(memory_source(bytes))); });
}

inline bool ply(const std::string& bytes) {
  return accepted([&] { check_reader(*open_ply(memory_source(bytes), "")); });
}

inline bool obj(const std::string& bytes) {
  return accepted([&] { check_reader(*open_obj(memory_source(bytes))); });
}

inline bool off(const std::string& bytes) {
  return accepted([&] { check_reader(*open_off(memory_source(bytes))); });
}

/// If there is a form feed, the byte after it sets options, and the rest is a list of columns.
inline bool table(const std::string& bytes) {
  const std::size_t end = bytes.rfind('\f');
  const SourcePtr source = memory_source(bytes.substr(0, end));
  const bool has_options = end != std::string::npos && end + 1 < bytes.size();
  const int bits = has_options ? static_cast<unsigned char>(bytes[end + 1]) : 0;
  ReadOptions options;
  if (has_options) options.columns = bytes.substr(end + 2);
  if ((bits & 3) == 3) options.skip_lines = 1;
  if ((bits & 3) % 3 != 0) options.header = (bits & 1) != 0;
  if ((bits & 12) != 0) options.row_names = (bits & 4) != 0;
  if ((bits & 16) != 0) options.decimal = ',';
  if ((bits & 32) != 0) options.delimiter = ' ';
  if ((bits & 64) != 0) return accepted([&] { read_table_labels(source, options); });
  return accepted([&] { check_reader(*open_table(source, options, (bits & 128) != 0)); });
}

}  // namespace sknr::io::fuzz
