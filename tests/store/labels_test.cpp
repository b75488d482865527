#include "store/labels.hpp"

#include <gtest/gtest.h>

#include <nlohmann/json.hpp>

#include "sknr/error.hpp"

namespace sknr::store {
namespace {

class LabelsOverRanks : public testing::Test {
 protected:
  [[nodiscard]] io::Names own(const io::Names& all) const {
    const auto part = slice(all, world.share(std::ssize(all)));
    return {part.begin(), part.end()};
  }

  [[nodiscard]] std::string whole(const TextSections& sections) const {
    std::string text;
    for (const std::string& part : sections) {
      for (const char byte : world.concatenate(part)) text += byte;
    }
    return text;
  }

  Communicator world{MPI_COMM_WORLD};
};

TEST_F(LabelsOverRanks, ComeBackWhereverTheRanksSplitTheirFile) {
  io::Names sources{"", ",", R"(",")", R"(\\\")", "a\\", "]}[{", "Zürich\n", ""};
  for (int padding = 0; padding < 300; ++padding) {
    sources[padding % 2 == 0 ? 0 : 7] += padding % 7 == 0 ? '\\' : 'x';
    const Labels given{{{own(sources)}, {{"u", "v"}}, "obsm/X"}, {{own({"0"}), true}}};
    const std::string text = whole(to_json(world, given));
    const auto json = nlohmann::ordered_json::parse(text);
    EXPECT_EQ(json.dump(-1, ' ', true) + '\n', text);
    EXPECT_EQ(json["source"]["rows"]["names"].get<io::Names>(), sources);

    const auto [source, target] = parse_labels(world, io::memory_source(text));
    EXPECT_EQ(source.rows.names, own(sources));
    EXPECT_EQ(source.columns.names, given.source.columns.names);
    EXPECT_EQ(source.part, "obsm/X");
    EXPECT_EQ(target.rows.names, own({"0"}));
    EXPECT_TRUE(target.rows.numbered && !source.rows.numbered);
  }
}

TEST_F(LabelsOverRanks, AreRefusedIfTheirFileIsCutShort) {
  const std::string text = whole(to_json(world, {{{own({"a\\", "b", "\"c"})}}}));
  for (std::size_t size = 0; size + 1 < text.size(); ++size) {
    EXPECT_THROW(parse_labels(world, io::memory_source(text.substr(0, size))), InputError);
  }
}

TEST_F(LabelsOverRanks, AreMisplacedWhereWholeOnesAre) {
  const std::vector<io::Names> lists{
      {"a", "b", "c", "d"}, {"a", "b", "d", "c"}, {"x", "y", "z", "a"}, {"0", "1", "2", "3"},
      {"0", "3", "2", "1"}, {"7", "8", "9", "0"}, {"b", "a"},           {}};
  for (const io::Names& given : lists) {
    for (const io::Names& wanted : lists) {
      EXPECT_EQ(first_misplaced_row(world, {own(given)}, {own(wanted)}),
                first_misplaced({given}, {wanted}));
    }
  }
}

}  // namespace
}  // namespace sknr::store
