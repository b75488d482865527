#include "io/output/anndata.hpp"

#include "io/hdf5/anndata_writer.hpp"
#include "io/output/shared_file.hpp"
#include "io/read.hpp"
#include "io/text.hpp"
#include "sknr/error.hpp"
#include "support/message.hpp"

namespace sknr::io {
namespace {

Names or_numbers(Names names, Index count) {
  for (Index k = std::ssize(names); k < count; ++k) names.push_back(std::to_string(k));
  return names;
}

AnnDataFrames gather_frames(const Communicator& comm, Index rows, Index columns,
                            const AxisNames& names, const std::vector<Annotation>& annotations) {
  AnnDataFrames frames{or_numbers(concatenate_names(comm, names.rows), rows),
                       or_numbers(names.columns, columns)};
  for (const auto& [name, values] : annotations) {
    frames.annotation_names.push_back(name);
    frames.annotations.push_back(comm.concatenate(values));
    if (std::ssize(frames.annotations.back()) != rows) {
      throw Error(message("the annotation ", quote(name), " does not have a value for each row"));
    }
  }
  return frames;
}

/// `write_rows` is given the draft's path.
void write_in_turn(const Communicator& comm, const std::filesystem::path& path,
                   const AnnDataFrames& frames, std::optional<Index> sparse_entries,
                   const std::function<void(const std::filesystem::path&)>& write_rows) {
  SharedFile file(comm, path);
  file.in_turn([&](Output& /*bytes*/) {
    try {
      if (comm.is_root()) create_anndata(file.draft(), frames, sparse_entries);
      write_rows(file.draft());
    } catch (const InputError& error) {
      throw Error(message(printable(path.string()), ": cannot be written: ", error.what()));
    }
  });
  file.commit();
}

}  // namespace

void write_anndata(const Communicator& comm, const std::filesystem::path& path,
                   const DenseMatrix& matrix, Index first_row, const AxisNames& names,
                   const std::vector<Annotation>& annotations) {
  const AnnDataFrames frames = gather_frames(comm, matrix.rows, matrix.columns, names, annotations);
  write_in_turn(comm, path, frames, {}, [&](const std::filesystem::path& draft) {
    matrix.for_each_block([&](RowsView block) {
      write_anndata_rows(draft, first_row, block);
      start_flush(draft);
      first_row += block.rows;
    });
  });
}

void write_anndata(const Communicator& comm, const std::filesystem::path& path,
                   const SparseMatrix& matrix, const AxisNames& names,
                   const std::vector<Annotation>& annotations) {
  const AnnDataFrames frames = gather_frames(comm, matrix.rows, matrix.columns, names, annotations);
  Index row = matrix.first_row;
  Index entry = matrix.first_entry;
  write_in_turn(comm, path, frames, matrix.entries, [&](const std::filesystem::path& draft) {
    matrix.for_each_block([&](const SparseRows& block) {
      write_anndata_rows(draft, row, entry, block);
      row += block.rows();
      entry += block.starts.back();
    });
  });
}

}  // namespace sknr::io
