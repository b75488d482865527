#include "io/spread.hpp"

#include <gmock/gmock.h>

#include "harness/scratch.hpp"
#include "io/output/shared_file.hpp"
#include "sknr/error.hpp"

namespace sknr::io {
namespace {

using testing::ElementsAre;

class Spread : public InScratchFolder {
 protected:
  /// This rank's part, if rank 0 has none but is not alone.
  [[nodiscard]] Range uneven(Index count) const {
    if (world.size() == 1) return {0, count};
    const auto begin = [&](Index rank) { return count * rank / (world.size() - 1); };
    return world.is_root() ? Range{} : Range{begin(world.rank() - 1), begin(world.rank())};
  }

  [[nodiscard]] Names own(const Names& all) const {
    const auto part = slice(all, uneven(std::ssize(all)));
    return {part.begin(), part.end()};
  }

  const Names names{"b", "", "a", "b", "Zürich", "c", "a"};
};

TEST_F(Spread, ANameIsFoundAtItsFirstPosition) {
  EXPECT_THAT(find_names(world, own(names), {"a", "none", "c", "", "b"}),
              ElementsAre(2, -1, 5, 1, 0));
  EXPECT_THAT(find_names(world, {}, {"a"}), ElementsAre(-1));
  EXPECT_THAT(find_names(world, own(names), {}), ElementsAre());
}

TEST_F(Spread, ItemsAreFetchedInTheOrderThatIsAskedFor) {
  const std::vector<Index> positions{6, -1, 4, 0, 6};
  EXPECT_THAT(fetch(world, own(names), positions), ElementsAre("a", "", "Zürich", "b", "a"));
  Rows rows;  // A rank without rows need not know their width.
  for (const Index row : own_positions(world, uneven(7).size())) {
    rows.values.insert(rows.values.end(), {1.0 + row, -1.0 - row});
    rows = {rows.rows + 1, 2, rows.values};
  }
  EXPECT_THAT(fetch(world, rows, positions).values, ElementsAre(7, -7, 0, 0, 5, -5, 1, -1, 7, -7));
}

TEST_F(Spread, AListKeepsItsOrderWhereverItGoes) {
  const Names even = split_evenly(world, own(names));
  EXPECT_EQ(std::ssize(even), world.share(7).size());
  EXPECT_EQ(concatenate_names(world, even), names);
  EXPECT_EQ(names_on_root(world, even), world.is_root() ? names : Names{});
  EXPECT_THAT(distinct_names(world, even), ElementsAre("", "Zürich", "a", "b", "c"));
  EXPECT_EQ(first_where(world, std::ssize(even), [&](Index k) { return even[k] == "a"; }), 2);
  EXPECT_THAT(quote_names(world, own(Names(33, "x"))), testing::EndsWith("'x' and 3 more"));
}

TEST_F(Spread, AFileHoldsEveryRanksBytesWhereverItsPagesEnd) {
  SharedFile file(world, folder / "file");
  std::string expected;
  for (const Index size : {0, 1, 65'535, 65'536, 131'073, 1'500'000}) {
    std::string section(size, '\0');
    for (Index k = 0; k < size; ++k) section[k] = static_cast<char>(k % 251);
    const auto part = slice(section, uneven(size));
    file.append({part.data(), part.size()});
    file.append_text([&](Output& output) {
      for (const char& byte : part) output << std::string_view(&byte, 1);
    });
    expected.append(section).append(section);
  }
  file.commit();
  EXPECT_TRUE(content(folder / "file") == expected);
  EXPECT_EQ(files(), 1);
}

TEST_F(Spread, BytesThatWereNotAnnouncedAreAnError) {
  SharedFile file(world, folder / "file");
  EXPECT_THROW(file.append(1, [&](Output& output) { output << (world.is_root() ? "ab" : "a"); }),
               Error);
}

}  // namespace
}  // namespace sknr::io
