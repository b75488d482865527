#include "io/read.hpp"

#include <optional>

#include "sknr/error.hpp"

namespace sknr::io {
namespace {

template <class Values, class Read>
Loaded<Values> load(const Communicator& comm, const MatrixFile& file, Read read) {
  Loaded<Values> loaded{.total_rows = file.rows()};
  comm.together([&] {
    const Range rows = comm.share(file.rows());
    loaded.values = read(rows);
    loaded.row_names = file.row_names(rows);
    loaded.guessed_names = file.guessed_names();
    loaded.column_names = file.column_names();
    loaded.account = file.account();
  });
  return loaded;
}

MatrixFile open_together(const Communicator& comm, const Location& location,
                         const ReadOptions& options, bool vector) {
  std::optional<MatrixFile> file;
  comm.together([&] { file.emplace(location, options, vector); });
  const auto differs = [&](Index size) { return comm.max(size) != comm.min(size); };
  if (differs(file->rows()) || differs(file->columns())) {
    throw InputError(location.label() + ": is not the same file on every rank");
  }
  return *file;
}

}  // namespace

MatrixFile open_matrix(const Communicator& comm, const Location& location,
                       const ReadOptions& options) {
  return open_together(comm, location, options, false);
}

Loaded<Rows> read_table(const Communicator& comm, const Location& location,
                        const ReadOptions& options) {
  const MatrixFile file = open_matrix(comm, location, options);
  return load<Rows>(comm, file, [&](Range rows) { return file.read(rows); });
}

Loaded<std::vector<double>> read_vector(const Communicator& comm, const Location& location,
                                        const ReadOptions& options) {
  ReadOptions whole = options;
  whole.columns.clear();
  const MatrixFile file = open_together(comm, location, whole, true);
  if (file.columns() == 1) {
    return load<std::vector<double>>(comm, file,
                                     [&](Range rows) { return file.read(rows).values; });
  }
  const Range own = comm.share(file.columns());
  Loaded<std::vector<double>> row{.total_rows = file.columns(), .account = file.account()};
  comm.together([&] {
    row.values.resize(own.size());
    file.read({0, 1}, own, row.values);
    const Names names = file.column_names();
    if (!names.empty()) row.row_names.assign(names.begin() + own.begin, names.begin() + own.end);
  });
  return row;
}

Loaded<std::variant<Rows, SparseRows>> read_cost(const Communicator& comm, const MatrixFile& file) {
  using Values = std::variant<Rows, SparseRows>;
  auto cost = load<Values>(comm, file, [&](Range rows) {
    return file.sparse() ? Values(file.read_sparse(rows)) : Values(file.read(rows));
  });
  if (file.sparse()) cost.account += "; absent entries are forbidden pairs";
  return cost;
}

Names concatenate_names(const Communicator& comm, const Names& own) {
  std::string joined;
  std::vector<Index> lengths;
  for (const std::string& name : own) {
    joined += name;
    lengths.push_back(std::ssize(name));
  }
  const std::vector<char> bytes = comm.concatenate(joined);
  Names all;
  auto next = bytes.begin();
  for (const Index length : comm.concatenate(lengths)) {
    all.emplace_back(next, next + length);
    next += length;
  }
  return all;
}

}  // namespace sknr::io
