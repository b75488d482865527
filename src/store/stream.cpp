#include "store/stream.hpp"

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "store/descriptor.hpp"
#include "store/fingerprint.hpp"

namespace sknr::store {
namespace {

constexpr Index small_block = Index{1} << 20;
constexpr Index large_block = Index{1} << 28;
constexpr Index entry_bytes = sizeof(double);

/// Calls visit(first, values) with the given rows, `bytes` at a time. `first` counts entries.
template <class Visit>
void scan(const io::MatrixFile& file, Range rows, Index bytes, Visit visit) {
  const Index width = file.columns();
  const Index step = std::max(Index{1}, bytes / entry_bytes / width);
  std::vector<double> values;
  for (Index row = rows.begin; row < rows.end; row += step) {
    const Range block{row, std::min(row + step, rows.end)};
    values.resize(block.size() * width);
    file.read(block, {0, width}, values);
    visit(row * width, std::span<const double>(values));
  }
}

CostCallback read_in_place(const io::MatrixFile& file, Range own, Fingerprint& sum) {
  scan(file, own, small_block,
       [&](Index first, std::span<const double> values) { sum.add(first, values); });
  return [file](Range rows, Range columns, std::span<double> costs) {
    file.read(rows, columns, costs);
  };
}

/// Large blocks matter to a file that is stored by columns, which each block has to traverse.
CostCallback read_from_copy(const io::MatrixFile& file, Range own, Index room, Fingerprint& sum) {
  const auto copy = std::make_shared<const Descriptor>(Descriptor::scratch());
  const Index width = file.columns();
  const Index origin = own.begin * width;
  const Index block = std::clamp(room / 2, small_block, large_block);
  scan(file, own, block, [&](Index first, std::span<const double> values) {
    sum.add(first, values);
    copy->write_at((first - origin) * entry_bytes, std::as_bytes(values));
  });
  return [copy, width, origin](Range rows, Range columns, std::span<double> costs) {
    for (Index i = 0; i < rows.size(); ++i) {
      const Index first = (rows.begin + i) * width + columns.begin;
      copy->read_at((first - origin) * entry_bytes,
                    std::as_writable_bytes(costs.subspan(i * columns.size(), columns.size())));
    }
  };
}

}  // namespace

StreamedCost stream_cost(const Communicator& comm, const io::MatrixFile& file, Index room) {
  const Range own = comm.share(file.rows());
  Fingerprint sum;
  CostCallback read;
  comm.together([&] {
    read =
        file.random_access() ? read_in_place(file, own, sum) : read_from_copy(file, own, room, sum);
  });
  Cost cost = Cost::from_callback(comm.get(), own.size(), comm.share(file.columns()).size(),
                                  std::move(read));
  return {std::move(cost), sum.finish(comm, file.columns())};
}

}  // namespace sknr::store
