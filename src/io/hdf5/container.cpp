#include "io/hdf5/container.hpp"

#include <algorithm>

#include "io/hdf5/helper_process.hpp"

namespace sknr::io {
namespace {

using hdf5::HelperProcess;
using Kind = hdf5::Request::Kind;

class HelpedReader final : public Reader {
 public:
  explicit HelpedReader(const Location& location) : helper_(location) {
    about = helper_.ask<Description>({Kind::open});
  }

  /// In pieces, so that the helper holds no second copy. They end where the file's chunks do.
  void read(Range rows, Range columns, std::span<double> values) override {
    if (values.empty()) return;
    // Each piece would take a pass over a matrix that is stored by columns.
    if (about.sparse && !about.random_access) return read_from_entries(rows, columns, values);
    const Index step =
        (4 * block_values / columns.size() / about.chunk_rows + 1) * about.chunk_rows;
    for (Range piece{rows.begin, rows.begin}; piece.end < rows.end;) {
      piece = {piece.end, std::min((piece.end / step + 1) * step, rows.end)};
      helper_.ask({Kind::values, piece, columns},
                  values.subspan((piece.begin - rows.begin) * columns.size(),
                                 piece.size() * columns.size()));
    }
  }

  SparseRows read_sparse(Range rows) override {
    return helper_.ask<SparseRows>({Kind::entries, rows});
  }

  Names row_names(Range rows) override { return helper_.ask<Names>({Kind::row_names, rows}); }

 private:
  void read_from_entries(Range rows, Range columns, std::span<double> values) {
    const SparseRows stored = read_sparse(rows);
    std::ranges::fill(values, 0);
    for (Index i = 0; i < rows.size(); ++i) {
      for (Index k = stored.starts[i]; k < stored.starts[i + 1]; ++k) {
        const Index j = stored.indices[k];
        if (columns.contains(j)) values[i * columns.size() + j - columns.begin] = stored.values[k];
      }
    }
  }

  HelperProcess helper_;
};

}  // namespace

ReaderPtr open_hdf5(const Location& location, bool grid) {
  ReaderPtr reader = std::make_shared<HelpedReader>(location);
  if (reader->about.shape.size() == 3) check_dimensions(3, grid);
  return reader;
}

Labels read_hdf5_labels(const Location& location, const Team& team) {
  HelperProcess helper(location);
  const Index count = helper.ask<Labels>({Kind::labels}).total_rows;
  return helper.ask<Labels>({Kind::labels, team.share(count)});
}

Names hdf5_label_parts(const std::filesystem::path& path) {
  return HelperProcess({path}).ask<Names>({Kind::label_parts});
}

void require_hdf5() {}

}  // namespace sknr::io
