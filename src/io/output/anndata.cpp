// Rank 0 lays the file out with HDF5, and writes the names, since only one process can add strings
// of varying length. Then all ranks write the numbers into the room that it left.
#include "io/output/anndata.hpp"

#include "io/formats/raw.hpp"
#include "io/hdf5/anndata_writer.hpp"
#include "io/output/shared_file.hpp"
#include "io/spread.hpp"
#include "io/text.hpp"
#include "sknr/error.hpp"
#include "support/message.hpp"

namespace sknr::io {
namespace {

constexpr Index value_bytes = 8;

Names or_numbers(Names names, Index count) {
  for (Index k = std::ssize(names); k < count; ++k) names.push_back(std::to_string(k));
  return names;
}

struct Shape {
  Index rows = 0;
  Index columns = 0;
  std::optional<Index> sparse_entries{};
};

/// Writes all but X, and returns on every rank where that goes.
AnnDataOffsets write_frames(const Communicator& comm, SharedFile& file,
                            const std::filesystem::path& path, Shape shape, const AxisNames& names,
                            const std::vector<Annotation>& annotations) {
  AnnDataFrames frames{names_on_root(comm, names.rows), names_on_root(comm, names.columns)};
  for (const auto& [name, values] : annotations) {
    frames.annotation_names.push_back(name);
    if (comm.sum(Index{std::ssize(values)}) == shape.rows) continue;
    throw Error(message("the annotation ", quote(name), " does not have a value for each row"));
  }
  AnnDataOffsets offsets;
  comm.together([&] {
    if (!comm.is_root()) return;
    frames.row_names = or_numbers(std::move(frames.row_names), shape.rows);
    frames.column_names = or_numbers(std::move(frames.column_names), shape.columns);
    try {
      offsets = create_anndata(file.draft(), frames, shape.sparse_entries);
    } catch (const InputError& error) {
      throw Error(message(printable(path.string()), ": cannot be written: ", error.what()));
    }
  });
  std::vector of_matrix{offsets.values, offsets.indices, offsets.starts};
  comm.broadcast(of_matrix);
  comm.broadcast(offsets.annotations);
  for (std::size_t k = 0; k < annotations.size(); ++k) {
    const std::vector<double>& values = annotations[k].values;
    file.write_at(offsets.annotations[k] + value_bytes * comm.locate(std::ssize(values)).begin,
                  [&](Output& output) { output << bytes_of<double>(values); });
  }
  return {of_matrix[0], of_matrix[1], of_matrix[2]};
}

}  // namespace

void write_anndata(const Communicator& comm, const std::filesystem::path& path,
                   const DenseMatrix& matrix, const AxisNames& names,
                   const std::vector<Annotation>& annotations) {
  SharedFile file(comm, path);
  const AnnDataOffsets at =
      write_frames(comm, file, path, {matrix.rows, matrix.columns}, names, annotations);
  file.write_at(at.values + value_bytes * matrix.own.begin * matrix.columns, [&](Output& output) {
    matrix.for_each_block([&](RowsView block) { output << bytes_of(block.flat()); });
  });
  file.commit();
}

void write_anndata(const Communicator& comm, const std::filesystem::path& path,
                   const SparseMatrix& matrix, const AxisNames& names,
                   const std::vector<Annotation>& annotations) {
  SharedFile file(comm, path);
  const AnnDataOffsets at = write_frames(
      comm, file, path, {matrix.rows, matrix.columns, matrix.entries}, names, annotations);
  const Index before = value_bytes * matrix.own_entries.begin;
  file.write_at(at.values + before, [&](Output& output) { write_values(output, matrix); });
  file.write_at(at.indices + before,
                [&](Output& output) { write_indices(output, matrix, value_bytes); });
  const Index first_start = comm.is_root() ? 0 : matrix.first_row + 1;
  file.write_at(at.starts + value_bytes * first_start, [&](Output& output) {
    if (comm.is_root()) output << std::string(value_bytes, '\0');
    write_starts(output, matrix, value_bytes);
  });
  file.commit();
}

}  // namespace sknr::io
