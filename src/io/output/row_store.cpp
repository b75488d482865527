#include "io/output/row_store.hpp"

#include <algorithm>

#include "io/formats/raw.hpp"

namespace sknr::io {
namespace {

constexpr Index entry_bytes = sizeof(sknr::Entry);
/// Larger blocks leave the cache, and are slower to write.
constexpr Index block_entries = Index{1} << 17;

/// The other half is for the block that is handed out.
Index room_for_entries(Index memory) { return memory / 2 / entry_bytes; }

}  // namespace

RowStore::RowStore(Index rows, Index columns, Index entries, Index memory,
                   std::filesystem::path path)
    : columns_(columns),
      room_(room_for_entries(memory)),
      path_(std::move(path)),
      starts_(rows),
      lengths_(rows) {
  // Once a file is needed, a buffer that stays in the cache fills it soonest.
  if (entries > room_) room_ = std::min(room_, block_entries);
  held_.reserve(std::min(entries, room_));
}

double RowStore::disk_bytes(Index entries, Index memory) {
  return entries > room_for_entries(memory) ? 1.0 * entry_bytes * entries : 0;
}

void RowStore::put(Index row, std::span<const sknr::Entry> entries) {
  if (!held_.empty() && std::ssize(held_) + std::ssize(entries) > room_) {
    if (!file_) file_.emplace(path_);
    file_->append(bytes_of<sknr::Entry>(held_));
    in_file_ += std::ssize(held_);
    held_.clear();
  }
  starts_[row] = in_file_ + std::ssize(held_);
  lengths_[row] = std::ssize(entries);
  const auto first = held_.insert(held_.end(), entries.begin(), entries.end());
  std::ranges::sort(first, held_.end(), {}, &sknr::Entry::column);
}

void RowStore::for_each_block(const std::function<void(const SparseRows&)>& visit) const {
  const SourcePtr file = file_ ? file_source(file_->draft()) : nullptr;
  SparseRows block{.columns = columns_};
  std::vector<sknr::Entry> row;
  for (std::size_t i = 0; i < starts_.size(); ++i) {
    row.resize(lengths_[i]);
    if (starts_[i] >= in_file_) {
      std::copy_n(held_.begin() + (starts_[i] - in_file_), row.size(), row.begin());
    } else {
      file->read(starts_[i] * entry_bytes,
                 {reinterpret_cast<char*>(row.data()), row.size() * entry_bytes});
    }
    for (const auto [column, value] : row) {
      block.indices.push_back(column);
      block.values.push_back(value);
    }
    block.starts.push_back(std::ssize(block.values));
    // An array takes up to thrice its size while it grows.
    if (block.starts.back() >= std::min(block_entries, room_) / 3 || i + 1 == starts_.size()) {
      visit(block);
      block.starts.resize(1);
      block.indices.clear();
      block.values.clear();
    }
  }
}

}  // namespace sknr::io
