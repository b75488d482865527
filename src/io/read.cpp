#include "io/read.hpp"

#include <exception>
#include <optional>
#include <utility>

#include "io/formats/sparse.hpp"
#include "io/refuse.hpp"

namespace sknr::io {
namespace {

class Ranks final : public Team {
 public:
  explicit Ranks(Communicator comm) : comm_(std::move(comm)) {}

  [[nodiscard]] int size() const override { return comm_.size(); }
  [[nodiscard]] Range share(Index count) const override { return comm_.share(count); }

  /// A rank that has finished or failed answers the others with nothing, so that none waits for it.
  void finish() const {
    while (exchange("", false)) {
    }
  }

 private:
  [[nodiscard]] std::vector<char> concatenate(const std::string& own) const override {
    return exchange(own, true).value_or(std::vector<char>{});
  }

  [[nodiscard]] std::optional<std::vector<char>> exchange(const std::string& own, bool asks) const {
    if (!comm_.any(asks)) return std::nullopt;
    return comm_.concatenate(own);
  }

  Communicator comm_;
};

/// As Communicator::together(), for work that communicates through its Team.
template <class Work>
void as_team(const Communicator& comm, Work work) {
  const Ranks team(comm);
  std::exception_ptr failure;
  try {
    work(team);
  } catch (...) {
    failure = std::current_exception();
  }
  team.finish();
  comm.agree(failure);
}

void require_same(const Communicator& comm, Index size, const Location& location) {
  if (comm.max(size) == comm.min(size)) return;
  refuse(location.label(), ": is not the same file on every rank");
}

/// The entries of this rank's rows, in the file's order, if the ranks can share out its list.
std::optional<std::vector<Triplet>> exchange_entries(const Communicator& comm,
                                                     const MatrixFile& file) {
  std::optional<std::vector<Triplet>> listed;
  as_team(comm, [&](const Team& team) { listed = file.list_share(team); });
  if (comm.any(!listed) || !listed) return std::nullopt;
  const Owners owners(comm, comm.share(file.rows()).size());
  std::vector<std::vector<Triplet>> outgoing(comm.size());
  for (const Triplet& entry : *listed) outgoing[owners.of(entry.row)].push_back(entry);
  listed.reset();
  return comm.deliver(outgoing);
}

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
  as_team(comm, [&](const Team& team) { file.emplace(location, options, vector, team); });
  require_same(comm, file->rows(), location);
  require_same(comm, file->columns(), location);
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
  const auto entries = exchange_entries(comm, file);
  return load<Rows>(comm, file, [&](Range rows) {
    if (!entries) return file.read(rows);
    Rows table = labelled(file.label(), [&] { return allocate(rows.size(), file.columns()); });
    for (const auto& [i, j, value] : *entries) table.row(i - rows.begin)[j] += value;
    return table;
  });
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
  const auto entries = exchange_entries(comm, file);
  auto cost = load<Values>(comm, file, [&](Range rows) {
    if (!entries) return file.sparse() ? Values(file.read_sparse(rows)) : Values(file.read(rows));
    SparseRows matrix{.columns = file.columns()};
    append_rows(matrix, rows, *entries);
    return Values(std::move(matrix));
  });
  if (file.sparse()) cost.account += "; absent entries are forbidden pairs";
  return cost;
}

Labels read_labels(const Communicator& comm, const Location& location, const ReadOptions& options) {
  Labels labels;
  as_team(comm, [&](const Team& team) { labels = read_labels(location, options, team); });
  require_same(comm, labels.total_rows, location);
  return labels;
}

Names label_parts(const Communicator& comm, const std::filesystem::path& path,
                  const ReadOptions& options) {
  Names parts;
  as_team(comm, [&](const Team& team) { parts = label_parts(path, options, team); });
  require_same(comm, std::ssize(parts), {path});
  return parts;
}

}  // namespace sknr::io
