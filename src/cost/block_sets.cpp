#include "cost/block_sets.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "parallel/index_map.hpp"

namespace sknr {
namespace {

constexpr Index word_bits = 64;

void list_bits(std::span<const std::uint64_t> words, std::vector<Block>& blocks) {
  blocks.clear();
  for (Index k = 0; k < std::ssize(words); ++k) {
    for (std::uint64_t word = words[k]; word != 0; word &= word - 1)
      blocks.push_back(static_cast<Block>(k * word_bits + std::countr_zero(word)));
  }
}

void unite(std::vector<std::uint64_t>& words, const std::uint64_t* more) {
  std::transform(words.begin(), words.end(), more, words.begin(), std::bit_or());
}

}  // namespace

class BlockSets::Lookup : public Screen {
 public:
  Lookup(const BlockSets& sets, Blocks kept, std::unique_ptr<Screen> every)
      : sets_(sets), every_(std::move(every)), places_(sets.blocks_) {
    for (Block k = 0; k < std::ssize(kept); ++k) places_[kept[k]] = k;
  }

  void select(const Panel& panel, std::vector<Block>& blocks) override {
    words_.assign(sets_.words_, 0);
    Index last = -1;
    for (const Index row : panel.rows) {
      if (std::exchange(last, row / tile_width) == row / tile_width) continue;
      if (sets_.has_all(last)) return every_->select(panel, blocks);
      unite(words_, &sets_.bits_[sets_.first_word(last)]);
    }
    list_bits(words_, blocks);
    for (Block& block : blocks) block = places_[block];
  }

 private:
  const BlockSets& sets_;
  std::unique_ptr<Screen> every_;
  std::vector<Block> places_;
  std::vector<std::uint64_t> words_;
};

BlockSets::BlockSets(Index panels, Index blocks)
    : blocks_(blocks),
      words_((blocks + word_bits - 1) / word_bits),
      panels_per_set_(1 + (words_ * Index{sizeof(std::uint64_t)} - 1) /
                              (most_bytes_per_row * tile_width)),
      bits_((panels + panels_per_set_ - 1) / panels_per_set_ * words_),
      has_all_(panels) {}

Index BlockSets::add(Index panel, std::span<const std::uint8_t> hits, Index first, Index stride) {
  std::uint64_t* const words = &bits_[first_word(panel)];
  Index count = 0;
  for (auto block = static_cast<std::uint64_t>(first); const std::uint8_t hit : hits) {
    words[block / word_bits] |= std::uint64_t{hit} << block % word_bits;
    count += hit;
    block += stride;
  }
  return count;
}

bool BlockSets::any_has_all() const { return std::ranges::find(has_all_, true) != has_all_.end(); }

std::vector<Block> BlockSets::all_blocks() const {
  if (any_has_all()) return converted<Block>(indices({0, blocks_}));
  std::vector<std::uint64_t> words(words_);
  for (std::size_t first = 0; first < bits_.size(); first += words_) unite(words, &bits_[first]);
  std::vector<Block> blocks;
  list_bits(words, blocks);
  return blocks;
}

std::unique_ptr<Screen> BlockSets::screen(Blocks kept, std::unique_ptr<Screen> every) const {
  return std::make_unique<Lookup>(*this, kept, std::move(every));
}

}  // namespace sknr
